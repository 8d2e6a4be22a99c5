"""The breath sound of Kompis and Russi (1997): noise through 16 all-pole filters a cycle, at 2,500 Hz.

A place in the cycle is a *position* from 0 to 16: inspiration up to 8, then expiration. Filter ``i`` is centred on
position ``i + 0.5``. The paper prints no coefficients. Those of the normal breath are fitted to the mean slopes that
Gavriely et al. (1995) found on men's right anterior chest; the bronchial and tracheal shapes are stetho's own.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from stetho.simulate.allpole import Floats, fit_reflections, power_response

BREATH_RATE_HZ = 2500
ORDER = 4
SETS = 16
SEGMENT_S = 0.1

#: Airflow at the centre of each set, as a share of its phase's peak. Expiration dies away into a pause.
_FLOW = np.concatenate([np.sin(np.pi * (np.arange(8) + 0.5) / 8) ** 0.7, [0.6, 1, 0.97, 0.85, 0.66, 0.42, 0.08, 0.02]])
_CENTRES = np.arange(SETS) + 0.5


@dataclass(frozen=True)
class Slopes:
    """A spectrum as two lines in dB against octaves, which meet at `corner_hz`."""

    low_db_per_octave: float
    high_db_per_octave: float
    corner_hz: float


@dataclass(frozen=True, eq=False)
class BreathModel:
    """Reflection coefficients (16, 4) and the RMS of each set, relative to the RMS over inspiration."""

    reflections: Floats
    gains: Floats

    @classmethod
    def from_spectra(cls, power: Floats, gains: Floats) -> BreathModel:
        """Fit 16 power spectra that run from 0 to 1,250 Hz; only their shapes count."""
        inspiration = _cyclic(np.linspace(0, 8, 256), gains)
        return cls(fit_reflections(power, ORDER), gains / np.sqrt(np.mean(inspiration**2)))

    @classmethod
    def from_slopes(cls, inspiration: Slopes, expiration: Slopes, *, expiration_db: float) -> BreathModel:
        """Fit a shape for each phase. `expiration_db` is the peak of expiration over that of inspiration."""
        frequencies_hz = np.maximum(np.linspace(0, BREATH_RATE_HZ / 2, 257), 1)
        levels_db = np.repeat([_two_lines_db(frequencies_hz, shape) for shape in (inspiration, expiration)], 8, axis=0)
        # Above 300 Hz the sound grows faster with the airflow than below.
        levels_db += 2 * np.outer(_FLOW - 0.9, np.maximum(np.log2(frequencies_hz / 300), 0))
        gains = _FLOW**1.5 * np.repeat([1, 10 ** (expiration_db / 20)], 8)
        return cls.from_spectra(10 ** (levels_db / 10), gains)

    def gain_at(self, positions: Floats) -> Floats:
        return _cyclic(positions, self.gains)


#: For each kind: inspiration, expiration, and the level of expiration in dB.
SHAPES = {
    "normal": (Slopes(-6.3, -13.6, 160), Slopes(-11.4, -14.9, 184), -6.5),
    "bronchial": (Slopes(-1.5, -15, 380), Slopes(-1.5, -16, 400), 0.0),
    "tracheal": (Slopes(0, -24, 650), Slopes(0, -24, 700), 1.0),
}
#: The paper's simulated tapes have about these ratios; the bronchial one lies between them.
TYPICAL_SNR_DB = {"normal": 17.0, "bronchial": 18.0, "tracheal": 19.5}


@cache
def standard_model(kind: str) -> BreathModel:
    """The model of normal, bronchial or tracheal breathing."""
    inspiration, expiration, expiration_db = SHAPES[kind]
    return BreathModel.from_slopes(inspiration, expiration, expiration_db=expiration_db)


def breath_band(frequencies_hz: Floats) -> Floats:
    """The power gain of a high-pass at 75 Hz, where Gavriely's spectra begin and heart and muscle sounds end."""
    return frequencies_hz**8 / (frequencies_hz**8 + 75.0**8)


def flow_at(positions: Floats, inspiration_share: float) -> Floats:
    """Airflow, positive inwards, peaking near 1 and scaled so that as much air leaves as came in."""
    inward, outward = _FLOW[:8], _FLOW[8:]
    balance = inspiration_share * inward.sum() / ((1 - inspiration_share) * outward.sum())
    knots = np.concatenate([[0], _CENTRES[:8], [8], _CENTRES[8:], [SETS]])
    return np.interp(positions % SETS, knots, np.concatenate([[0], inward, [0], -balance * outward, [0]]))


def segment_snr_db(samples: Floats, rate_hz: float) -> float:
    """The paper's signal-to-noise ratio: the loudest tenth of 0.1 s segments over the quietest tenth."""
    size = round(SEGMENT_S * rate_hz)
    if len(samples) < 10 * size:
        return float("nan")
    return _tenths_db(np.var(np.reshape(samples[: len(samples) // size * size], (-1, size)), axis=1, dtype=float))


def noise_gain(model: BreathModel, inspiration_share: float, snr_db: float, noise_terms: float) -> float:
    """The RMS of the noise that gives breath plus noise this `segment_snr_db`; 0 if the breath alone falls short.

    The segments' variances scatter, which widens the ratio by a dB or two, so they are drawn here as gamma variables.
    `noise_terms` is the `independent_terms` of the noise.
    """
    rng = np.random.default_rng(0)
    positions = np.interp(np.linspace(0, 1, 1000), [0, inspiration_share, 1], [0, 8, SETS])
    terms = _cyclic(positions, independent_terms(model.reflections, BREATH_RATE_HZ))
    breath = model.gain_at(positions) ** 2 * rng.gamma(terms, 1 / terms)
    noise = rng.gamma(noise_terms, 1 / noise_terms, len(positions))
    if _tenths_db(breath) <= snr_db:
        return 0.0
    low_db, high_db = -120.0, 30.0
    for _ in range(12):
        middle_db = (low_db + high_db) / 2
        too_clean = _tenths_db(breath + 10 ** (middle_db / 10) * noise) > snr_db
        low_db, high_db = (middle_db, high_db) if too_clean else (low_db, middle_db)
    return 10 ** (middle_db / 20)


def independent_terms(reflections: Floats, rate_hz: float) -> Floats:
    """The squared mean over the variance of a segment's power, for filtered Gaussian noise."""
    return SEGMENT_S * rate_hz / (2 * np.mean(power_response(reflections) ** 2, axis=-1))


def _tenths_db(variances: Floats) -> float:
    ordered, tenth = np.sort(variances), len(variances) // 10
    return float(10 * np.log10((ordered[-tenth:].sum() + 1e-30) / (ordered[:tenth].sum() + 1e-30)))


def _cyclic(positions: Floats, values: Floats) -> Floats:
    return np.interp(positions % SETS, np.arange(-0.5, SETS + 1), np.concatenate([values[-1:], values, values[:1]]))


def _two_lines_db(frequencies_hz: Floats, shape: Slopes) -> Floats:
    octaves = np.log2(frequencies_hz / shape.corner_hz)
    lines_db = np.where(octaves < 0, shape.low_db_per_octave, shape.high_db_per_octave) * octaves
    return lines_db + 10 * np.log10(breath_band(frequencies_hz))

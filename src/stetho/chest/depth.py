"""A crackle's depth and its airway's size, by fitting Holford's quadrupole to the waveform.

The fit is weighted by the background's spectrum, and leaves gain and polarity free, so it needs no calibration. One
microphone is taken to lie straight over the airway. Three or more matched ones, at known places on a flat wall and not
in a line, also give the place of the airway and its direction along the wall.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from stetho.chest.cross import Complexes, Floats, frame_spectra
from stetho.chest.quadrupole import COMPRESSION_SPEED_M_S, sensor_response, term_spectra, term_weights
from stetho.measure.core.signal import ANALYSIS_RATE_HZ

DEPTHS_CM = (0.5, 10.0)
AIRWAYS_MM = (0.3, 8.0)

_SIZE, _BEFORE = 160, 56
_BINS = slice(3, 70)
_HZ = fft.rfftfreq(_SIZE, 1 / ANALYSIS_RATE_HZ)[_BINS]
_TAPER = np.interp(np.arange(_SIZE), (0, 24, _SIZE - 25, _SIZE - 1), (0, 1, 1, 0))
_LAGS_MS = np.arange(-5, 6, 0.125)
_NEAREST = 6


@dataclass(frozen=True)
class Depth:
    """`depth_error_cm` is the standard error if the model holds, and `explained` the share of the weighted energy.

    `x_cm` and `y_cm` are NaN for one microphone. `measured` and `fitted` are the loudest one's waveform at 4 kHz.
    """

    depth_cm: float
    depth_error_cm: float
    airway_mm: float
    x_cm: float
    y_cm: float
    explained: float
    measured: Floats
    fitted: Floats

    @property
    def at_limit(self) -> bool:
        """The fit ran to the edge of what it searches, so its values are no estimate."""
        pairs = ((self.depth_cm, DEPTHS_CM), (self.airway_mm, AIRWAYS_MM))
        return any(not 1.02 * low < value < 0.98 * high for value, (low, high) in pairs)


def wall_spectra(airway_mm: float, places: Floats, positions_cm: Floats, hz: Floats) -> Complexes:
    """Spectra (..., microphones, frequencies) of airways at `places`: (..., 4) of depth, x, y (cm) and bearing (rad).

    Time 0 is the arrival at the wall straight above the airway.
    """
    depth, x, y, bearing = np.moveaxis(places[..., None], -2, 0)
    east, north = positions_cm[:, 0] - x, positions_cm[:, 1] - y
    distance = np.sqrt(depth**2 + east**2 + north**2)
    angle_deg = np.degrees(np.arcsin((east * np.cos(bearing) + north * np.sin(bearing)) / distance))
    weights = np.moveaxis(term_weights(airway_mm, distance, angle_deg), 0, -1)
    later_s = (distance - depth) / 100 / COMPRESSION_SPEED_M_S
    return weights @ term_spectra(airway_mm, hz) * np.exp(-2j * np.pi * hz * later_s[..., None])


def through_sensor(channels: Floats) -> Floats:
    """A flat microphone's sound at 4 kHz, as Holford's filters would give it."""
    size = fft.next_fast_len(channels.shape[-1] + 400, real=True)
    response = np.append(0, sensor_response(fft.rfftfreq(size, 1 / ANALYSIS_RATE_HZ)[1:]))
    return fft.irfft(fft.rfft(channels, size) * response, size)[..., : channels.shape[-1]]


class DepthFitter:
    """Fits the crackles of one recording: (channels, n) at 4 kHz, with `positions_cm` as (channels, 2) if known."""

    def __init__(self, channels: ArrayLike, positions_cm: ArrayLike | None = None) -> None:
        self._channels = np.pad(np.atleast_2d(np.asarray(channels, dtype=float)), ((0, 0), (_BEFORE, _SIZE)))
        self._positions = (
            np.zeros((len(self._channels), 2)) if positions_cm is None else np.asarray(positions_cm, float)
        )
        self.is_array = bool(np.linalg.matrix_rank(self._positions - self._positions[0], tol=0.5) == 2)
        spectra = frame_spectra(self._channels, ANALYSIS_RATE_HZ, _SIZE / ANALYSIS_RATE_HZ)[1]
        noise = np.median(np.abs(spectra[..., _BINS]), axis=1)
        # No band may count for over 40 dB more than another: the model is not that exact.
        self._weights = 1 / np.maximum(noise, 0.01 * noise.max() + 1e-12)
        self._banks: dict[int, tuple[Floats, Complexes]] = {}

    def fit(self, onset_s: float, channel: int = 0) -> Depth:
        """Fit the crackle that starts at `onset_s` in `channel`, where it is loudest."""
        from scipy.optimize import least_squares

        rows, positions = self._microphones(channel)
        start = max(round(onset_s * ANALYSIS_RATE_HZ), 0)
        excerpt = self._channels[rows, start : start + _SIZE] * _TAPER
        weights, centre = self._weights[rows], np.exp(2j * np.pi * _HZ * _BEFORE / ANALYSIS_RATE_HZ)
        seen = fft.rfft(excerpt)[:, _BINS] * centre * weights
        seen /= (scale := np.linalg.norm(seen) + 1e-30)
        free = 6 if self.is_array else 3

        def model(values: Floats) -> Complexes:
            place = np.append(values[2:], np.zeros(6 - free))
            shape = wall_spectra(values[1], place, positions, _HZ) * np.exp(-2e-3j * np.pi * _HZ * values[0]) * weights
            return shape * np.vdot(shape, seen).real / np.vdot(shape, shape).real

        guesses, bank = self._bank(channel)
        scores = (np.einsum("kmf,mf->kf", bank, seen) @ np.exp(2e-3j * np.pi * np.outer(_HZ, _LAGS_MS))).real ** 2
        limits = np.array([(-8, 8), AIRWAYS_MM, DEPTHS_CM, (-15, 15), (-15, 15), (-7, 7)])[:free].T
        tries = (
            least_squares(
                lambda values: (model(values) - seen).ravel().view(float),
                np.append(_LAGS_MS[scores[row].argmax()], guesses[row])[:free],
                bounds=limits,
                max_nfev=30,
                ftol=1e-5,
            )
            for row in np.argsort(-scores.max(axis=1))[:3]
        )
        best = min(tries, key=lambda result: result.cost)
        variance = np.linalg.pinv(best.jac.T @ best.jac)[2, 2] * 2 * best.cost / (len(best.fun) - free - 1)
        x_cm, y_cm = self._positions[channel] + best.x[3:5] if self.is_array else (np.nan, np.nan)
        waves = np.zeros((2, _SIZE // 2 + 1), complex)
        waves[:, _BINS] = np.stack([seen[0], model(best.x)[0]]) * scale / weights[0] / centre
        _, airway_mm, depth_cm = best.x[:3].tolist()
        error_cm, explained = float(np.sqrt(variance)), float(1 - 2 * best.cost)
        return Depth(depth_cm, error_cm, airway_mm, float(x_cm), float(y_cm), explained, *fft.irfft(waves))

    def _microphones(self, channel: int) -> tuple[np.ndarray, Floats]:
        """The rows that take part, `channel` first, and their positions from it."""
        offsets = self._positions - self._positions[channel]
        rows = np.argsort(np.hypot(*offsets.T))[:_NEAREST] if self.is_array else np.array([channel])
        return rows, offsets[rows]

    def _bank(self, channel: int) -> tuple[Floats, Complexes]:
        """Starting points (airway, depth, x, y, bearing), and their conjugate spectra at unit length."""
        if channel not in self._banks:
            rows, positions = self._microphones(channel)
            shifts, bearings = (np.arange(-3.0, 3.1), np.arange(4) * np.pi / 4) if self.is_array else ([0.0], [0.0])
            places = np.array(list(product(np.geomspace(0.8, 8, 7 if self.is_array else 16), shifts, shifts, bearings)))
            airways = np.geomspace(0.5, 6, 5 if self.is_array else 12)
            bank = np.concatenate([wall_spectra(mm, places, positions, _HZ) for mm in airways]) * self._weights[rows]
            guesses = np.column_stack([np.repeat(airways, len(places)), np.tile(places, (len(airways), 1))])
            self._banks[channel] = guesses, bank.conj() / np.linalg.norm(bank, axis=(1, 2), keepdims=True)
        return self._banks[channel]

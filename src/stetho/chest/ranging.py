"""The distance to a wheeze, from force and displacement at one point (Korenbaum et al., ILSA 2015).

C is Re/Im of the force's spectrum times the conjugate of the displacement's. It does not depend on either channel's
gain or polarity, and changes sign when they are swapped. With z = 1/(kr), each kind of source gives a polynomial in z.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from stetho.chest.cross import Floats, at_rate, frame_spectra
from stetho.measure.device.response import TRUSTED_COHERENCE

SOUND_SPEED_M_S = 30.0
#: C as a polynomial in z, highest power first.
MODELS = {"monopole": (1, 0), "dipole": (2, 0, 1, 0), "quadrupole": (45, 0, 12, 0, 3, 0)}
#: The paper discards nearer sources, which would lie in the chest wall.
CHEST_WALL_CM = 2.0

_RATE_HZ = 5000
_FRAME_S = 0.128
_SMOOTHED_FRAMES = 9
_SURROUND_BINS = 31
_RANGE_DB = 50
_DIP_DB = 6


@dataclass(frozen=True)
class Source:
    """One wheeze. `level_db` is the force's while it sounds. Where the distances are NaN, `reason` says why."""

    frequency_hz: float
    monopole_cm: float
    dipole_cm: float
    quadrupole_cm: float
    re_over_im: float
    coherence: float
    level_db: float
    start_s: float
    end_s: float
    reason: str


def distances_cm(frequency_hz: float, re_over_im: float, *, speed_m_s: float = SOUND_SPEED_M_S) -> dict[str, float]:
    """The distance for each of `MODELS`; NaN unless C is positive.

    >>> {model: round(cm, 1) for model, cm in distances_cm(341.8, 0.255).items()}
    {'monopole': 5.5, 'dipole': 6.1, 'quadrupole': 16.9}
    """
    if not 0 < re_over_im < np.inf:
        return dict.fromkeys(MODELS, np.nan)
    found = {}
    for model, powers in MODELS.items():
        roots = np.roots([*powers[:-1], -re_over_im])  # the polynomials only rise, so one root is real
        found[model] = float(100 * speed_m_s / (2 * np.pi * frequency_hz * roots[np.abs(roots.imag).argmin()].real))
    return found


def locate_wheezes(
    force: ArrayLike,
    displacement: ArrayLike,
    rate_hz: float,
    *,
    speed_m_s: float = SOUND_SPEED_M_S,
    band_hz: tuple[float, float] = (90.0, 2000.0),
    threshold_db: float = 9.0,
) -> tuple[Source, ...]:
    """The tones that stand `threshold_db` over the nearby spectrum in both channels, strongest first.

    Wheezes that return at the same pitch count as one source.

    >>> turn = 2 * np.pi * 498 * np.arange(16000) / 8000
    >>> (source,) = locate_wheezes(np.cos(turn + np.arctan2(1, 0.178)), np.cos(turn), 8000)
    >>> round(source.frequency_hz), round(source.dipole_cm, 1)
    (498, 5.7)
    """
    hz, spectra = frame_spectra(at_rate(np.stack([force, displacement]), rate_hz, _RATE_HZ), _RATE_HZ, _FRAME_S)
    power, cross = np.abs(spectra) ** 2, spectra[0] * spectra[1].conj()
    smooth = np.maximum(ndimage.uniform_filter1d(power, _SMOOTHED_FRAMES, axis=1), 1e-30)
    floor = ndimage.median_filter(smooth, (1, 1, _SURROUND_BINS), mode="mirror")
    in_band = (hz >= band_hz[0]) & (hz <= min(band_hz[1], 0.47 * rate_hz))
    loud = smooth > smooth[..., in_band].max(axis=(1, 2), keepdims=True, initial=0) * 10 ** (-_RANGE_DB / 10)
    tonal = ((smooth > floor * 10 ** (threshold_db / 10)) & loud).all(axis=0)
    sources = []
    for bins in _peaks(np.where(tonal, smooth[0], 0).max(axis=0)):
        cells = tonal[:, bins]
        energy = power[:, :, bins] * cells
        frequency_hz = float(np.average(hz[bins], weights=energy[0].sum(axis=0) + 1e-30))
        if not in_band[np.abs(hz - frequency_hz).argmin()]:
            continue
        total = (cross[:, bins] * cells).sum()
        coherence = float(min(abs(total) ** 2 / energy.sum(axis=(1, 2)).prod(), 1))
        # Breath sound is common to both channels too, with a phase of its own.
        beside = np.abs(np.arange(len(hz)) - bins.mean()) < _SURROUND_BINS / 2 + len(bins) / 2
        background = cross[cells.any(axis=1)][:, beside].mean(axis=0)
        total -= cells.sum() * complex(np.median(background.real), np.median(background.imag))
        ratio = float(total.real / total.imag) if total.imag else np.inf
        reason = _objection(ratio, coherence)
        cm = distances_cm(frequency_hz, np.nan if reason else ratio, speed_m_s=speed_m_s)
        by_frame = energy[0].sum(axis=1)
        heard = np.flatnonzero(by_frame >= 0.1 * by_frame.max())
        level_db = float(10 * np.log10(by_frame[heard].mean()))
        start_s, end_s = (float(frame * _FRAME_S / 2) for frame in (heard[0], heard[-1] + 2))
        distances = cm["monopole"], cm["dipole"], cm["quadrupole"]
        sources.append(Source(frequency_hz, *distances, ratio, coherence, level_db, start_s, end_s, reason))
    return tuple(sorted(sources, key=lambda source: -source.level_db))


def _objection(ratio: float, coherence: float) -> str:
    if coherence <= TRUSTED_COHERENCE:
        return f"The channels are not coherent at this pitch ({coherence:.2f}), so their phase tells nothing."
    if abs(ratio) > 100:
        return "The channels are in phase, as two sensors of one kind are. Force and displacement never are."
    if ratio <= 0:
        return "Re/Im is negative, which has no solution. If it is so for every wheeze, swap the channels."
    return ""


def _peaks(profile: Floats) -> list[np.ndarray]:
    """The bins of each hill of a spectrum that is zero between tones. A dip of `_DIP_DB` parts two hills."""
    edges, top, low, low_at = [0], 0.0, np.inf, 0
    dip = 10 ** (_DIP_DB / 10)
    for at, value in enumerate(profile):
        if low * dip < min(top, value):
            edges.append(low_at)
            top = 0.0
        if value > top:
            top, low = value, np.inf
        elif value < low:
            low, low_at = value, at
    hills = (np.arange(first, end) for first, end in pairwise([*edges, len(profile)]))
    return [bins[profile[bins] > 0] for bins in hills if profile[bins].any()]

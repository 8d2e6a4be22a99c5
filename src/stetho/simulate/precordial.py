"""Precordial vibration with known sources, after Cheung (1977). Everything is at 256 Hz."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from stetho.chest.beats import BEFORE, HARMONICS_HZ, LENGTH, RATE_HZ
from stetho.chest.cross import Complexes, Floats
from stetho.chest.spheres import SOURCES_OF, Wall, grid_wall, inverted_sites, transfer_matrix

#: Each source's direction and size, pitch in Hz, and time in ms from the start of its vibration.
_MOTIONS = {
    "mitral": ((2, 2, -2), 30, 175),
    "tricuspid": ((1, 1, -1), 34, 182),
    "aortic": ((1.2, -0.3, 0.8), 50, 110),
    "pulmonary": ((0.7, 0.3, 0.4), 46, 122),
    "ventricular": ((-0.6, 0.4, -0.3), 40, 115),
}
#: The thesis's test: the mitral and the tricuspid source at the 14th harmonic.
TEST_SOURCES = np.array([[2, 2, -2], [1, 1, -1]], dtype=complex)


@dataclass(frozen=True)
class SiteRecording:
    vibration: Floats
    ecg: Floats
    lung_volume: Floats
    r_times_s: Floats


def two_transients(
    *, first_hz: float = 28.0, second_hz: float = 28.0, delay_ms: float = 30.0, decay_per_s: float = 40.0
) -> Floats:
    """Add two damped sines, whose sum has the jumps and ripples that are seen in the phase spectra of heart sounds.

    Parameters
    ----------
    first_hz, second_hz : float, default 28
        The frequencies of the two. The first starts at 100 ms.
    delay_ms : float, default 30
        How much later the second starts.
    decay_per_s : float, default 40
        The rate at which both die away. The thesis does not print its own.

    Returns
    -------
    ndarray
        The vibration, sampled at 256 Hz.

    References
    ----------
    Cheung, Y.-S. (1977). A feasibility study of the spatio-temporal analysis of cardiac precordial vibrations. PhD
    thesis, Imperial College, University of London. Equation 3.5.

    Examples
    --------
    Half a period apart, the two cancel at their own frequency:

    >>> apart, together = (abs(np.fft.rfft(two_transients(delay_ms=ms), 256))[28] for ms in (500 / 28, 0))
    >>> bool(apart < 0.1 * together)
    True
    """
    since_s = np.maximum(np.arange(LENGTH) / RATE_HZ - 0.1 - np.array([[0], [delay_ms / 1000]]), 0)
    return (np.exp(-decay_per_s * since_s) * np.sin(2 * np.pi * np.array([[first_hz], [second_hz]]) * since_s)).sum(
        axis=0
    )


def source_motion(which: str) -> Floats:
    """Bursts of the sources of the ``first`` or ``second`` vibration, as (sources, 3, 100)."""
    directions, hz, centres_ms = (
        np.array(part) for part in zip(*(_MOTIONS[n] for n in SOURCES_OF[which]), strict=True)
    )
    since_s = np.arange(LENGTH) / RATE_HZ - centres_ms[:, None] / 1000
    return (
        directions[..., None] * (np.exp(-((since_s / 0.018) ** 2)) * np.sin(2 * np.pi * hz[:, None] * since_s))[:, None]
    )


def wall_vibration(wall: Wall, which: str) -> Floats:
    """What `source_motion` gives at the sites, as (..., 100)."""
    transfers = np.array([transfer_matrix(wall, SOURCES_OF[which], hz) for hz in HARMONICS_HZ[1:]])
    spectra = np.einsum("k...sa,sak->...k", transfers, fft.rfft(source_motion(which))[..., 1:])
    return fft.irfft(np.insert(spectra, 0, 0, axis=-1))


def record_site(
    beat: Floats, *, duration_s: float = 30.0, jitter_ms: float = 2.0, noise: float = 0.01, seed: int = 0
) -> SiteRecording:
    """A recording in which `beat`, (2, 100), recurs with an ECG. Each vibration jitters against the R wave, and
    breathing moves the heart rate and the baseline, and weakens the beats by up to 30%."""
    rng, count = np.random.default_rng(seed), round(duration_s * RATE_HZ)
    times_s = np.arange(count) / RATE_HZ
    volume = np.maximum(np.sin(2 * np.pi * (times_s / 4.3 + rng.random())) + 0.3, 0) / 1.3
    beats_s = [0.4]
    while beats_s[-1] < duration_s - 2:
        beats_s.append(beats_s[-1] + 0.95 - 0.04 * volume[int(beats_s[-1] * RATE_HZ)] + rng.normal(0, 0.02))
    r_times_s, hz = np.array(beats_s), fft.rfftfreq(count, 1 / RATE_HZ)
    spectrum = np.zeros(len(hz), complex)
    for half, vibration in enumerate(beat):
        starts_s = r_times_s + (half * LENGTH - BEFORE) / RATE_HZ + rng.normal(0, jitter_ms / 1000, len(r_times_s))
        spectrum += fft.rfft(vibration, count) * np.exp(-2j * np.pi * np.outer(hz, starts_s)).sum(axis=1)
    sound = fft.irfft(spectrum, count) * (1 - 0.3 * volume) + noise * (rng.normal(size=count) + 5 * volume)
    since_s = times_s - r_times_s[:, None]
    waves = ((1, 0, 0.012), (-0.2, 0.03, 0.012), (0.25, 0.27, 0.06), (0.1, -0.16, 0.03))
    ecg = sum(height * np.exp(-(((since_s - at_s) / width_s) ** 2)).sum(axis=0) for height, at_s, width_s in waves)
    return SiteRecording(sound, ecg + rng.normal(0, 0.01, count), volume, r_times_s)


def two_source_test(*, noise_share: float = 0.3, seed: int = 0) -> tuple[Wall, Complexes, Complexes]:
    """The thesis's test on a flat wall: its 25 sites, their transfer matrix, and what they see of `TEST_SOURCES`.

    Each site gets noise of random phase, with `noise_share` of its own power.
    """
    wall = grid_wall(np.zeros((7, 7))).only(inverted_sites((7, 7), "first"))
    transfer = transfer_matrix(wall, SOURCES_OF["first"], HARMONICS_HZ[14])
    clean = np.einsum("isa,sa->i", transfer, TEST_SOURCES)
    turns = np.random.default_rng(seed).random(len(clean))
    return wall, transfer, clean + np.abs(clean) * noise_share**0.5 * np.exp(2j * np.pi * turns)

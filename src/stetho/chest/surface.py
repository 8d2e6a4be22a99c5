"""Maps of precordial vibration over a grid of sites (Cheung 1977, chapter 3).

A grid is (rows, columns, ...), rows from the head down and columns from the patient's right. A vibration has 100
samples at 256 Hz along the last axis.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from stetho.chest.beats import HARMONICS_HZ, LAST_HARMONIC, LENGTH, RATE_HZ, best_correlation
from stetho.chest.cross import Complexes, Floats

#: Interpolated steps from one site to the next, and from one sample to the next.
SPACE_STEPS, TIME_STEPS = 9, 5
#: The first and last harmonics of the bands in which phase is near a straight line.
ISOCHRONE_BANDS = ((1, 7), (11, 19), (21, 30))
CONTOUR_STEP_DB = 5

_MOST_BEND_RAD = 0.5


@dataclass(frozen=True)
class Extremum:
    """The path of a maximum (`sign` 1) or minimum (-1). Rows and columns count sites from 0, and may be fractions."""

    sign: int
    frames: list[int]
    rows: list[float]
    columns: list[float]
    values: list[float]


def spline_matrix(count: int, steps: int = SPACE_STEPS) -> Floats:
    """The matrix that takes `count` values to their not-a-knot cubic spline, at `steps` points per interval."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(np.arange(count), np.eye(count))(np.arange((count - 1) * steps + 1) / steps)


def interpolate_space(grid: ArrayLike) -> Floats:
    """The bicubic spline: along the rows, then the columns.

    >>> interpolate_space(np.zeros((7, 7, 3))).shape
    (55, 55, 3)
    """
    values = np.asarray(grid, dtype=float)
    down, across = (spline_matrix(count) for count in values.shape[:2])
    return np.einsum("ir,jc,rc...->ij...", down, across, values, optimize=True)


def interpolate_time(vibrations: Floats) -> Floats:
    """Five times the samples, by padding the spectrum with zeros."""
    spectra = fft.rfft(vibrations, norm="forward")
    spectra[..., -1] /= 2  # the folding frequency stands for both of its signs
    return fft.irfft(spectra, TIME_STEPS * vibrations.shape[-1], norm="forward")


def spatial_power(grid: Floats, *, without_mean: bool = False) -> Floats:
    """The percentage of power in spatial harmonics 0 to k, as (k, samples), from the grid mirrored at its edges.

    The sites are close enough if the last harmonics add little.
    """
    rows, columns = grid.shape[:2]
    mirrored = np.pad(grid, ((0, rows), (0, columns), (0, 0)), mode="symmetric")
    power = np.abs(fft.fft2(mirrored, axes=(0, 1))[:rows, :columns]) ** 2
    if without_mean:
        power[0, 0] = 0
    within = np.array([power[: k + 1, : k + 1].sum(axis=(0, 1)) for k in range(max(rows, columns))])
    return 100 * within / (within[-1] + 1e-300)


def extrema_paths(frames: Floats, *, least: float = 0.25) -> tuple[Extremum, ...]:
    """Follow the extrema of interpolated maps that reach `least` of the largest value, while they move under a site
    from one frame to the next. Those on the border are left out, as the true one may lie beyond it."""
    paths: list[Extremum] = []
    for sign in (1, -1):
        signed = sign * frames
        peaks = (signed == ndimage.maximum_filter(signed, (3, 3, 1))) & (signed > least * np.abs(frames).max())
        peaks[[0, -1]] = peaks[:, [0, -1]] = False
        live: list[Extremum] = []
        for frame, i, j in np.argwhere(peaks.transpose(2, 0, 1)).tolist():
            row, column = i / SPACE_STEPS, j / SPACE_STEPS
            live = [path for path in live if path.frames[-1] >= frame - 1]
            gaps = [
                np.hypot(p.rows[-1] - row, p.columns[-1] - column) if p.frames[-1] < frame else np.inf for p in live
            ]
            if min(gaps, default=np.inf) < 1:
                path = live[int(np.argmin(gaps))]
            else:
                path = Extremum(sign, [], [], [], [])
                live.append(path)
                paths.append(path)
            path.frames.append(frame)
            path.rows.append(row)
            path.columns.append(column)
            path.values.append(float(frames[i, j, frame]))
    return tuple(sorted((path for path in paths if len(path.frames) > 2), key=lambda path: path.frames[0]))


def spectral_maps(grid: Floats) -> Floats:
    """The amplitude of harmonics 1 to 35 at each site, in dB under the strongest of all."""
    amplitude = np.abs(fft.rfft(grid))[..., 1 : LAST_HARMONIC + 1] + 1e-300
    return 20 * np.log10(np.maximum(amplitude / amplitude.max(), 1e-6))


def phase_delays_ms(vibrations: Floats, band: tuple[int, int]) -> Floats:
    """When a band arrives, from the start of the vibration, by the slope of its phase. NaN where that is not straight.

    >>> round(float(phase_delays_ms(np.eye(100)[32], (11, 19))))
    125
    """
    hz = HARMONICS_HZ[band[0] : band[1] + 1]
    hz = hz - hz.mean()
    phasors = np.exp(1j * np.angle(fft.rfft(vibrations)[..., band[0] : band[1] + 1]))
    # Spin the signal a sample at a time until its phase is simplest, which leaves nothing to unwrap.
    spins_s = np.arange(LENGTH) / RATE_HZ
    spin_s = spins_s[np.abs(phasors @ np.exp(2j * np.pi * np.outer(hz, spins_s))).argmax(axis=-1)]
    spun = phasors * np.exp(2j * np.pi * spin_s[..., None] * hz)
    phase = np.angle(spun * spun.sum(axis=-1, keepdims=True).conj())
    slope = phase @ hz / (hz @ hz)
    bend = (phase - slope[..., None] * hz).std(axis=-1)
    return np.where(bend <= _MOST_BEND_RAD, 1000 * (spin_s - slope / (2 * np.pi)), np.nan)


def fill_gaps(grid: Floats) -> Floats:
    """Replace the sites that hold NaN by the mean of their neighbours, working inwards."""
    values = grid.reshape(*grid.shape[:2], -1).copy()
    cross = ndimage.generate_binary_structure(2, 1)[..., None].astype(float)
    while (missing := np.isnan(values)).any() and not missing.all(axis=(0, 1)).any():
        total, count = (
            ndimage.convolve(part, cross, mode="constant") for part in (np.nan_to_num(values), 1.0 * ~missing)
        )
        values[missing] = (total / np.where(count, count, np.nan))[missing]
    return values.reshape(grid.shape)


def standardise(vibrations: Floats, reference: Floats) -> dict[str, Floats]:
    """How like itself each vibration stays when its amplitudes, or its phases, are replaced by standard ones."""
    spectra, standard = fft.rfft(vibrations), fft.rfft(reference)
    amplitude, phasors = np.abs(spectra), np.exp(1j * np.angle(spectra))
    rebuilt = {
        "reference_amplitude": np.abs(standard) * phasors,
        "reference_phase": amplitude * np.exp(1j * np.angle(standard)),
        "uniform_amplitude": phasors,
        "random_phase": amplitude * np.exp(2j * np.pi * np.random.default_rng(0).random(len(standard))),
    }
    return {name: best_correlation(fft.irfft(spectrum), vibrations) for name, spectrum in rebuilt.items()}


def deconvolve(vibrations: Floats, reference: Floats) -> Complexes:
    """The transfer function from `reference` to each vibration; zero where the reference is under 10% of its peak."""
    given = fft.rfft(reference)
    strong = np.abs(given) > 0.1 * np.abs(given).max()
    return fft.rfft(vibrations) * strong / np.where(strong, given, 1)


def broadest_site(grid: Floats) -> tuple[int, int]:
    """Of the stronger half of the sites, the one with the most harmonics above 10% of its peak."""
    amplitude = np.abs(fft.rfft(grid))
    peak = amplitude.max(axis=-1)
    breadth = (amplitude > 0.1 * peak[..., None]).sum(axis=-1) + peak / (2 * peak.max() + 1e-300)
    row, column = np.unravel_index(np.argmax(breadth * (peak >= np.median(peak))), peak.shape)
    return int(row), int(column)

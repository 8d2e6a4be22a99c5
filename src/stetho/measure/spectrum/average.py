"""Averaged breath spectra, per phase and less their background, after Gavriely et al. (1995).

Amplitude spectra of 0.512 s segments are averaged over the breath sound in a span, or over all of a span in which
none was found. The background is a breath hold if one is given, else the quietest moments between the breaths.
Steady sound has no pauses, so only the flat noise floor is taken from it. Subtraction is in power, and leaves at
least a tenth. Levels are in dB re full scale squared per Hz.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import compress
from statistics import median

import numpy as np
from numpy.typing import NDArray

from stetho.audio.spectra import band_sums, frame_spectra, power_of
from stetho.errors import InputError
from stetho.measure.breathing.detect import Breathing, find_breaths
from stetho.measure.breathing.envelope import breath_envelope
from stetho.measure.core.frames import frame_ranges, span_means
from stetho.measure.core.levels import decibels
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.core.spans import ratio
from stetho.measure.core.spectrogram import spectrogram
from stetho.measure.spectrum.bands import band_matrix
from stetho.measure.spectrum.fit import EDGES_HZ, FREQUENCIES_HZ, TwoLineFit, fit_two_lines

SEGMENT_S = 0.512
_SIZE = round(SEGMENT_S * ANALYSIS_RATE_HZ)
_HOP_S = SEGMENT_S / 2
_CONVERGENCE_BINS = slice(math.ceil(100 * SEGMENT_S), math.floor(200 * SEGMENT_S) + 1)
_CELL_EDGES = np.ceil(EDGES_HZ * SEGMENT_S)
_CELL_BINS = np.diff(_CELL_EDGES).astype(np.float32)
_CELLS = len(FREQUENCIES_HZ)
_OVER_200_HZ, _OVER_1000_HZ = FREQUENCIES_HZ.searchsorted((200, 1000)).tolist()
_THIRD_OF_AN_OCTAVE = np.full(4, 0.25)
_RANGE_DB = 70.0
_KNOCK = 4.0
_FEWEST_PAUSE_SEGMENTS = 4
#: The squared mean of a Rayleigh amplitude is this share of its mean square.
_RAYLEIGH = math.pi / 4
#: The bit that marks the segments of each kind of phase, and those of them all.
GATES = {"inspiration": 1, "expiration": 2, "unknown": 4, None: 7}


@dataclass(frozen=True)
class BreathSpectrum:
    """One averaged spectrum: `levels_db` is `raw_db` less `background_db`, and `fit` is fitted to it.

    `convergence_percent` is the scatter of the raw amplitudes from 100 to 200 Hz about their trend, over their mean.
    It shrinks with the square root of the number of `segments`.
    """

    frequencies_hz: NDArray[np.float64]
    levels_db: NDArray[np.float64]
    raw_db: NDArray[np.float64]
    background_db: NDArray[np.float64]
    fit: TwoLineFit
    segments: int
    convergence_percent: float


@dataclass(frozen=True)
class Segments:
    """Amplitudes of half-overlapping segments centred on multiples of 0.256 s: per cell, then per bin at 100-200 Hz."""

    rows: NDArray[np.float32]

    @property
    def cells(self) -> NDArray[np.float32]:
        return self.rows[:, :_CELLS]

    @property
    def times_s(self) -> NDArray[np.float64]:
        return np.arange(len(self.rows), dtype=np.float64) * _HOP_S


@dataclass(frozen=True)
class Background:
    """Power per Hz in each cell, never under the flat `floor`."""

    density: NDArray[np.float64]
    floor: float

    @property
    def floor_db(self) -> float:
        return 10 * math.log10(self.floor) if self.floor > 0 else math.nan


def breath_spectrum(
    signal: Signal,
    *,
    kind: str | None = None,
    span_s: tuple[float, float] | None = None,
    breathing: Breathing | None = None,
    breath_hold_s: tuple[float, float] | None = None,
    floor_db: float | None = None,
) -> BreathSpectrum | None:
    """The averaged spectrum of the breath sound, or of one `kind` of phase; None if there is no such phase.

    Pass the `breathing` found from a flow channel to gate by flow. The floor is the recording's own unless
    `floor_db` fixes it, as the paper does; Fmax and Ptot then move with the gain.

    >>> ideal = TwoLineFit.from_parameters(
    ...     alow_db_per_octave=-6, ahigh_db_per_octave=-14, fint_hz=160, pint_db=-60, floor_db=-95)
    >>> fit = breath_spectrum(Signal(ideal.rebuilt_sound(duration_s=30), 4000)).fit
    >>> round(fit.ahigh_db_per_octave), fit.accepted
    (-14, True)
    """
    if kind not in GATES:
        raise InputError(f"A phase is inspiration, expiration or unknown, not {kind!r}.")
    segments = signal.shared(segment_amplitudes)
    kinds = segment_kinds(signal, breathing or signal.shared(find_breaths))
    spans_s = np.array([span_s or (0.0, signal.duration_s)])
    cells, bins, counts = gated_means(segments, spans_s, kinds, [GATES[kind]])
    if not counts[0]:
        return None
    noise = background(signal, breath_hold_s=breath_hold_s) if breath_hold_s else signal.shared(background)
    levels_db = net_levels_db(cells, noise)[0]
    return BreathSpectrum(
        FREQUENCIES_HZ,
        levels_db,
        decibels(cells[0] ** 2 / _RAYLEIGH),
        decibels(noise.density),
        fit_two_lines(levels_db, noise.floor_db if floor_db is None else floor_db),
        int(counts[0]),
        float(convergence_percent(bins)[0]),
    )


def segment_amplitudes(signal: Signal) -> Segments:
    """Hann-windowed amplitude spectra, scaled so that their squares are power per Hz.

    The outermost segments are moved inside the recording, so that the window fades out the click at either end.
    """
    samples = signal.at()
    starts = np.arange(-_SIZE // 2, len(samples) + 1 - _SIZE // 2, _SIZE // 2)
    if len(samples) < _SIZE:
        samples = np.pad(samples, (0, _SIZE - len(samples)), mode="reflect")
    power = power_of(frame_spectra(samples, np.minimum(np.maximum(starts, 0), len(samples) - _SIZE), _window()))
    amplitudes = np.sqrt(power, out=power)
    cells = band_sums(amplitudes, _CELL_EDGES).T / _CELL_BINS
    return Segments(np.ascontiguousarray(np.concatenate((cells, amplitudes[:, _CONVERGENCE_BINS]), axis=1)))


@cache
def _window() -> NDArray[np.float32]:
    window = np.hanning(_SIZE + 1)[:-1]
    return (window * np.sqrt(2 / (ANALYSIS_RATE_HZ * np.sum(window**2)))).astype(np.float32)


def segment_kinds(signal: Signal, breathing: Breathing) -> NDArray[np.int64]:
    """The kind of phase of each segment, as in `GATES`; 0 in a pause, and in the faint start and end of a phase.

    The paper records only above a flow of 1 l/s. Here a segment may lie 3 dB under the median of its phase.
    The paper also discards artefacts. Here those are segments far louder above 1 kHz than the rest of the breath.
    """
    envelope, cells = signal.shared(breath_envelope), signal.shared(segment_amplitudes).cells
    levels_db = envelope.level_db[:: round(_HOP_S / envelope.hop_s)].tolist()
    times_s, kinds = [index * _HOP_S for index in range(len(cells))], [0] * len(cells)
    for phase in breathing.phases:
        first, end = bisect_left(times_s, phase.start_s), bisect_left(times_s, phase.end_s)
        kinds[first:end] = [GATES[phase.kind]] * (end - first)
    for phase in breathing.phases:
        first = math.ceil(phase.start_s / _HOP_S)
        inside_db = levels_db[first : math.ceil(phase.end_s / _HOP_S)]
        if inside_db and max(inside_db) - min(inside_db) > 3:
            least_db = median(inside_db) - 3
            for index, level_db in enumerate(inside_db, first):
                kinds[index] *= level_db >= least_db
    tops = cells[:, _OVER_1000_HZ:].sum(axis=1).tolist()
    gated = sorted(compress(tops, kinds)) or [0.0]
    most = _KNOCK * gated[len(gated) * 3 // 4]
    return np.array([0 if top > most else kind for kind, top in zip(kinds, tops, strict=True)], np.int64)


def gated_means(
    segments: Segments, spans_s: NDArray[np.float64], kinds: NDArray[np.int64], gates: Sequence[int]
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """Mean amplitudes per cell and per bin over the segments of each span that pass its gate, and how many those are.

    A span that takes any kind of phase, and has fewer than two such segments, is averaged whole.
    """
    ranges, index, gate = frame_ranges(spans_s, _HOP_S, len(kinds)), np.arange(len(kinds)), np.array(gates, np.int64)
    inside = (ranges[:, :1] <= index) & (index < ranges[:, 1:])
    taken = inside & (kinds & gate[:, None] != 0)
    whole = (taken.sum(axis=1) < 2) & (gate == GATES[None])
    weights = np.where(whole[:, None], inside, taken).astype(np.float64)
    counts = weights.sum(axis=1)
    means = ratio(weights @ segments.rows, counts[:, None])
    return means[:, :_CELLS], means[:, _CELLS:], counts


def background_power(signal: Signal) -> NDArray[np.float64]:
    """Power in each bin of the shared spectrogram over the quietest tenth of the breath's envelope.

    Frames in that tenth that hold a heart sound or a knock are left out.
    """
    envelope = signal.shared(breath_envelope)
    quiet = envelope.level_db <= envelope.quiet_db
    calm = quiet & (envelope.raw_db <= envelope.level_db + 3)
    return _mean_row(signal.shared(spectrogram).power.compress(calm if np.count_nonzero(calm) else quiet, axis=0))


def background(signal: Signal, *, breath_hold_s: tuple[float, float] | None = None) -> Background:
    """The background, and the floor: its lowest third of an octave, but at most 70 dB under the breath's peak."""
    segments = signal.shared(segment_amplitudes)
    overall = _density(segments.cells)
    if breath_hold_s is not None:
        still = (segments.times_s >= breath_hold_s[0] + _HOP_S) & (segments.times_s <= breath_hold_s[1] - _HOP_S)
        if not still.any():
            raise InputError(
                f"The breath hold {breath_hold_s} must cover 0.8 s or more of the {signal.duration_s:.1f} s recorded."
            )
        density = _density(segments.cells[still])
    elif signal.shared(find_breaths).phases:
        density = _pause_density(signal, segments)
    else:
        density = np.full(len(overall), _floor(overall, overall))
    floor = _floor(density, overall)
    return Background(np.maximum(density, floor), floor)


def _density(cells: NDArray[np.float32]) -> NDArray[np.float64]:
    return np.square(_mean_row(cells)) / _RAYLEIGH


def _mean_row(rows: NDArray[np.float32]) -> NDArray[np.float64]:
    return span_means(rows, np.array([[0, len(rows)]]))[0]


def _pause_density(signal: Signal, segments: Segments) -> NDArray[np.float64]:
    """From whole segments in the pauses, which resolve hum; from 64 ms frames if the pauses are too short for those."""
    envelope = signal.shared(breath_envelope)
    around = _frames_around(len(segments.rows), envelope.hop_s)
    still = envelope.level_db.take(around, mode="clip").max(axis=0) <= envelope.quiet_db + 1
    if np.count_nonzero(still) >= _FEWEST_PAUSE_SEGMENTS:
        return _density(segments.cells[still])
    power = signal.shared(background_power)
    return power @ _to_density(len(power), float(signal.shared(spectrogram).frequencies_hz[1]))


@lru_cache(maxsize=64)
def _frames_around(segments: int, hop_s: float) -> NDArray[np.intp]:
    """Three rows: a frame early in each segment, one at its centre and one late in it."""
    return ((np.arange(segments) * _HOP_S + _HOP_S * np.array([[-0.75], [0], [0.75]])) / hop_s).astype(np.intp)


@cache
def _to_density(bins: int, step_hz: float) -> NDArray[np.float64]:
    return band_matrix(bins, step_hz, tuple(EDGES_HZ.tolist())) / np.diff(EDGES_HZ)


def _floor(density: NDArray[np.float64], overall: NDArray[np.float64]) -> float:
    thirds = np.correlate(density[_OVER_200_HZ:], _THIRD_OF_AN_OCTAVE)
    return max(min(thirds.tolist()), max(overall.tolist()) * 10 ** (-_RANGE_DB / 10))


def net_levels_db(amplitudes: NDArray[np.float64], noise: Background) -> NDArray[np.float64]:
    """Rows of mean amplitudes as levels, less the background. A sound with no floor under it is left as it is."""
    power = amplitudes**2 / _RAYLEIGH
    clear = power.max(axis=1, keepdims=True) > 10 * noise.floor
    return decibels(np.maximum(power - clear * noise.density, 0.1 * power))


def convergence_percent(bins: NDArray[np.float64]) -> NDArray[np.float64]:
    """The scatter of each row of amplitudes about a parabola, as a percentage of the row's mean."""
    residuals = bins @ _off_parabola(bins.shape[1])
    return ratio(np.sqrt(np.vecdot(residuals, residuals)), bins.sum(axis=1)) * (100 * math.sqrt(bins.shape[1]))


@cache
def _off_parabola(count: int) -> NDArray[np.float64]:
    basis = np.vander(np.linspace(-1, 1, count), 3)
    return np.eye(count) - basis @ np.linalg.pinv(basis)

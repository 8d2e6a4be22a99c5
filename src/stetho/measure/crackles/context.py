"""The input features that set a short sound among the others: its place in the breath, and how it repeats.

Crackles return at the same moment of each breath, and look alike. Clicks do neither.
"""

import numpy as np
from numpy.typing import NDArray

from stetho.measure.breathing.detect import breath_sounds
from stetho.measure.core.envelopes import BLOCK_S, NARROW, band_envelopes
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.core.spans import Array
from stetho.measure.crackles.peaks import Indices, breath_levels
from stetho.networks.candidates import neighbours

#: How spiky each narrow band is, is averaged over so many blocks of 8 ms to each side.
_SPIKY_REACHES = np.array([8, 32, 400])
# Two more series are followed: the crackling, which is how far the peaks at 165 to 520 Hz pass this height over their
# median, and the level of the breath at 250 to 520 Hz. Each is averaged over so many blocks to each side.
_CRACKLING_DB, _CRACKLING_REACH, _BREATH_REACH = 8.0, 20, 12
_LEAST_CRACKLING_DB = 0.1
_USUAL_PERIOD_S = 2.5  # stands in where breathing does not repeat
# A waveform is the slope of the sound, from `_LEAD` samples before its steepest point near the peak.
_WAVE, _LEAD = 64, 24
_SEARCH = np.array([0, *range(-12, 13)])  # the peak comes first, to win a tie
_READ = slice(6, 48, 2)  # the samples of a waveform that are features
_SAME_BREATH_S = 0.5005  # the half millisecond keeps rounding from deciding
_BATCH = 256  # waveforms that are compared with their neighbours at once


def context_inputs(signal: Signal, times_s: Array) -> Array:
    """By feature and short sound, given the times of their peaks in order."""
    envelopes, rhythms = signal.shared(band_envelopes), np.array(signal.shared(breath_sounds).rhythms)
    over_db, count = envelopes.peak_db[:NARROW] - envelopes.median_db[:NARROW], envelopes.peak_db.shape[1]
    blocks = np.minimum((times_s / BLOCK_S + 0.01).astype(np.intp), count - 1)
    period_s, periodicity = rhythms[blocks * len(rhythms) // count].T
    period_s = np.where(np.isnan(period_s), _USUAL_PERIOD_S, period_s)
    waves = _waveforms(signal, times_s)
    rows = (
        *_means(over_db, blocks, _SPIKY_REACHES[:, None]).swapaxes(0, 1),
        [periodicity],
        _repeats(over_db, signal.shared(breath_levels).level_db, blocks, period_s),
        _place(signal, times_s, period_s),
        waves[:, _READ].T * np.where(waves[:, _LEAD] > 0, 1, -1),
        _likeness(waves, times_s),
    )
    return np.concatenate(rows)


def _means(series: NDArray[np.floating], blocks: Indices, reach: int | Indices) -> Array:
    """Of each series around some blocks; its first or last value beyond the ends."""
    count = series.shape[-1]
    sums = np.zeros((*series.shape[:-1], count + 1))
    series.cumsum(axis=-1, dtype=np.float64, out=sums[..., 1:])
    first = np.minimum(np.maximum(blocks - reach, 0), count - 1)
    stop = np.minimum(np.maximum(blocks + reach + 1, first + 1), count)
    return (sums.take(stop, axis=-1) - sums.take(first, axis=-1)) / (stop - first)


def _repeats(over_db: NDArray[np.float32], level_db: NDArray[np.float32], blocks: Indices, period_s: Array) -> Array:
    """The crackling here; then it and the breath's level a whole and half a breath away, the lesser side first."""
    whole = (period_s / BLOCK_S + 0.5).astype(np.intp)
    places = [blocks]
    for lag in (whole, whole // 2):
        before, after = blocks - lag, blocks + lag
        places += [np.where(before >= 0, before, after), np.where(after < over_db.shape[1], after, before)]
    crackling_db = np.maximum(over_db[1:5].max(axis=0) - _CRACKLING_DB, 0)
    crackling = np.log(_means(crackling_db, np.array(places), _CRACKLING_REACH) + _LEAST_CRACKLING_DB)
    breath_db = _means(level_db[2:5].mean(axis=0), np.array(places), _BREATH_REACH)
    breath_db = breath_db - breath_db[0]
    pairs = np.sort([crackling[1:3], breath_db[1:3], crackling[3:], breath_db[3:]], axis=1)
    return np.concatenate((crackling[:1], *pairs))


def _place(signal: Signal, times_s: Array, period_s: Array) -> Array:
    """Whether a breath sound holds each time; its level, whether it leads a cycle, the place in it, and its length."""
    found, rows = signal.shared(breath_sounds), np.zeros((6, len(times_s)))
    for i, sound in enumerate(found.sounds):
        # A peak on the very edge of a sound belongs to what follows.
        inside = slice(*times_s.searchsorted((sound.start_s - 0.0005, sound.end_s - 0.0005)))
        if inside.start < inside.stop:
            length_s = sound.end_s - sound.start_s
            held, level_db, leads, place, log_length, share = rows[:, inside]
            held[:], level_db[:], leads[:], log_length[:] = 1, sound.level_db, i in found.leads, np.log(length_s)
            place[:], share[:] = (times_s[inside] - sound.start_s) / length_s - 0.5, length_s / period_s[inside]
    return rows


def _waveforms(signal: Signal, times_s: Array) -> Array:
    """A row of unit energy for each time."""

    def slopes(places: Indices) -> NDArray[np.float32]:
        return signal.at().take(places, mode="clip") - signal.at().take(places - 1, mode="clip")

    peaks = (times_s * ANALYSIS_RATE_HZ + 0.5).astype(np.intp)
    steepest = peaks + _SEARCH[np.abs(slopes(peaks[:, None] + _SEARCH)).argmax(axis=1)]
    waves = slopes(steepest[:, None] + np.arange(-_LEAD, _WAVE - _LEAD)).astype(np.float64)
    return waves / np.sqrt((waves**2).sum(axis=1, keepdims=True) + 1e-60)


def _likeness(waves: Array, times_s: Array) -> Array:
    """Each waveform's correlations with its `neighbours`.

    Their mean and mean size within the near reach and the far one; then the highest in the same breath, and in others.
    """
    windows, rows = neighbours(times_s), np.zeros((6, len(times_s)))
    for start in range(0, len(times_s), _BATCH):
        own = np.arange(start, min(start + _BATCH, len(times_s)))
        first, stop = windows[:, 0, own, None], windows[:, 1, own, None]  # reach, waveform, 1
        others = np.arange(first.min(), stop.max())
        near, far = (waves[own] @ waves[others].T) * ((first <= others) & (others < stop) & (others != own[:, None]))
        same_breath = np.abs(times_s[others] - times_s[own, None]) <= _SAME_BREATH_S
        counts = (stop - first)[:, :, 0].repeat(2, axis=0)
        rows[:4, own] = [part.sum(axis=1) for part in (near, np.abs(near), far, np.abs(far))] / counts
        rows[4:, own] = (far * same_breath).max(axis=1), (far * ~same_breath).max(axis=1)
    return rows

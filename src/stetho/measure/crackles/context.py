"""The cues that set a short sound among the others: its place in the breath, and how it repeats.

Crackles return at the same moment of each breath, and look alike. Clicks do neither.
"""

import math

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import finite_kernel, inner
from stetho.measure.breathing.detect import breath_sounds
from stetho.measure.core.envelopes import BLOCK_S, NARROW, band_envelopes
from stetho.measure.core.judge import neighbours
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.crackles.peaks import breath_levels

#: How spiky each narrow band is, is averaged over so many blocks of 8 ms to each side.
_SPIKY_REACHES = (8, 32, 400)
# Two more series are followed: the crackling, which is how far the peaks at 165 to 520 Hz pass this height over their
# median, and the level of the breath at 250 to 520 Hz. Each is averaged over so many blocks to each side.
_CRACKLING, _BREATH = NARROW, NARROW + 1
_CRACKLING_DB, _CRACKLING_REACH, _BREATH_REACH = 8.0, 20, 12
_LEAST_CRACKLING_DB = 0.1
_USUAL_PERIOD_S = 2.5  # stands in where breathing does not repeat
# A waveform is the slope of the sound, from `_LEAD` samples before its steepest point within `_SEARCH` of the peak.
_WAVE, _LEAD, _SEARCH = 64, 24, 12
_FIRST_READ, _READ = 6, 21  # every other sample from there on is a cue
_SAME_BREATH_S = 0.5005  # the half millisecond keeps rounding from deciding

# Where each group of cues starts.
_REPEATS = NARROW * len(_SPIKY_REACHES)
_PLACE = _REPEATS + 10
_SHAPE = _PLACE + 6
_LIKENESS = _SHAPE + _READ
_CUES = _LIKENESS + 6


def context_cues(signal: Signal, times_s: NDArray[np.float64]) -> NDArray[np.float32]:
    """A row of cues for each short sound, given the times of their peaks in order."""
    envelopes, found = signal.shared(band_envelopes), signal.shared(breath_sounds)
    out, sums = np.zeros((len(times_s), _CUES), np.float32), np.zeros((envelopes.peak_db.shape[1] + 1, _BREATH + 1))
    rhythms = np.array([(_USUAL_PERIOD_S if math.isnan(period_s) else period_s, r) for period_s, r in found.rhythms])
    leads = set(found.leads)
    sounds = np.array([(s.start_s, s.end_s, s.level_db, i in leads) for i, s in enumerate(found.sounds)], np.float64)
    _add_up(envelopes.peak_db, envelopes.median_db, signal.shared(breath_levels).level_db, sums)
    _in_breath(times_s, sums, rhythms, sounds.reshape(-1, 4), out)
    _waveforms(signal.at(), times_s, neighbours(times_s), np.empty((len(times_s), _WAVE), np.float32), out)
    return out


@finite_kernel
def _add_up(
    peak_db: NDArray[np.float32], median_db: NDArray[np.float32], level_db: NDArray[np.float32], sums: NDArray
) -> None:
    """The running sums of each series, by block."""
    for block in range(len(sums) - 1):
        highest_db = _CRACKLING_DB
        for band in range(NARROW):
            over_db = peak_db[band, block] - median_db[band, block]
            sums[block + 1, band] = sums[block, band] + over_db
            if 1 <= band <= 4:
                highest_db = max(highest_db, over_db)
        sums[block + 1, _CRACKLING] = sums[block, _CRACKLING] + highest_db - _CRACKLING_DB
        breath_db = (level_db[2, block] + level_db[3, block] + level_db[4, block]) / 3
        sums[block + 1, _BREATH] = sums[block, _BREATH] + breath_db


@inner
def _mean(sums: NDArray[np.float64], series: int, block: int, reach: int) -> float:
    """Of a series around a block; its first or last value beyond the ends."""
    first = min(max(block - reach, 0), len(sums) - 2)
    stop = max(min(block + reach + 1, len(sums) - 1), first + 1)
    return (sums[stop, series] - sums[first, series]) / (stop - first)


@inner
def _crackling(sums: NDArray[np.float64], block: int) -> float:
    return math.log(_mean(sums, _CRACKLING, block, _CRACKLING_REACH) + _LEAST_CRACKLING_DB)


@finite_kernel
def _in_breath(
    times_s: NDArray[np.float64], sums: NDArray, rhythms: NDArray, sounds: NDArray, out: NDArray[np.float32]
) -> None:
    """The spikiness nearby, what is heard a whole and half a breath away, and the breath sound that holds each time."""
    blocks, sound = len(sums) - 1, 0
    for row in range(len(times_s)):
        time_s, cues = times_s[row], out[row]
        block = min(int(time_s / BLOCK_S + 0.01), blocks - 1)
        for reach in range(len(_SPIKY_REACHES)):
            for band in range(NARROW):
                cues[reach * NARROW + band] = _mean(sums, band, block, _SPIKY_REACHES[reach])

        rhythm = rhythms[block * len(rhythms) // blocks]
        cues[_REPEATS], cues[_REPEATS + 1] = rhythm[1], _crackling(sums, block)
        own_db = _mean(sums, _BREATH, block, _BREATH_REACH)
        for half in range(2):
            lag, at = int(rhythm[0] / BLOCK_S + 0.5) >> half, _REPEATS + 2 + 4 * half
            before = block - lag if block >= lag else block + lag
            after = block + lag if block + lag < blocks else block - lag
            one, other = _crackling(sums, before), _crackling(sums, after)
            cues[at], cues[at + 1] = min(one, other), max(one, other)
            one, other = _mean(sums, _BREATH, before, _BREATH_REACH), _mean(sums, _BREATH, after, _BREATH_REACH)
            cues[at + 2], cues[at + 3] = min(one, other) - own_db, max(one, other) - own_db

        late_s = time_s + 0.0005  # a peak on the very edge of a sound belongs to what follows
        while sound < len(sounds) and sounds[sound, 1] <= late_s:
            sound += 1
        if sound < len(sounds) and sounds[sound, 0] <= late_s:
            length_s = sounds[sound, 1] - sounds[sound, 0]
            cues[_PLACE], cues[_PLACE + 1], cues[_PLACE + 2] = 1, sounds[sound, 2], sounds[sound, 3]
            cues[_PLACE + 3] = (time_s - sounds[sound, 0]) / length_s - 0.5
            cues[_PLACE + 4], cues[_PLACE + 5] = math.log(length_s), length_s / rhythm[0]


@inner
def _slope(samples: NDArray[np.float32], at: int) -> float:
    return float(samples[at]) - samples[at - 1] if 0 < at < len(samples) else 0.0


@finite_kernel
def _waveforms(
    samples: NDArray[np.float32], times_s: NDArray[np.float64], windows: NDArray, waves: NDArray, out: NDArray
) -> None:
    """Each waveform, turned to one polarity, and its correlations with those of its `neighbours`."""
    for row in range(len(times_s)):
        steepest = peak = int(times_s[row] * ANALYSIS_RATE_HZ + 0.5)
        for at in range(peak - _SEARCH, peak + _SEARCH + 1):
            if abs(_slope(samples, at)) > abs(_slope(samples, steepest)):
                steepest = at
        energy = 1e-60
        for i in range(_WAVE):
            energy += _slope(samples, steepest - _LEAD + i) ** 2
        scale = 1 / math.sqrt(energy)
        for i in range(_WAVE):
            waves[row, i] = _slope(samples, steepest - _LEAD + i) * scale
        for i in range(_READ):
            out[row, _SHAPE + i] = waves[row, _FIRST_READ + 2 * i] * (1 if waves[row, _LEAD] > 0 else -1)

    for row in range(len(times_s)):
        for other in range(row + 1, windows[1, 1, row]):
            likeness = np.float32(0)
            for i in range(_WAVE):
                likeness += waves[row, i] * waves[other, i]
            best = _LIKENESS + 4 + (times_s[other] - times_s[row] > _SAME_BREATH_S)
            for one in (row, other):
                out[one, best] = max(out[one, best], likeness)
                for reach in range(0 if other < windows[0, 1, row] else 1, 2):
                    out[one, _LIKENESS + 2 * reach] += likeness
                    out[one, _LIKENESS + 2 * reach + 1] += abs(likeness)
        for i in range(4):
            out[row, _LIKENESS + i] /= windows[i // 2, 1, row] - windows[i // 2, 0, row]

"""What tells a crackle from a click: the cues that the learned judge reads for each short sound.

A crackle rides on breath sound, comes with others, and does not shake the chest piece. A click of the stethoscope
comes at any time, often alone, and with a thump. Each cue is a time or a ratio, so the gain and the polarity drop
out. Most compare levels in one band, which drops the device's response too. Those that compare bands do not, so the
judge learns through many stethoscopes.
"""

import math

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import finite_kernel
from stetho.measure.core.envelopes import BLOCK_S, NARROW, STEP_S, STEPS_PER_BLOCK, band_envelopes
from stetho.measure.core.levels import SILENCE, decibels
from stetho.measure.core.logarithm import db
from stetho.measure.core.signal import Signal
from stetho.measure.core.spectrogram import spectrogram
from stetho.measure.crackles.context import context_cues
from stetho.measure.crackles.peaks import (
    FALL,
    HEIGHT,
    HEIGHTS,
    LEVELS,
    LOUD,
    QUIET,
    RISE,
    UNDER,
    WIDTH,
    breath_levels,
    find_peaks,
)

Values = NDArray[np.float32]
#: The outline of the peak is read at these distances in ms, in the bands up to 750 Hz and the two wide ones.
_OUTLINE_STEPS, _OUTLINE_BANDS = np.array([-6, -3, 3, 6, 10]), np.array([0, 1, 2, 3, 4, 5, 7, 8])
#: Ringing and rubbing are read at these distances in blocks of 8 ms, in the bands at 100, 250 and 450 Hz.
_RINGING_BLOCKS, _RINGING_BANDS = np.array([-4, -2, 2, 4]), np.array([0, 2, 7])
#: The course of the breath is read from 0.8 s before to 0.8 s after, in the bands at 100, 250 and 520 Hz.
_COURSE_BLOCKS, _COURSE_BANDS = np.array([-100, -50, -25, -10, 10, 25, 50, 100]), np.array([0, 2, 4])
#: A thump is power at 30 to 60 Hz, in three bins from this one, over that in these frames before and after.
_THUMP_BIN, _THUMP_FRAMES = 2, np.array([-24, -12, -5, 5, 12, 24])
_ONLY_BAND = np.array([0])
#: Other peaks are counted within these times to each side. The half millisecond keeps rounding from deciding.
_CROWD_S = np.array([0.0405, 0.1505, 0.6005])
_LONGEST_GAP_S = 2.0

# Where each group of cues starts. The first three are the peak's height, rise and fall.
_TIMES = 3
_CROWD = _TIMES + 3
_HEIGHTS = _CROWD + len(_CROWD_S)
_RANGES = _HEIGHTS + LEVELS - HEIGHTS
_OUTLINE = _RANGES + 3 * NARROW
_RINGING = _OUTLINE + len(_OUTLINE_BANDS) * len(_OUTLINE_STEPS)
_COURSE = _RINGING + len(_RINGING_BANDS) * len(_RINGING_BLOCKS)
_THUMP = _COURSE + len(_COURSE_BANDS) * len(_COURSE_BLOCKS)
_BREATH_TILT = _THUMP + len(_THUMP_FRAMES)
_PEAK_TILT = _BREATH_TILT + NARROW - 1
_CUES = _PEAK_TILT + NARROW


def click_cues(signal: Signal, chosen: NDArray[np.intp]) -> Values:
    """A row of cues for each of the `chosen` peaks of ``signal.shared(find_peaks)``."""
    peaks, envelopes = signal.shared(find_peaks), signal.shared(band_envelopes)
    breath_db, short = signal.shared(breath_levels).level_db, signal.shared(spectrogram)
    times_s, out = peaks.time_s[chosen], np.empty((len(chosen), _CUES), np.float32)
    steps = np.empty(len(chosen), np.int64)
    _of_peaks(peaks.time_s, peaks.described, times_s, np.ascontiguousarray(chosen), steps, out)
    _outline(envelopes.power, _OUTLINE_BANDS, _OUTLINE_STEPS, steps, out)
    blocks, low = steps // STEPS_PER_BLOCK, short.power[:, _THUMP_BIN:].T
    low_db, frames = decibels(low[:1] + low[1:2] + low[2:3], floor=SILENCE), blocks // round(short.hop_s / BLOCK_S)
    _course(envelopes.mean_db, envelopes.median_db, _RINGING_BANDS, _RINGING_BLOCKS, blocks, _RINGING, out)
    _course(breath_db, breath_db, _COURSE_BANDS, _COURSE_BLOCKS, blocks, _COURSE, out)
    _course(low_db, low_db, _ONLY_BAND, _THUMP_FRAMES, frames, _THUMP, out)
    return np.concatenate((out, context_cues(signal, times_s)), axis=1)


@finite_kernel
def _of_peaks(
    all_s: NDArray[np.float64],
    described: Values,
    times_s: NDArray[np.float64],
    chosen: NDArray[np.intp],
    steps: NDArray[np.int64],
    out: Values,
) -> None:
    """The cues that the peaks alone give, and the step of each chosen one."""
    for row in range(len(chosen)):
        peak, cues, time_s = described[chosen[row]], out[row], times_s[row]
        steps[row] = time_s / STEP_S + 0.5
        cues[0], cues[1], cues[2] = peak[HEIGHT], peak[RISE] - peak[HEIGHT], peak[FALL] - peak[HEIGHT]
        cues[_TIMES] = peak[WIDTH]
        cues[_TIMES + 1] = min(time_s - times_s[row - 1], _LONGEST_GAP_S) if row else _LONGEST_GAP_S
        cues[_TIMES + 2] = min(times_s[row + 1] - time_s, _LONGEST_GAP_S) if row + 1 < len(chosen) else _LONGEST_GAP_S
        first = stop = chosen[row]
        for reach in range(len(_CROWD_S)):
            while first and time_s - all_s[first - 1] < _CROWD_S[reach]:
                first -= 1
            while stop < len(all_s) and all_s[stop] - time_s < _CROWD_S[reach]:
                stop += 1
            cues[_CROWD + reach] = stop - first
        for cue in range(_TIMES, _HEIGHTS):
            cues[cue] = math.log(cues[cue])
        for band in range(LEVELS - HEIGHTS):
            cues[_HEIGHTS + band] = peak[HEIGHTS + band]
        middle_db = (peak[LEVELS + 1] + peak[LEVELS + 2] + peak[LEVELS + 3] + peak[LEVELS + 4]) / 4
        for band in range(NARROW):
            level_db, quiet_db, loud_db = peak[LEVELS + band], peak[QUIET + band], peak[LOUD + band]
            cues[_RANGES + band], cues[_RANGES + NARROW + band] = level_db - loud_db, peak[UNDER + band] - quiet_db
            cues[_RANGES + 2 * NARROW + band], cues[_PEAK_TILT + band] = loud_db - quiet_db, level_db - middle_db
            if band:
                cues[_BREATH_TILT + band - 1] = loud_db - peak[LOUD + band - 1]


@finite_kernel
def _outline(
    power: Values, bands: NDArray[np.int64], offsets: NDArray[np.int64], steps: NDArray[np.int64], out: Values
) -> None:
    usual = np.float32(1)  # the power of the whitened sound
    for row in range(len(steps)):
        step, cue = steps[row], _OUTLINE
        for band in bands:
            top = power[step & 7, band, step >> 3] + usual
            for offset in offsets:
                near = min(max(step + offset, 0), 8 * power.shape[2] - 1)
                out[row, cue] = db((power[near & 7, band, near >> 3] + usual) / top)
                cue += 1


@finite_kernel
def _course(
    level_db: Values,
    usual_db: Values,
    bands: NDArray[np.int64],
    offsets: NDArray[np.int64],
    places: NDArray[np.int64],
    first_cue: int,
    out: Values,
) -> None:
    """In each of the `bands`, the level at some `offsets` from each place, over what is usual at the place."""
    for row in range(len(places)):
        cue = first_cue
        for band in bands:
            for offset in offsets:
                near = min(max(places[row] + offset, 0), level_db.shape[1] - 1)
                out[row, cue] = level_db[band, near] - usual_db[band, places[row]]
                cue += 1

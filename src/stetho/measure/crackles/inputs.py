"""What tells a crackle from a click: the input features that the network reads for each short sound.

A crackle rides on breath sound, comes with others, and does not shake the chest piece. A click of the stethoscope
comes at any time, often alone, and with a thump. Each feature is a time or a ratio, so the gain and the polarity
drop out. Most compare levels in one band, which drops the device's response too. Those that compare bands do not, so
the network learns through many stethoscopes.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.measure.core.envelopes import BLOCK_S, NARROW, STEP_S, STEPS_PER_BLOCK, band_envelopes
from stetho.measure.core.levels import SILENCE, decibels
from stetho.measure.core.signal import Signal
from stetho.measure.core.spectrogram import spectrogram
from stetho.measure.crackles.context import context_inputs
from stetho.measure.crackles.peaks import Indices, Values, breath_levels, find_peaks, power_at

#: The outline of the peak is read at these distances in ms, in the bands up to 750 Hz and the two wide ones.
_OUTLINE_STEPS, _OUTLINE_BANDS = np.array([-6, -3, 3, 6, 10]), np.array([0, 1, 2, 3, 4, 5, 7, 8])
#: Ringing and rubbing are read at these distances in blocks of 8 ms, in the bands at 100, 250 and 450 Hz.
_RINGING_BLOCKS, _RINGING_BANDS = np.array([-4, -2, 2, 4]), np.array([0, 2, 7])
#: The course of the breath is read from 0.8 s before to 0.8 s after, in the bands at 100, 250 and 520 Hz.
_COURSE_BLOCKS, _COURSE_BANDS = np.array([-100, -50, -25, -10, 10, 25, 50, 100]), np.array([0, 2, 4])
#: A thump is power in these bins, 30 to 60 Hz, over that in these frames before and after.
_THUMP_BINS, _THUMP_FRAMES = slice(2, 5), np.array([-24, -12, -5, 5, 12, 24])
#: Other peaks are counted within these times to each side. The half millisecond keeps rounding from deciding.
_CROWD_S = np.array([0.0405, 0.1505, 0.6005])
_LONGEST_GAP_S = 2.0


def crackle_inputs(signal: Signal, chosen: Indices) -> Values:
    """A row of features for each of the `chosen` peaks of ``signal.shared(find_peaks)``, in the weights' order."""
    peaks, envelopes = signal.shared(find_peaks), signal.shared(band_envelopes)
    times_s, height_db = peaks.time_s[chosen], peaks.height_db[chosen]
    steps = np.rint(times_s / STEP_S).astype(np.intp)
    blocks = steps // STEPS_PER_BLOCK
    level_db, under_db, quiet_db, loud_db = (
        bands[:NARROW].take(chosen, axis=1)
        for bands in (peaks.levels_db, peaks.under_db, peaks.quiet_db, peaks.loud_db)
    )
    gaps_s = np.minimum(np.diff(times_s, prepend=-np.inf, append=np.inf), _LONGEST_GAP_S)
    first, stop = peaks.time_s.searchsorted((times_s - _CROWD_S[:, None], times_s + _CROWD_S[:, None]))
    # 1 is the power of the whitened sound.
    top = 1 + power_at(envelopes, _OUTLINE_BANDS[:, None, None], steps)
    outline = 1 + power_at(envelopes, _OUTLINE_BANDS[:, None, None], steps + _OUTLINE_STEPS[:, None])
    breath_db, short = signal.shared(breath_levels).level_db[_COURSE_BANDS], signal.shared(spectrogram)
    low_db = decibels(short.power.T[_THUMP_BINS].sum(axis=0, keepdims=True), floor=SILENCE)
    rows: tuple[ArrayLike, ...] = (
        [height_db, peaks.rise_db[chosen] - height_db, peaks.fall_db[chosen] - height_db],
        np.log([peaks.width_ms[chosen], gaps_s[:-1], gaps_s[1:], *(stop - first)]),
        peaks.heights_db[:, chosen],
        level_db - loud_db,
        under_db - quiet_db,
        loud_db - quiet_db,
        *decibels(outline / top, floor=SILENCE),
        *_course(envelopes.mean_db[_RINGING_BANDS], envelopes.median_db[_RINGING_BANDS], blocks, _RINGING_BLOCKS),
        *_course(breath_db, breath_db, blocks, _COURSE_BLOCKS),
        *_course(low_db, low_db, blocks // round(short.hop_s / BLOCK_S), _THUMP_FRAMES),
        loud_db[1:] - loud_db[:-1],  # the tilt of the breath's spectrum
        level_db - level_db[1:5].mean(axis=0),  # and of the peak's
        context_inputs(signal, times_s),
    )
    return np.concatenate(rows, dtype=np.float32).T


def _course(level_db: Values, usual_db: Values, places: Indices, offsets: NDArray[np.int_]) -> Values:
    """By band, offset and place: the level so far from the place, over what is usual at the place."""
    return level_db.take(places + offsets[:, None], axis=1, mode="clip") - usual_db[:, None, places]

"""What tells a crackle from a click: the cues that the learned judge reads for each short sound.

A crackle rides on breath sound, comes with others, and does not shake the chest piece. A click of the stethoscope
comes at any time, often alone, and with a thump. Each cue is a time or a ratio, so the gain and the polarity drop
out. Most compare levels in one band, which drops the device's response too. Those that compare bands do not, so the
judge learns through many stethoscopes.
"""

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.envelopes import BLOCK_S, NARROW, STEP_S, STEPS_PER_BLOCK, band_envelopes
from stetho.measure.core.levels import SILENCE, decibels
from stetho.measure.core.signal import Signal
from stetho.measure.core.spectrogram import spectrogram
from stetho.measure.crackles.context import context_cues
from stetho.measure.crackles.peaks import breath_levels, find_peaks

#: The outline of the peak is read at these distances in ms, in the bands up to 750 Hz and the two wide ones.
_OUTLINE_STEPS, _OUTLINE_BANDS = np.array([-6, -3, 3, 6, 10]), np.array([0, 1, 2, 3, 4, 5, 7, 8])
#: Ringing and rubbing are read at these distances in blocks of 8 ms, in the bands at 100, 250 and 450 Hz.
_RINGING_BLOCKS, _RINGING_BANDS = np.array([-4, -2, 2, 4]), np.array([0, 2, 7])
#: The course of the breath is read from 0.8 s before to 0.8 s after, in the bands at 100, 250 and 520 Hz.
_COURSE_BLOCKS, _COURSE_BANDS = np.array([-100, -50, -25, -10, 10, 25, 50, 100]), np.array([0, 2, 4])
#: A thump is power at 30 to 60 Hz, in the spectrogram's bins, over that in these frames before and after.
_THUMP_BINS, _THUMP_FRAMES = slice(2, 5), np.array([-24, -12, -5, 5, 12, 24])
#: Other peaks are counted within these times to each side. The half millisecond keeps rounding from deciding.
_CROWD_S = np.array([0.0405, 0.1505, 0.6005])
_LONGEST_GAP_S = 2.0


def click_cues(signal: Signal, chosen: NDArray[np.intp]) -> NDArray[np.float32]:
    """A row of cues for each of the `chosen` peaks of ``signal.shared(find_peaks)``."""
    peaks, envelopes = signal.shared(find_peaks), signal.shared(band_envelopes)
    breath_db, short = signal.shared(breath_levels).level_db, signal.shared(spectrogram)
    times_s, count = peaks.time_s[chosen], len(chosen)
    steps, last = np.rint(times_s / STEP_S).astype(np.intp), breath_db.shape[1] - 1
    blocks = steps // STEPS_PER_BLOCK
    levels_db, under_db, quiet_db, loud_db = (
        db[:NARROW, chosen] for db in (peaks.levels_db, peaks.under_db, peaks.quiet_db, peaks.loud_db)
    )

    near = _within(steps + np.append(0, _OUTLINE_STEPS)[:, None], (last + 1) * STEPS_PER_BLOCK - 1)
    outline = envelopes.power[near % STEPS_PER_BLOCK, _OUTLINE_BANDS[:, None, None], near // STEPS_PER_BLOCK]
    outline_db = decibels(outline + np.float32(1), floor=SILENCE)  # 1 is the usual power of the whitened sound
    ringing_db = envelopes.mean_db[_RINGING_BANDS[:, None, None], _within(blocks + _RINGING_BLOCKS[:, None], last)]
    course_db = breath_db[_COURSE_BANDS[:, None, None], _within(blocks + _COURSE_BLOCKS[:, None], last)]

    frames = blocks // round(short.hop_s / BLOCK_S) + np.append(0, _THUMP_FRAMES)[:, None]
    low_db = decibels(short.power[_within(frames, len(short.power) - 1), _THUMP_BINS].sum(axis=2), floor=SILENCE)

    gaps_s = np.minimum(np.diff(times_s, prepend=-np.inf, append=np.inf), _LONGEST_GAP_S)
    before, after = (peaks.time_s.searchsorted(times_s + side * _CROWD_S[:, None]) for side in (-1, 1))
    height_db = peaks.height_db[chosen]
    rows = (
        np.array([height_db, peaks.rise_db[chosen] - height_db, peaks.fall_db[chosen] - height_db]),
        np.log([peaks.width_ms[chosen], gaps_s[:-1], gaps_s[1:]]),
        np.log(after - before),
        peaks.heights_db[:, chosen],
        levels_db - loud_db,
        under_db - quiet_db,
        loud_db - quiet_db,
        (outline_db[:, 1:] - outline_db[:, :1]).reshape(-1, count),
        (ringing_db - envelopes.median_db[_RINGING_BANDS[:, None], blocks][:, None]).reshape(-1, count),
        (course_db - under_db[_COURSE_BANDS, None]).reshape(-1, count),
        low_db[1:] - low_db[0],
        np.diff(loud_db, axis=0),
        levels_db - levels_db[1:5].mean(axis=0),
        context_cues(signal, times_s).T,
    )
    return np.concatenate(rows, dtype=np.float32).T


def _within(indices: NDArray[np.intp], last: int) -> NDArray[np.intp]:
    return np.minimum(np.maximum(indices, 0), last)

"""Short sounds: the envelope peaks that may be crackles.

A short sound is a peak that stands over the breath's own noise, comes and goes within some 20 ms (rubbing lasts
longer), and is not confined to the frequencies of the heart. The constants were tuned on the simulated crackles, heart
sounds and rubbing of ``tests/detector_trials.py``, and on the events of SPRSound.
"""

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import inner, kernel
from stetho.measure.core.envelopes import NARROW
from stetho.measure.core.signal import Signal
from stetho.measure.crackles.peaks import FALL, HEIGHT, HEIGHTS, LEVELS, LOUD, RISE, WIDTH, Peaks, find_peaks

#: How far a peak must stand over the running median of its band. Plain noise does so about once in 30 s.
THRESHOLD_DB = 11.2

# A thud stands this far over its background at 100 Hz, and is louder there than at 165 Hz and than in any band above.
_THUD_HEIGHT_DB, _THUD_OVER_NEXT_DB, _THUD_OVER_REST_DB = 8, 1.5, 6
# On both sides of a peak the sound must fall by more than the threshold, and by more than the peak's own height up
# to a limit. Inside a burst of rubbing it does not.
_DIP_OVER_THRESHOLD_DB, _DIP_OVER_HEIGHT_DB, _DEEP_ENOUGH_DB = 1.3, 0.5, 16
_WIDEST_MS = 20  # the usual upper limit of a crackle's length
_AUDIBLE_DB = 4  # over the loudest breath sound nearby, in some band; a faint tick in a pause is not
_EDGE_S = 0.0125  # where a recording is cut, it clicks
# A peak is the tail of one that came within `_TAIL_S`, is that much louder and covers its band by that much.
_TAIL_S, _TAIL_DROP_DB, _COVERED_DB = 0.0215, 6, 3
_LEAD_DROP_DB = 12  # and it is the lead of one that follows within half that time, and is this much louder


@inner
def _loudest_db(peak: NDArray[np.float32]) -> np.float32:
    """The level of a row of `Peaks.described` in its loudest narrow band from 250 Hz up."""
    level_db = peak[LEVELS + 2]
    for band in range(3, NARROW):
        level_db = max(level_db, peak[LEVELS + band])
    return level_db


@kernel
def _mark_thuds(described: NDArray[np.float32], out: NDArray[np.bool_]) -> None:
    for row in range(len(described)):
        peak = described[row]
        out[row] = (
            (peak[HEIGHTS] > _THUD_HEIGHT_DB)
            & (peak[LEVELS] > peak[LEVELS + 1] + _THUD_OVER_NEXT_DB)
            & (peak[LEVELS] > _loudest_db(peak) + _THUD_OVER_REST_DB)
        )


def is_heart(peaks: Peaks) -> NDArray[np.bool_]:
    """Peaks that are the upper edge of a thud below 120 Hz."""
    thuds = np.empty(len(peaks.time_s), bool)
    _mark_thuds(peaks.described, thuds)
    return thuds


@inner
def _stands_out(peak: NDArray[np.float32], threshold_db: float) -> bool:
    audible = False
    for band in range(1, NARROW):
        audible |= peak[LEVELS + band] - peak[LOUD + band] > _AUDIBLE_DB
    dip_db = min(peak[RISE], peak[FALL])
    alone = (dip_db > threshold_db + _DIP_OVER_THRESHOLD_DB) & (peak[WIDTH] < _WIDEST_MS)
    alone &= (dip_db > peak[HEIGHT] + _DIP_OVER_HEIGHT_DB) | (dip_db > _DEEP_ENOUGH_DB)
    return (peak[HEIGHT] > threshold_db) & alone & audible


@kernel
def _choose(
    time_s: NDArray[np.float64],
    bands: NDArray[np.int64],
    described: NDArray[np.float32],
    thuds: NDArray[np.bool_],
    threshold_db: float,
    duration_s: float,
    chosen: NDArray[np.bool_],
) -> None:
    """Mark the peaks that stand out, but for the tail and the lead of one among the two before and after."""
    last = before_last = -1
    for row in range(len(time_s)):
        peak, level = described[row], LEVELS + bands[row]
        whole = (time_s[row] > _EDGE_S) & (time_s[row] < duration_s - _EDGE_S)
        chosen[row] = whole & _stands_out(peak, threshold_db) & (not thuds[row])
        if not chosen[row]:
            continue
        for earlier in (last, before_last):
            if earlier >= 0:
                apart_s, drop_db = time_s[row] - time_s[earlier], _loudest_db(described[earlier]) - _loudest_db(peak)
                uncovered = described[earlier, level] <= peak[level] + _COVERED_DB
                chosen[row] &= (apart_s > _TAIL_S) | (drop_db < _TAIL_DROP_DB) | uncovered
                chosen[earlier] &= (apart_s > _TAIL_S / 2) | (drop_db > -_LEAD_DROP_DB)
        last, before_last = row, last


def short_sounds(signal: Signal, *, threshold_db: float = THRESHOLD_DB) -> NDArray[np.intp]:
    """The indices of the short sounds among ``signal.shared(find_peaks)``."""
    peaks = signal.shared(find_peaks)
    chosen = np.empty(len(peaks.time_s), bool)
    _choose(peaks.time_s, peaks.band, peaks.described, is_heart(peaks), float(threshold_db), signal.duration_s, chosen)
    return chosen.nonzero()[0]

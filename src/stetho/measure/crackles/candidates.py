"""Short sounds: the envelope peaks that may be crackles.

A short sound is a peak that stands over the breath's own noise, comes and goes within some 20 ms (rubbing lasts
longer), and is not confined to the frequencies of the heart. The constants were tuned on the simulated crackles, heart
sounds and rubbing of ``tests/detector_trials.py``, and on the events of SPRSound.
"""

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.envelopes import NARROW
from stetho.measure.core.signal import Signal
from stetho.measure.crackles.peaks import Peaks, find_peaks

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


def _loudest_db(peaks: Peaks) -> NDArray[np.float32]:
    """Each peak's level in its loudest narrow band from 250 Hz up."""
    return peaks.levels_db[2:NARROW].max(axis=0)


def is_heart(peaks: Peaks) -> NDArray[np.bool_]:
    """Peaks that are the upper edge of a thud below 120 Hz."""
    above_db = np.maximum(peaks.levels_db[1] + _THUD_OVER_NEXT_DB, _loudest_db(peaks) + _THUD_OVER_REST_DB)
    return (peaks.heights_db[0] > _THUD_HEIGHT_DB) & (peaks.levels_db[0] > above_db)


def _stands_out(peaks: Peaks, threshold_db: float) -> NDArray[np.bool_]:
    audible = (peaks.levels_db - peaks.loud_db)[1:NARROW].max(axis=0) > _AUDIBLE_DB
    dip_db = np.minimum(peaks.rise_db, peaks.fall_db)
    alone = (dip_db > threshold_db + _DIP_OVER_THRESHOLD_DB) & (peaks.width_ms < _WIDEST_MS)
    alone &= dip_db > np.minimum(peaks.height_db + _DIP_OVER_HEIGHT_DB, _DEEP_ENOUGH_DB)
    return (peaks.height_db > threshold_db) & alone & audible


def short_sounds(signal: Signal, *, threshold_db: float = THRESHOLD_DB) -> NDArray[np.intp]:
    """The indices of the short sounds among ``signal.shared(find_peaks)``."""
    peaks = signal.shared(find_peaks)
    whole = (peaks.time_s > _EDGE_S) & (peaks.time_s < signal.duration_s - _EDGE_S)
    chosen = np.flatnonzero(whole & _stands_out(peaks, threshold_db) & ~is_heart(peaks))
    kept, loudest_db = np.ones(len(chosen), bool), _loudest_db(peaks)
    for lag in (1, 2):  # drop the tail and the lead of a peak among the two before and after
        earlier, later = chosen[:-lag], chosen[lag:]
        apart_s, drop_db = peaks.time_s[later] - peaks.time_s[earlier], loudest_db[earlier] - loudest_db[later]
        band = peaks.band[later]
        covered = peaks.levels_db[band, earlier] > peaks.levels_db[band, later] + _COVERED_DB
        kept[lag:] &= (apart_s > _TAIL_S) | (drop_db < _TAIL_DROP_DB) | ~covered
        kept[:-lag] &= (apart_s > _TAIL_S / 2) | (drop_db > -_LEAD_DROP_DB)
    return chosen[kept]

"""Graded evidence of crackles per span, from the envelopes and the peaks that crackles are picked from.

features/sets/crackles.py says what each name means. Each quantity is a row with a value per block or per peak, computed
once for the recording. The ends of each soft threshold were chosen on the events of SPRSound, and are part of a
column's definition.
"""

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import finite_kernel
from stetho.measure.core.envelopes import BANDS_HZ, BLOCK_S, NARROW, band_envelopes
from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import Array
from stetho.measure.core.summary import Columns, Summary, highest, mean, per_second, place, ramp, ranked, spread
from stetho.measure.crackles.candidates import is_heart
from stetho.measure.crackles.peaks import (
    FALL,
    HEIGHT,
    HEIGHTS,
    LEVELS,
    LOUD,
    QUIET,
    RANGE_BLOCKS,
    RISE,
    UNDER,
    WIDTH,
    breath_levels,
    find_peaks,
)

Values = NDArray[np.float32]
_HZ = [centre for centre, _ in BANDS_HZ[:NARROW]]

# The rows per block. All but the last two start a run over the narrow bands.
_OVER, _SPIKY, _TOP, _LEVEL, _FLUX, _QUIET, _LOUD, _IN_BREATH = range(0, 8 * NARROW, NARROW)
_IN_PAUSE = _IN_BREATH + 1
_FLUX_BLOCKS = 6
_THREE = (1, 3, 5)
_PER_BAND = (
    ("spikiness_{}hz_db", range(NARROW), lambda band: mean(_SPIKY + band)),
    ("breath_spikiness_{}hz_db", range(1, NARROW), lambda band: mean(_SPIKY + band, weights=_IN_BREATH)),
    ("breath_spikiness_{}hz_around_db", range(2, 6), lambda band: mean(_SPIKY + band, weights=_IN_BREATH).around()),
    ("pause_spikiness_{}hz_db", (2, 4), lambda band: mean(_SPIKY + band, weights=_IN_PAUSE)),
    ("height_{}hz_db", (2, 4, 6), lambda band: highest(_OVER + band, 6)),
    ("peak_over_loud_{}hz_db", _THREE, lambda band: highest(_TOP + band, 3).over(_LOUD + band)),
    ("swell_over_loud_{}hz_db", _THREE, lambda band: highest(_LEVEL + band, 6).over(_LOUD + band)),
    ("level_over_quiet_{}hz_db", _THREE, lambda band: mean(_LEVEL + band).over(_QUIET + band)),
    ("loud_over_quiet_{}hz_db", _THREE, lambda band: mean(_LOUD + band).over(_QUIET + band)),
    ("swell_{}hz_db", (3,), lambda band: highest(_LEVEL + band, 6).over(_LEVEL + band)),
    ("flux_{}hz_db", (0, *_THREE), lambda band: mean(_FLUX + band)),
    ("flux_{}hz_around_db", (3,), lambda band: mean(_FLUX + band).around()),
)
_OF_BLOCKS = Summary(
    {name.format(_HZ[band]): reduction(band) for name, bands, reduction in _PER_BAND for band in bands},
    at_least_one=True,
)

# The rows per peak: the counts, the traits, and three more.
_COUNTS = (
    *("peaks", "bright_peaks", "audible_peaks", "clear_peaks", "clear_breath_peaks", "weak_breath_peaks"),
    *("peaks_15db", "peaks_20db", "breath_peaks", "pause_peaks", "sharp_peaks", "heart_peaks"),
)
_TRAITS = (
    *("peak_width{}_ms", "backdrop_over_loud{}_db", "peak_share_100hz{}_db", "peak_tilt_165_250hz{}_db"),
    *("backdrop_over_quiet{}_db", "peak_over_loud{}_db", "dip_before{}_db", "dip_after{}_db"),
    *(f"peak_share_{_HZ[band]}hz{{}}_db" for band in (2, 4, 6)),
    *(f"peak_tilt_{_HZ[band]}_{_HZ[band + 1]}hz{{}}_db" for band in (0, 2, 4)),
)
_TRAIT = len(_COUNTS)
_WEIGHT, _CLARITY, _BURST = range(_TRAIT + len(_TRAITS), _TRAIT + len(_TRAITS) + 3)
_BURST_S, _BURSTS = 0.24, 8
_BURST_REACH_S = _BURST_S / 2 + 0.0005  # between the 1 ms steps, so that rounding never decides
_OF_PEAKS = Summary(
    {
        **{f"{name}_per_s": per_second(row) for row, name in enumerate(_COUNTS)},
        **{f"{name}_around_per_s": per_second(row).around() for row, name in enumerate(_COUNTS[:6])},
        **{name.format(""): mean(row, weights=_WEIGHT) for row, name in enumerate(_TRAITS, _TRAIT)},
        **{name.format("_around"): mean(row, weights=_WEIGHT).around() for row, name in enumerate(_TRAITS[:4], _TRAIT)},
        "clarity_best": ranked(_CLARITY, 1),
        "clarity_third": ranked(_CLARITY, 3),
        "burst_per_s": ranked(_BURST, 1),
        "burst_around_per_s": ranked(_BURST, 1, _BURSTS).around(),
        "place_mean": place(_CLARITY),
        "place_spread": spread(_CLARITY),
    }
)


def graded_evidence(signal: Signal, edges_s: Array) -> Columns:
    """A value per span of `span_edges` for each measurement."""
    blocks, peaks = _block_rows(signal), signal.shared(find_peaks)
    rows = np.empty((len(peaks.time_s), _BURST + 1), np.float32)
    _grade(peaks.described, is_heart(peaks), rows)
    _bursts(peaks.time_s, rows)
    times_s = np.arange(0.5, blocks.shape[1]) * BLOCK_S
    return _OF_BLOCKS(times_s, blocks, edges_s) | _OF_PEAKS(peaks.time_s, rows.T, edges_s)


def _block_rows(signal: Signal) -> Values:
    envelopes, levels = signal.shared(band_envelopes), signal.shared(breath_levels)
    rows = np.empty((_IN_PAUSE + 1, levels.level_db.shape[1]), np.float32)
    _grade_envelopes(envelopes.peak_db, envelopes.median_db, envelopes.removed_db, rows)
    _grade_levels(levels.level_db, levels.quiet_db.T, levels.loud_db.T, rows)
    return rows


@finite_kernel
def _grade_envelopes(peak_db: Values, median_db: Values, removed_db: Values, rows: Values) -> None:
    for band in range(NARROW):
        over, spiky, top = rows[_OVER + band], rows[_SPIKY + band], rows[_TOP + band]
        for i in range(len(over)):
            over_db = peak_db[band, i] - median_db[band, i]
            over[i], spiky[i] = over_db, min(max(over_db - np.float32(7), np.float32(0)), np.float32(12))
        for i in range(len(over)):
            top[i] = peak_db[band, i] + removed_db[band, i]


@finite_kernel
def _grade_levels(level_db: Values, quiet_db: Values, loud_db: Values, rows: Values) -> None:
    """`quiet_db` and `loud_db` are by row of `RANGE_BLOCKS` and band. Only the bands that are read get them."""
    for band in range(NARROW):
        level, copy, flux = level_db[band], rows[_LEVEL + band], rows[_FLUX + band]
        for i in range(len(level)):
            copy[i], flux[i] = level[i], 0
        later, flux = level[_FLUX_BLOCKS:], flux[_FLUX_BLOCKS // 2 :]
        for i in range(len(later)):
            flux[i] = abs(later[i] - level[i])
    for i in range(rows.shape[1]):
        quiet, loud, over_middle_db = quiet_db[i // RANGE_BLOCKS], loud_db[i // RANGE_BLOCKS], np.float32(0)
        for band in range(1, 6, 2):
            rows[_QUIET + band, i], rows[_LOUD + band, i] = quiet[band], loud[band]
        for band in range(2, 5):
            over_middle_db += level_db[band, i] - np.float32(0.5) * (quiet[band] + loud[band])
        in_breath = ramp(np.float64(over_middle_db) / 3, -4.0, 4.0)
        rows[_IN_BREATH, i], rows[_IN_PAUSE, i] = in_breath + 0.02, 1.02 - in_breath


@finite_kernel
def _grade(described: Values, thuds: NDArray[np.bool_], rows: Values) -> None:
    """A row per peak: its share in each of `_COUNTS`, its `_TRAITS`, its weight and its clarity."""
    for i in range(len(described)):
        peak, row = described[i], rows[i]
        height_db, heights_db, levels_db = np.float64(peak[HEIGHT]), peak[HEIGHTS:], peak[LEVELS:]
        # The 360 and 520 Hz bands, where crackles stand out best from both the breath and the heart.
        level_db, under_db = (levels_db[3] + levels_db[4]) / 2, (peak[UNDER + 3] + peak[UNDER + 4]) / 2
        quiet_db, loud_db = (peak[QUIET + 3] + peak[QUIET + 4]) / 2, (peak[LOUD + 3] + peak[LOUD + 4]) / 2
        tall, bright = ramp(height_db, 9.5, 17.0), ramp(np.float64(levels_db[3] - levels_db[0]), -15.0, 3.0)
        in_breath, audible = ramp(under_db - quiet_db, 3.0, 15.0), ramp(level_db - loud_db, 0.0, 16.0)
        strong = ramp(level_db - quiet_db, 15.0, 35.0)
        sharp = ramp((heights_db[4] + heights_db[5]) / 2 - heights_db[0], 0.0, 15.0)
        counts = (
            tall,
            tall * bright,
            tall * audible,
            tall * bright * strong,
            tall * bright * in_breath * audible,
            (1 - tall) * in_breath * bright,
            ramp(height_db, 14.0, 16.0),
            ramp(height_db, 19.0, 21.0),
            tall * in_breath,
            tall * (1 - in_breath),
            tall * sharp,
            tall * thuds[i],
        )
        for k in range(len(counts)):
            row[k] = counts[k]
        traits = row[_TRAIT:]
        traits[0], traits[1] = peak[WIDTH], under_db - loud_db
        traits[2], traits[3] = heights_db[0] - height_db, levels_db[2] - levels_db[1]
        traits[4], traits[5] = under_db - quiet_db, level_db - loud_db
        traits[6], traits[7] = peak[RISE] - height_db, peak[FALL] - height_db
        for k in range(3):
            traits[8 + k], traits[11 + k] = heights_db[2 * k + 2] - height_db, levels_db[2 * k + 1] - levels_db[2 * k]
        row[_WEIGHT], row[_CLARITY] = tall * (0.1 + audible), tall * (0.2 + bright) * (0.2 + strong) / 1.44


@finite_kernel
def _bursts(times_s: Array, rows: Values) -> None:
    """The rate of peaks around each, weighted by clarity."""
    first = 0
    for i in range(len(times_s)):
        while times_s[first] < times_s[i] - _BURST_REACH_S:
            first += 1
        other, clarity = first, 0.0
        while other < len(times_s) and times_s[other] < times_s[i] + _BURST_REACH_S:
            clarity += rows[other, _CLARITY]
            other += 1
        rows[i, _BURST] = clarity / _BURST_S

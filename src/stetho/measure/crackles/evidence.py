"""Graded evidence of crackles per span, from the envelopes and the peaks that crackles are picked from.

features/sets/crackles.py says what each name means. Each quantity is a row with a value per block or per peak, computed
once for the recording. The ends of each soft threshold were chosen on the events of SPRSound, and are part of a
column's definition.
"""

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.envelopes import BANDS_HZ, BLOCK_S, NARROW, band_envelopes
from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import Array
from stetho.measure.core.summary import Columns, Summary, highest, mean, per_second, place, ranked, spread
from stetho.measure.crackles.candidates import is_heart
from stetho.measure.crackles.peaks import RANGE_BLOCKS, Peaks, breath_levels, find_peaks

Values = NDArray[np.float32]
_HZ = [centre for centre, _ in BANDS_HZ[:NARROW]]
_FLUX_BLOCKS = 6
_BURST_S, _BURSTS = 0.24, 8
_BURST_REACH_S = _BURST_S / 2 + 0.0005  # between the 1 ms steps, so that rounding never decides

# The rows per block: these seven in each narrow band, then two weights.
_HEIGHT, _SPIKY, _TOP, _LEVEL, _FLUX, _QUIET, _LOUD = np.arange(7 * NARROW).reshape(7, NARROW).tolist()
_IN_BREATH, _IN_PAUSE = 7 * NARROW, 7 * NARROW + 1
_THREE = (1, 3, 5)
_PER_BAND = (
    ("spikiness_{}hz_db", range(NARROW), lambda band: mean(_SPIKY[band])),
    ("breath_spikiness_{}hz_db", range(1, NARROW), lambda band: mean(_SPIKY[band], weights=_IN_BREATH)),
    ("breath_spikiness_{}hz_around_db", range(2, 6), lambda band: mean(_SPIKY[band], weights=_IN_BREATH).around()),
    ("pause_spikiness_{}hz_db", (2, 4), lambda band: mean(_SPIKY[band], weights=_IN_PAUSE)),
    ("height_{}hz_db", (2, 4, 6), lambda band: highest(_HEIGHT[band], 6)),
    ("peak_over_loud_{}hz_db", _THREE, lambda band: highest(_TOP[band], 3).over(_LOUD[band])),
    ("swell_over_loud_{}hz_db", _THREE, lambda band: highest(_LEVEL[band], 6).over(_LOUD[band])),
    ("level_over_quiet_{}hz_db", _THREE, lambda band: mean(_LEVEL[band]).over(_QUIET[band])),
    ("loud_over_quiet_{}hz_db", _THREE, lambda band: mean(_LOUD[band]).over(_QUIET[band])),
    ("swell_{}hz_db", (3,), lambda band: highest(_LEVEL[band], 6).over(_LEVEL[band])),
    ("flux_{}hz_db", (0, *_THREE), lambda band: mean(_FLUX[band])),
    ("flux_{}hz_around_db", (3,), lambda band: mean(_FLUX[band]).around()),
)
_OF_BLOCKS = Summary(
    {name.format(_HZ[band]): reduction(band) for name, bands, reduction in _PER_BAND for band in bands},
    at_least_one=True,
)

# The rows per peak. A trait's name has a place for "_around".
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
_ROW = {name: row for row, name in enumerate((*_COUNTS, *_TRAITS, "weight", "clarity", "burst"))}
_OF_PEAKS = Summary(
    {
        **{f"{name}_per_s": per_second(_ROW[name]) for name in _COUNTS},
        **{f"{name}_around_per_s": per_second(_ROW[name]).around() for name in _COUNTS[:6]},
        **{name.format(""): mean(_ROW[name], weights=_ROW["weight"]) for name in _TRAITS},
        **{name.format("_around"): mean(_ROW[name], weights=_ROW["weight"]).around() for name in _TRAITS[:4]},
        "clarity_best": ranked(_ROW["clarity"], 1),
        "clarity_third": ranked(_ROW["clarity"], 3),
        "burst_per_s": ranked(_ROW["burst"], 1),
        "burst_around_per_s": ranked(_ROW["burst"], 1, _BURSTS).around(),
        "place_mean": place(_ROW["clarity"]),
        "place_spread": spread(_ROW["clarity"]),
    }
)


def graded_evidence(signal: Signal, edges_s: Array) -> Columns:
    """A value per span of `span_edges` for each measurement."""
    blocks, peaks = _block_rows(signal), signal.shared(find_peaks)
    times_s, graded = np.arange(0.5, blocks.shape[1]) * BLOCK_S, _grade(peaks)
    return _OF_BLOCKS(times_s, blocks, edges_s) | _OF_PEAKS(peaks.time_s, [graded[name] for name in _ROW], edges_s)


def _ramp(values: Values, low: float, high: float) -> Array:
    """A soft threshold: 0 up to `low`, rising evenly to 1 at `high`."""
    return np.interp(values, (low, high), (0, 1))


def _block_rows(signal: Signal) -> Values:
    envelopes, levels = signal.shared(band_envelopes), signal.shared(breath_levels)
    level_db, peak_db = levels.level_db[:NARROW], envelopes.peak_db[:NARROW]
    height_db, top_db = peak_db - envelopes.median_db[:NARROW], peak_db + envelopes.removed_db[:NARROW]
    flux_db, half = np.zeros_like(level_db), _FLUX_BLOCKS // 2
    flux_db[:, half:-half] = np.abs(level_db[:, _FLUX_BLOCKS:] - level_db[:, :-_FLUX_BLOCKS])
    quiet_db, loud_db = (
        values[:NARROW].repeat(RANGE_BLOCKS, axis=1)[:, : level_db.shape[1]]
        for values in (levels.quiet_db, levels.loud_db)
    )
    in_breath = _ramp((level_db[2:5] - (quiet_db[2:5] + loud_db[2:5]) / 2).mean(axis=0), -4, 4)
    spiky_db = (height_db - 7).clip(0, 12)
    rows = (height_db, spiky_db, top_db, level_db, flux_db, quiet_db, loud_db, in_breath + 0.02, 1.02 - in_breath)
    return np.vstack(rows, dtype=np.float32)


def _grade(peaks: Peaks) -> dict[str, NDArray[np.floating]]:
    """Each peak's share in each of `_COUNTS`, its `_TRAITS`, weight and clarity, and the rate of clear peaks nearby."""
    height_db, heights_db, levels_db = peaks.height_db, peaks.heights_db, peaks.levels_db
    # The 360 and 520 Hz bands, where crackles stand out best from both the breath and the heart.
    level_db, under_db, quiet_db, loud_db = (
        (bands[3] + bands[4]) / 2 for bands in (levels_db, peaks.under_db, peaks.quiet_db, peaks.loud_db)
    )
    tall, bright = _ramp(height_db, 9.5, 17), _ramp(levels_db[3] - levels_db[0], -15, 3)
    in_breath, audible = _ramp(under_db - quiet_db, 3, 15), _ramp(level_db - loud_db, 0, 16)
    strong, sharp = (
        _ramp(level_db - quiet_db, 15, 35),
        _ramp((heights_db[4] + heights_db[5]) / 2 - heights_db[0], 0, 15),
    )
    clarity = tall * (0.2 + bright) * (0.2 + strong) / 1.44
    first, stop = peaks.time_s.searchsorted((peaks.time_s - _BURST_REACH_S, peaks.time_s + _BURST_REACH_S))
    summed = np.append(0, clarity.cumsum(dtype=np.float64))
    return {
        "peaks": tall,
        "bright_peaks": tall * bright,
        "audible_peaks": tall * audible,
        "clear_peaks": tall * bright * strong,
        "clear_breath_peaks": tall * bright * in_breath * audible,
        "weak_breath_peaks": (1 - tall) * in_breath * bright,
        "peaks_15db": _ramp(height_db, 14, 16),
        "peaks_20db": _ramp(height_db, 19, 21),
        "breath_peaks": tall * in_breath,
        "pause_peaks": tall * (1 - in_breath),
        "sharp_peaks": tall * sharp,
        "heart_peaks": tall * is_heart(peaks),
        "peak_width{}_ms": peaks.width_ms,
        "backdrop_over_loud{}_db": under_db - loud_db,
        "backdrop_over_quiet{}_db": under_db - quiet_db,
        "peak_over_loud{}_db": level_db - loud_db,
        "dip_before{}_db": peaks.rise_db - height_db,
        "dip_after{}_db": peaks.fall_db - height_db,
        **{f"peak_share_{_HZ[k]}hz{{}}_db": heights_db[k] - height_db for k in (0, 2, 4, 6)},
        **{f"peak_tilt_{_HZ[k]}_{_HZ[k + 1]}hz{{}}_db": levels_db[k + 1] - levels_db[k] for k in (0, 1, 2, 4)},
        "weight": tall * (0.1 + audible),
        "clarity": clarity,
        "burst": (summed[stop] - summed[first]) / _BURST_S,
    }

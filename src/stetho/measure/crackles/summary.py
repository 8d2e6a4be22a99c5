"""Crackles per span: the detected ones, and graded evidence from the envelopes and peaks that they were picked from.

features/sets/crackles.py says what each name means. Everything per block or per peak is computed once for the
recording, and only summed per span. "Around" is the span with six seconds on each side.

The ends of each soft threshold (`ramp`) were chosen on the events of SPRSound, and are part of a column's definition.
"""

import numpy as np

from stetho.measure.breathing.detect import Breathing, find_breaths
from stetho.measure.breathing.judge import judge_breaths
from stetho.measure.core.envelopes import BANDS_HZ, BLOCK_S, NARROW, band_envelopes
from stetho.measure.core.judge import MIN_PROBABILITY
from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import Array, Within, by_band, clipped, ramp, ratio, surroundings
from stetho.measure.crackles import holford
from stetho.measure.crackles.candidates import THRESHOLD_DB, is_heart
from stetho.measure.crackles.detect import crackle_probabilities, place_in_breath, tells_kinds
from stetho.measure.crackles.peaks import RANGE_BLOCKS, breath_levels, find_peaks
from stetho.measure.crackles.reverse_s import reverse_s_db
from stetho.measure.crackles.table import CrackleTable, crackle_table

_HZ = [centre for centre, _ in BANDS_HZ[:NARROW]]
_MEDIANS = ("idw_ms", "two_cycle_ms", "largest_deflection_ms", "first_to_largest", "peak_hz", "upper_hz")
_BURST_S = 0.24


def summarise_crackles(
    signal: Signal,
    spans_s: Array,
    *,
    threshold_db: float = THRESHOLD_DB,
    rule: str = "default",
    member: int | str = "auto",
) -> dict[str, Array]:
    """A value per span for each measurement. Only what is judged to be a crackle is counted and measured."""
    spans_s = clipped(spans_s, signal.duration_s)
    around_s = surroundings(spans_s, signal.duration_s)
    table = signal.shared(crackle_table, threshold_db=threshold_db)
    probabilities = signal.shared(crackle_probabilities, threshold_db=threshold_db, member=member)[table.candidate]
    kept = probabilities >= MIN_PROBABILITY
    detected = _detected(table.rows(kept), signal.shared(judge_breaths), spans_s, around_s, rule)
    if not tells_kinds(signal):
        detected["fine_fraction"] = np.full(len(spans_s), np.nan)
    inside, around = Within(table.time_s, spans_s), Within(table.time_s, around_s)
    clicks, expected = inside.rates_per_s([~kept, probabilities])
    return {
        **detected,
        **_evidence(signal, spans_s, around_s),
        "click_rate_per_s": clicks,
        "expected_rate_per_s": expected,
        "expected_rate_around_per_s": around.rates_per_s([probabilities])[0],
        "probability_mean": inside.means([probabilities])[0],
    }


def summarise_short_sounds(
    signal: Signal, spans_s: Array, *, threshold_db: float = THRESHOLD_DB, rule: str = "default"
) -> dict[str, Array]:
    """Version 1 of the feature set: every short sound is counted as a crackle, and measured with its rumble."""
    spans_s = clipped(spans_s, signal.duration_s)
    around_s = surroundings(spans_s, signal.duration_s)
    table = signal.shared(crackle_table, threshold_db=threshold_db, high_pass=False)
    return _detected(table, signal.shared(find_breaths), spans_s, around_s, rule) | _evidence(signal, spans_s, around_s)


def _evidence(signal: Signal, spans_s: Array, around_s: Array) -> dict[str, Array]:
    return {
        **_envelopes(signal, spans_s, around_s),
        **_peaks(signal, spans_s, around_s),
        "reverse_s_db": reverse_s_db(signal, spans_s),
    }


def _detected(
    table: CrackleTable, breathing: Breathing, spans_s: Array, around_s: Array, rule: str
) -> dict[str, Array]:
    inside, around = Within(table.time_s, spans_s), Within(table.time_s, around_s)
    phases, places = place_in_breath(breathing, table.time_s)
    *medians, place = inside.medians([*(getattr(table, name) for name in _MEDIANS), places])
    measured = np.isfinite(table.idw_ms + table.two_cycle_ms)
    fine = holford.is_fine(table.idw_ms, table.two_cycle_ms, rule=rule) & measured
    kinds = [measured, fine, table.overlapping, table.polarity > 0, table.polarity != 0]
    widths, fines, overlapping, positive, signed, inward, outward = inside.sums(
        [*kinds, phases == "inspiration", phases == "expiration"]
    )
    return {
        "count": inside.count,
        "rate_per_s": ratio(inside.count, inside.length_s),
        "rate_around_per_s": ratio(around.count, around.length_s),
        **by_band("{}_median", _MEDIANS, np.array(medians)),
        "fine_fraction": ratio(fines, widths),
        "overlapping_fraction": ratio(overlapping, inside.count),
        "positive_fraction": ratio(positive, signed),
        "inspiratory_fraction": ratio(inward, inward + outward),
        "place_in_phase_median": place,
    }


def _envelopes(signal: Signal, spans_s: Array, around_s: Array) -> dict[str, Array]:
    envelopes, levels = signal.shared(band_envelopes), signal.shared(breath_levels)
    level_db, blocks = levels.level_db[:NARROW], levels.level_db.shape[1]
    times_s = (np.arange(blocks) + 0.5) * BLOCK_S
    inside, around = Within(times_s, spans_s, at_least_one=True), Within(times_s, around_s, at_least_one=True)
    quiet_db, loud_db = (
        np.repeat(db[:NARROW], RANGE_BLOCKS, axis=1)[:, :blocks] for db in (levels.quiet_db, levels.loud_db)
    )

    over_db = envelopes.peak_db[:NARROW] - envelopes.median_db[:NARROW]
    spiky_db = 12 * ramp(over_db, 7, 19)
    in_breath = ramp((level_db[2:5] - (quiet_db[2:5] + loud_db[2:5]) / 2).sum(axis=0) / 3, -4, 4) + 0.02
    flux_db = np.zeros((6, blocks), np.float32)
    np.abs(level_db[:6, 6:] - level_db[:6, :-6], out=flux_db[:, 3:-3])

    three = slice(1, 6, 2)
    top_db, mean_db = inside.tops(level_db[three], 6, floor=-400), inside.means(level_db[three])
    peak_db = inside.tops(envelopes.peak_db[three] + envelopes.removed_db[three], 3, floor=-400)
    top_db, peak_db = _mean_of_tops(top_db, inside), _mean_of_tops(peak_db, inside)
    quiet_mean_db, loud_mean_db = inside.means(quiet_db[three]), inside.means(loud_db[three])
    return {
        **by_band("spikiness_{}hz_db", _HZ, inside.means(spiky_db)),
        **by_band("breath_spikiness_{}hz_db", _HZ[1:], inside.weighted_means(spiky_db[1:], in_breath)),
        **by_band("breath_spikiness_{}hz_around_db", _HZ[2:6], around.weighted_means(spiky_db[2:6], in_breath)),
        **by_band("pause_spikiness_{}hz_db", _HZ[2:5:2], inside.weighted_means(spiky_db[2:5:2], 1.04 - in_breath)),
        **by_band("height_{}hz_db", _HZ[2::2], _mean_of_tops(inside.tops(over_db[2::2], 6, floor=-400), inside)),
        **by_band("peak_over_loud_{}hz_db", _HZ[three], peak_db - loud_mean_db),
        **by_band("swell_over_loud_{}hz_db", _HZ[three], top_db - loud_mean_db),
        **by_band("level_over_quiet_{}hz_db", _HZ[three], mean_db - quiet_mean_db),
        **by_band("loud_over_quiet_{}hz_db", _HZ[three], loud_mean_db - quiet_mean_db),
        "swell_360hz_db": top_db[1] - mean_db[1],
        **by_band("flux_{}hz_db", (100, 165, 360, 750), inside.means(flux_db[[0, 1, 3, 5]])),
        "flux_360hz_around_db": around.means(flux_db[3:4])[0],
    }


def _mean_of_tops(tops: Array, inside: Within) -> Array:
    """The mean of the highest values, or of all that a very short span has."""
    held = np.arange(tops.shape[2]) < inside.count[:, None]
    return (tops * held).sum(axis=2) / held.sum(axis=1)


def _peaks(signal: Signal, spans_s: Array, around_s: Array) -> dict[str, Array]:
    peaks = signal.shared(find_peaks)
    inside, around = Within(peaks.time_s, spans_s), Within(peaks.time_s, around_s)
    # The 360 and 520 Hz bands, where crackles stand out best from both the breath and the heart.
    level_db, under_db, quiet_db, loud_db = (
        (db[3] + db[4]) / 2 for db in (peaks.levels_db, peaks.under_db, peaks.quiet_db, peaks.loud_db)
    )
    tall, bright = ramp(peaks.height_db, 9.5, 17), ramp(peaks.levels_db[3] - peaks.levels_db[0], -15, 3)
    in_breath, audible = ramp(under_db - quiet_db, 3, 15), ramp(level_db - loud_db, 0, 16)
    strong = ramp(level_db - quiet_db, 15, 35)
    sharp = ramp((peaks.heights_db[4] + peaks.heights_db[5]) / 2 - peaks.heights_db[0], 0, 15)
    counts = {
        "peaks": tall,
        "bright_peaks": tall * bright,
        "audible_peaks": tall * audible,
        "clear_peaks": tall * bright * strong,
        "clear_breath_peaks": tall * bright * in_breath * audible,
        "weak_breath_peaks": (1 - tall) * in_breath * bright,
        "peaks_15db": ramp(peaks.height_db, 14, 16),
        "peaks_20db": ramp(peaks.height_db, 19, 21),
        "breath_peaks": tall * in_breath,
        "pause_peaks": tall * (1 - in_breath),
        "sharp_peaks": tall * sharp,
        "heart_peaks": tall * is_heart(peaks),
    }
    traits = {
        "peak_width{}_ms": peaks.width_ms,
        "backdrop_over_loud{}_db": under_db - loud_db,
        "peak_share_100hz{}_db": peaks.heights_db[0] - peaks.height_db,
        "peak_tilt_165_250hz{}_db": peaks.levels_db[2] - peaks.levels_db[1],
        "backdrop_over_quiet{}_db": under_db - quiet_db,
        "peak_over_loud{}_db": level_db - loud_db,
        "dip_before{}_db": peaks.rise_db - peaks.height_db,
        "dip_after{}_db": peaks.fall_db - peaks.height_db,
        **{f"peak_share_{_HZ[band]}hz{{}}_db": peaks.heights_db[band] - peaks.height_db for band in (2, 4, 6)},
        **{f"peak_tilt_{_HZ[i]}_{_HZ[i + 1]}hz{{}}_db": peaks.levels_db[i + 1] - peaks.levels_db[i] for i in (0, 2, 4)},
    }
    count_rows, trait_rows = np.array(list(counts.values())), np.array(list(traits.values()))
    weights, clarity = tall * (0.1 + audible), tall * (0.2 + bright) * (0.2 + strong) / 1.44

    running = np.concatenate(([0], np.cumsum(clarity, dtype=np.float64)))
    reach_s = _BURST_S / 2 + 0.0005  # between the 1 ms steps, so that rounding never decides
    burst = running[np.searchsorted(peaks.time_s, peaks.time_s + reach_s)]
    burst -= running[np.searchsorted(peaks.time_s, peaks.time_s - reach_s)]
    best = inside.tops([clarity, burst / _BURST_S], 3, floor=0)
    middle_s, spread_s = inside.moments(clarity)
    return {
        **by_band("{}_per_s", counts, inside.rates_per_s(count_rows)),
        **by_band("{}_around_per_s", list(counts)[:6], around.rates_per_s(count_rows[:6])),
        **by_band("{}", [name.format("") for name in traits], inside.weighted_means(trait_rows, weights)),
        **by_band(
            "{}", [name.format("_around") for name in traits][:4], around.weighted_means(trait_rows[:4], weights)
        ),
        "clarity_best": best[0, :, 0],
        "clarity_third": best[0, :, 2],
        "burst_per_s": best[1, :, 0],
        "burst_around_per_s": around.tops([burst / _BURST_S], 8, floor=0)[0].mean(axis=1),
        "place_mean": ratio(middle_s - spans_s[:, 0], inside.length_s),
        "place_spread": ratio(spread_s, inside.length_s),
    }

"""Crackles per span: the detected ones, and graded evidence from the peaks that they were picked from."""

import numpy as np

from stetho.measure import holford
from stetho.measure.crackles import THRESHOLD_DB, crackle_table
from stetho.measure.crackles_peaks import LOWEST_DB, find_peaks
from stetho.measure.envelopes import BANDS_HZ, BLOCK_S, NARROW, band_envelopes
from stetho.measure.signal import Signal
from stetho.measure.spans import Array, Within, clipped, ratio, surroundings


def summarise_crackles(
    signal: Signal, spans_s: Array, *, threshold_db: float = THRESHOLD_DB, rule: str = "default"
) -> dict[str, Array]:
    """A value per span for each measurement."""
    spans_s = clipped(spans_s, signal.duration_s)
    around_s = surroundings(spans_s, signal.duration_s)
    length_s, around_length_s = np.diff(spans_s)[:, 0], np.diff(around_s)[:, 0]
    out = {}
    table = signal.shared(crackle_table, threshold_db=threshold_db)
    found = Within(table.time_s, spans_s)
    out["rate_per_s"] = ratio(found.count, length_s)
    names = ("idw_ms", "two_cycle_ms", "largest_deflection_ms", "first_to_largest", "peak_hz", "upper_hz")
    out.update(zip((f"{name}_median" for name in names), found.medians([getattr(table, name) for name in names])))
    fine, measured = found.sums(
        [holford.is_fine(table.idw_ms, table.two_cycle_ms, rule=rule), np.isfinite(table.two_cycle_ms)]
    )
    out["fine_fraction"] = ratio(fine, measured)

    envelopes = signal.shared(band_envelopes)
    over_db = envelopes.peak_db - envelopes.median_db
    times_s = (np.arange(over_db.shape[1]) + 0.5) * BLOCK_S
    blocks, blocks_around = Within(times_s, spans_s, at_least_one=True), Within(times_s, around_s, at_least_one=True)
    spiky_db = np.clip(over_db - 8, 0, 12)
    for (centre, _), mean, around, top in zip(
        BANDS_HZ, blocks.means(spiky_db), blocks_around.means(spiky_db), blocks.tops(over_db, 6, floor=0)
    ):
        out[f"spikiness_{centre}hz_db"] = mean
        out[f"spikiness_{centre}hz_around_db"] = around
        out[f"height_{centre}hz_db"] = top.mean(axis=1)

    peaks = signal.shared(find_peaks)
    inside, near = Within(peaks.time_s, spans_s), Within(peaks.time_s, around_s)
    for level in (12, 15, 20):
        out[f"peaks_{level}db_per_s"] = ratio(inside.sums([peaks.height_db > level])[0], length_s)
        out[f"peaks_{level}db_around_per_s"] = ratio(near.sums([peaks.height_db > level])[0], around_length_s)
    tops = inside.tops([peaks.height_db], 8, floor=LOWEST_DB)[0]
    for rank in (1, 3, 8):
        out[f"height_rank{rank}_db"] = tops[:, rank - 1]
    weights = np.clip(peaks.height_db - 11, 0, 10)
    traits = {
        "rise_db": peaks.rise_db,
        "fall_db": peaks.fall_db,
        "width_ms": peaks.width_ms,
        "spread_bands": (peaks.heights_db[:, :NARROW] > 8).sum(axis=1),
    }
    out.update(zip(traits, inside.weighted_means(list(traits.values()), weights)))
    return out

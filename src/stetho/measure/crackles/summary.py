"""Crackles per span: the detected ones, and graded evidence. features/sets/crackles.py says what each name means."""

import numpy as np

from stetho.measure.breathing.detect import Breathing, find_breaths
from stetho.measure.breathing.judge import judge_breaths
from stetho.measure.core.ensemble import MIN_PROBABILITY
from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import Array
from stetho.measure.core.summary import Columns, Summary, mean, median, per_second, span_edges, total
from stetho.measure.crackles import holford
from stetho.measure.crackles.candidates import THRESHOLD_DB, short_sounds
from stetho.measure.crackles.detect import judged_sounds, place_in_breath, tells_kinds
from stetho.measure.crackles.evidence import graded_evidence
from stetho.measure.crackles.marked import Judged, with_marks
from stetho.measure.crackles.peaks import find_peaks
from stetho.measure.crackles.reverse_s import reverse_s_db
from stetho.measure.crackles.table import crackle_table
from stetho.networks.bundle import LUNG

_MEDIANS = ("idw_ms", "two_cycle_ms", "largest_deflection_ms", "first_to_largest", "peak_hz", "upper_hz")
# The rows per crackle, after those of `_MEDIANS`.
_PLACE, _ONE, _MEASURED, _FINE, _OVERLAPPING, _SIGNED, _POSITIVE, _IN_PHASE, _INWARD = range(6, 15)
_OF_CRACKLES = Summary(
    {
        "count": total(_ONE),
        "rate_per_s": per_second(_ONE),
        "rate_around_per_s": per_second(_ONE).around(),
        **{f"{name}_median": median(row) for row, name in enumerate(_MEDIANS)},
        "fine_fraction": mean(_FINE, weights=_MEASURED),
        "overlapping_fraction": mean(_OVERLAPPING),
        "positive_fraction": mean(_POSITIVE, weights=_SIGNED),
        "inspiratory_fraction": mean(_INWARD, weights=_IN_PHASE),
        "place_in_phase_median": median(_PLACE),
    }
)
_CLICK, _PROBABILITY = range(2)
_OF_SHORT_SOUNDS = Summary(
    {
        "click_rate_per_s": per_second(_CLICK),
        "expected_rate_per_s": per_second(_PROBABILITY),
        "expected_rate_around_per_s": per_second(_PROBABILITY).around(),
        "probability_mean": mean(_PROBABILITY),
    }
)


def summarise_crackles(
    signal: Signal,
    spans_s: Array,
    *,
    threshold_db: float = THRESHOLD_DB,
    rule: str = "default",
    weights: str = LUNG,
    member: int | str = "auto",
) -> Columns:
    """A value per span for each measurement. Only what is judged to be a crackle is counted and measured.

    A crackle lies at its onset. For the clicks and the probabilities, a short sound lies at its envelope's peak.
    """
    edges_s = span_edges(spans_s, signal.duration_s)
    judged = judged_sounds(signal, MIN_PROBABILITY, threshold_db=threshold_db, weights=weights, member=member)
    values = _summarise(signal, judged, signal.shared(judge_breaths), edges_s, rule, tells_kinds(signal))
    probabilities = judged.peak_probabilities
    return values | _OF_SHORT_SOUNDS(judged.peaks_s, [probabilities < MIN_PROBABILITY, probabilities], edges_s)


def summarise_short_sounds(
    signal: Signal, spans_s: Array, *, threshold_db: float = THRESHOLD_DB, rule: str = "default"
) -> Columns:
    """Version 1 of the feature set: every short sound is counted as a crackle, and measured with its rumble."""
    table = crackle_table(signal, threshold_db=threshold_db, high_pass=False)
    peaks_s = signal.shared(find_peaks).time_s[signal.shared(short_sounds, threshold_db=threshold_db)]
    judged = with_marks(signal, table, peaks_s, np.ones(len(peaks_s)), high_pass=False)
    return _summarise(signal, judged, signal.shared(find_breaths), span_edges(spans_s, signal.duration_s), rule, True)


def _summarise(
    signal: Signal, judged: Judged, breathing: Breathing, edges_s: Array, rule: str, has_kinds: bool
) -> Columns:
    judged = judged.likely(MIN_PROBABILITY)
    table, is_named = judged.table, judged.kind != ""
    rows = np.ones((_INWARD + 1, len(table.time_s)), np.float32)
    if len(table.time_s) or rule not in holford.RULES:  # `is_fine` refuses such a rule
        phases, places = place_in_breath(breathing, table.time_s)
        rows[:_ONE] = [*(getattr(table, name) for name in _MEDIANS), places]
        inward = phases == "inspiration"
        rows[_MEASURED:] = [
            is_named | (np.isfinite(table.idw_ms + table.two_cycle_ms) & has_kinds),
            np.where(is_named, judged.kind == "fine", holford.is_fine(table.idw_ms, table.two_cycle_ms, rule=rule)),
            table.overlapping,
            table.polarity != 0,
            table.polarity > 0,
            inward | (phases == "expiration"),
            inward,
        ]
    shape = Columns(("reverse_s_db",), reverse_s_db(signal, edges_s[0])[None])
    return _OF_CRACKLES(table.time_s, rows, edges_s) | graded_evidence(signal, edges_s) | shape

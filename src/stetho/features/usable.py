"""Measuring on usable sound alone: without silence, handling, voices, crying, coughs, clipping or noise.

The artefacts are cut out, so every measurement works on what is left as on any recording. But nothing is taken from a
user unasked: a span of which too little is usable is measured with its artefacts, and only its silence is left out.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stetho.cohort.marks.spans import without
from stetho.features.spans import ENOUGH_USABLE_S, SHORTEST_SPAN_S, is_silent
from stetho.measure.content.detect import find_content
from stetho.measure.content.result import Artefact
from stetho.measure.core.cut import Cut, cut_out
from stetho.measure.core.signal import Signal
from stetho.measure.marks import USABLE, verdicts

#: An artefact gives up a mark that reaches this far into it, with this much sound on each side.
_REACH_S, _MARGIN_S = 0.001, 0.1

Spans = NDArray[np.float64]


def is_enough(usable_s: NDArray[np.float64], lengths_s: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether spans of these lengths are measured on their usable sound alone."""
    return usable_s >= np.clip(lengths_s / 2, SHORTEST_SPAN_S - 1e-6, ENOUGH_USABLE_S)


def believed_artefacts(signal: Signal) -> tuple[Artefact, ...]:
    """The artefacts that were found, less what a person has reviewed or marked a sound in. Digital silence stays."""
    found, decided = signal.shared(find_content).artefacts, signal.shared(verdicts)
    if not found or not decided:
        return found
    heard = [mark for kind in ("crackle", "wheeze", "beat") if kind in decided for mark in decided[kind].accepted]
    phases = decided["phase"].accepted if "phase" in decided else ()
    usable_s = [(mark.start_s, mark.end_s) for mark in decided[USABLE].accepted]
    believed = []
    for one in found:
        if one.kind == "silence" and is_silent(signal.samples, signal.rate_hz, one.start_s, one.end_s):
            believed.append(one)
            continue
        broken = [phase for phase in phases if phase.start_s > one.start_s or phase.end_s < one.end_s]  # not around it
        inside = (
            mark
            for mark in (*heard, *broken)
            if one.start_s + _REACH_S < mark.end_s and mark.start_s < one.end_s - _REACH_S
        )
        taken_s = [*usable_s, *((mark.start_s - _MARGIN_S, mark.end_s + _MARGIN_S) for mark in inside)]
        pieces_s = without([(one.start_s, one.end_s)], taken_s)
        believed += [Artefact(start_s, end_s, one.kind) for start_s, end_s in pieces_s if end_s - start_s > _REACH_S]
    return tuple(believed)


def without_silence(signal: Signal) -> Cut:
    """Use as ``signal.shared(without_silence)``."""
    silences = [(one.start_s, one.end_s) for one in signal.shared(believed_artefacts) if one.kind == "silence"]
    cut = cut_out(signal, silences)
    is_sound = cut is not None and cut.signal.duration_s >= SHORTEST_SPAN_S
    return cut if cut and is_sound else Cut.whole(signal)


def without_artefacts(signal: Signal) -> Cut:
    """Use as ``signal.shared(without_artefacts)``. If too little would be left, it is `without_silence`."""
    artefacts, sounding = signal.shared(believed_artefacts), signal.shared(without_silence)
    if all(one.kind == "silence" for one in artefacts):
        return sounding
    cut = cut_out(signal, [(one.start_s, one.end_s) for one in artefacts])
    return cut if cut and is_enough(np.array(cut.signal.duration_s), np.array(sounding.signal.duration_s)) else sounding


def measure_usable(
    compute: Callable[[Signal, Spans], NDArray[np.float32]], signal: Signal, usable: Cut, spans_s: Spans
) -> NDArray[np.float32]:
    """A row for each span of `signal`, which `compute` measures on the `usable` sound. Mere silence gets NaN."""
    sounding = signal.shared(without_silence)
    usable_s, sounding_s = usable.inward(spans_s), sounding.inward(spans_s)
    lengths_s = sounding_s[:, 1] - sounding_s[:, 0]
    enough = is_enough(usable_s[:, 1] - usable_s[:, 0], lengths_s)
    rows = compute(usable.signal, usable_s[enough])
    if enough.all():
        return rows
    values = np.full((len(spans_s), rows.shape[1]), np.nan, np.float32)
    spoilt = ~enough & (lengths_s >= SHORTEST_SPAN_S - 1e-6)
    values[enough], values[spoilt] = rows, compute(sounding.signal, sounding_s[spoilt])
    return values

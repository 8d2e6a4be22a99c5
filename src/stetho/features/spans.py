"""Which stretches of a recording can be measured, and why the others cannot. A span is (start, end) in seconds."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

#: A shorter span holds too few cycles of a breath sound to measure.
SHORTEST_SPAN_S = 0.1
#: Enough of a span is usable if this much is, which is a short breath, or else half of it.
ENOUGH_USABLE_S = 1.5
#: An event may pass either end of its file by this much, as rounded times do. It is measured up to the end.
OVERSHOOT_S = 0.5

SILENT = "The sound is silent here: all samples are the same. Check the times, and that the microphone was on."


def as_spans(spans_s: ArrayLike) -> NDArray[np.float64]:
    """A new array of shape (n, 2)."""
    return np.array(spans_s, dtype=np.float64).reshape(-1, 2)


def fit_spans(spans_s: ArrayLike, duration_s: float) -> tuple[NDArray[np.float64], list[str]]:
    """Fill in NaN ends and clip slight overshoots. Also return, for each span, why it is unusable, or ``""``.

    >>> fit_spans([(math.nan, 2), (9, 10.1)], 10)[0].tolist()
    [[0.0, 2.0], [9.0, 10.0]]
    """
    spans, reasons = [], []
    for start_s, end_s in as_spans(spans_s).tolist():
        span = 0.0 if math.isnan(start_s) else start_s, duration_s if math.isnan(end_s) else end_s
        reasons.append(_fault(*span, duration_s))
        spans.append(span if reasons[-1] else (max(span[0], 0.0), min(span[1], duration_s)))
    return as_spans(spans), reasons


def cover(duration_s: float, length_s: float, step_s: float) -> NDArray[np.float64]:
    """Windows that cover a file. The last ends with the file; a file shorter than a window is one window.

    >>> cover(2.5, 1, 1).tolist()
    [[0.0, 1.0], [1.0, 2.0], [1.5, 2.5]]
    """
    last = max(duration_s - length_s, 0.0)
    starts = np.append(np.arange(math.ceil(last / step_s - 1e-6)) * float(step_s), last)
    return np.column_stack([starts, np.minimum(starts + length_s, duration_s)])


def is_silent(samples: NDArray[np.floating], rate_hz: float, start_s: float, end_s: float) -> bool:
    """Whether all samples of a span are the same."""
    first, end = round(start_s * rate_hz), min(round(end_s * rate_hz), len(samples))
    if 0 <= first < end and samples[first] != samples[(first + end) // 2]:
        return False
    part = samples[first:end]
    return not len(part) or bool(part.min() == part.max())


def _fault(start_s: float, end_s: float, duration_s: float) -> str:
    if 0 <= start_s <= end_s - SHORTEST_SPAN_S and end_s <= duration_s:
        return ""
    event = f"The event from {start_s:g} to {end_s:g} s"
    if start_s >= duration_s or end_s > duration_s + OVERSHOOT_S:
        where = "starts" if start_s >= duration_s else "ends"
        as_ms = max(start_s, end_s) / 1000 <= duration_s + OVERSHOOT_S and end_s - start_s >= 50
        cure = (
            "The times look like milliseconds: give start_s and end_s in seconds."
            if as_ms
            else "Check that the times are in seconds and belong to this file, and that the file is whole."
        )
        return f"{event} {where} after the recording, which lasts {duration_s:.6g} s. {cure}"
    if end_s < start_s:
        return f"{event} ends before it starts. Check whether the times are swapped, or end_s holds a duration."
    if start_s < -OVERSHOOT_S:
        return f"{event} starts before the recording. Give times from the start of the file."
    if min(end_s, duration_s) - max(start_s, 0) < SHORTEST_SPAN_S - 1e-9:
        return (
            f"{event} is too short to measure: the least is {SHORTEST_SPAN_S:g} s of sound. "
            "Mark the whole breath sound, with times in seconds."
        )
    return ""

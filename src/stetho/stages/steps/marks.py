"""Carrying the labels of marked events over to the windows that hold them."""

from dataclasses import replace

import numpy as np

from stetho.classify.examples import BETWEEN, Examples
from stetho.cohort.table import Cohort
from stetho.cohort.task import Task

#: A window holds an event when they share this much of the shorter of the two.
_OVERLAP = 0.6
#: A window lies between the marks when it shares less than this with each of them.
_APART = 0.3


def mark_windows(examples: Examples, cohort: Cohort, column: str | None) -> Examples:
    """Fill in the windows' marks from the events' labels in `column`, where the cohort has them.

    Listeners mark the breaths that they can judge. So the windows between the marks (pauses, rubbing, crying) are a
    class of their own, which keeps their clicks and tones from counting as abnormal breaths. That needs normal
    breaths to be marked too.
    """
    windows = examples.windows
    if windows is None or column not in cohort.labels:
        return examples
    table = cohort.table
    events = table[table["is_event"] & (table[column] != "") & (table["problem"] == "")]
    normal = Task("marks", str(column), "event").normal_class(events[column].unique())
    starts, ends = events["start_s"].fillna(0).to_numpy(), events["end_s"].fillna(np.inf).to_numpy()
    labels, by_recording = events[column].to_numpy(dtype=object), events.groupby("recording").indices
    edges = np.searchsorted(windows.row, np.arange(len(examples.unit) + 1))
    mark = windows.mark.copy()
    for row, recording in enumerate(examples.context["recording"].tolist()):
        if (own := by_recording.get(recording)) is None:
            continue
        part = slice(edges[row], edges[row + 1])
        abnormal = labels[own] != normal
        start, end = windows.spans_s[part].T[:, :, None]
        shared = np.minimum(end, ends[own]) - np.maximum(start, starts[own])
        share = shared / np.minimum(end - start, ends[own] - starts[own])
        between = (share.max(axis=1) < _APART) & (normal is not None)
        touched = (share[:, abnormal] > 0).any(axis=1)
        share[touched[:, None] & ~abnormal] = 0  # a window that touches an abnormal event is not normal
        held = (share.max(axis=1) >= _OVERLAP) | ~abnormal.any()
        mark[part] = np.where(between, BETWEEN, np.where(held, labels[own][share.argmax(axis=1)], ""))
    return replace(examples, windows=replace(windows, mark=mark))

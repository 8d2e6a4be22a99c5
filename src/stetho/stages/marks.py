"""Carrying the labels of marked events over to the windows that hold them."""

from dataclasses import replace

import numpy as np

from stetho.classify.examples import Examples
from stetho.cohort.table import Cohort
from stetho.cohort.task import Task

#: A window holds an event when they share this much of the shorter of the two.
_OVERLAP = 0.6


def mark_windows(examples: Examples, cohort: Cohort, column: str | None) -> Examples:
    """Fill in the windows' marks from the events' labels in `column`, where the cohort has them.

    Not every breath is marked. So a window away from the marks is unknown, unless all the recording's marks are normal.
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
        if not abnormal.any():
            mark[part] = normal
            continue
        start, end = windows.spans_s[part].T[:, :, None]
        shared = np.minimum(end, ends[own]) - np.maximum(start, starts[own])
        share = shared / np.minimum(end - start, ends[own] - starts[own])
        touched = (share[:, abnormal] > 0).any(axis=1)
        share[touched[:, None] & ~abnormal] = 0  # a window that touches an abnormal event is not normal
        mark[part] = np.where(share.max(axis=1) >= _OVERLAP, labels[own][share.argmax(axis=1)], "")
    return replace(examples, windows=replace(windows, mark=mark))

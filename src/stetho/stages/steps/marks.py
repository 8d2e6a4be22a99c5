"""Carrying labels over to the rows that they are true of: windows, found breaths, and a patient's sites."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from stetho.classify.examples import BETWEEN, MUTE, Examples
from stetho.cohort.table import Cohort, users_column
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


def mark_found(examples: Examples, units: pd.DataFrame, normal: str | None, partial: set[str]) -> Examples:
    """Give each found breath to the marked event whose label is true of it. One that has none is mute.

    In a recording whose events are all normal, every found breath is normal: rubbing and crying are no findings.
    That cannot be said of the `partial` recordings, which hold events that the task leaves out.
    """
    found = examples.is_found
    if not found.any():
        return examples
    context, unit, mute = examples.context, examples.unit.copy(), found.copy()
    labels, is_event = units["label"].to_numpy(dtype=object), units["is_event"].to_numpy(dtype=bool)
    starts, ends = units["start_s"].fillna(0).to_numpy(), units["end_s"].fillna(np.inf).to_numpy()
    usable = (labels != "") & (units["status"] == "ok").to_numpy()
    spans_s, events = context[["start_s", "end_s"]].to_numpy(dtype=float), units.groupby("recording").indices
    places = np.flatnonzero(found)
    for recording, among in context[found].groupby("recording").indices.items():
        rows, own = places[among], events[recording]
        abnormal = labels[own] != normal
        start, end = spans_s[rows].T[:, :, None]
        shared = np.minimum(end, ends[own]) - np.maximum(start, starts[own])
        share = shared / np.minimum(end - start, ends[own] - starts[own]).clip(1e-6)
        share[(share[:, abnormal] > 0).any(axis=1)[:, None] & ~abnormal] = 0
        # A label on a whole recording does not say which of its breaths is abnormal.
        share[:, ~usable[own] | (abnormal & ~is_event[own])] = -np.inf
        best = share.argmax(axis=1)
        all_normal = not abnormal.any() and recording not in partial
        held = ((share.max(axis=1) >= _OVERLAP) | all_normal) & usable[own[best]]
        # A mute breath goes with any usable event, so that it is tested in the recording's fold.
        unit[rows] = own[best] if usable[own].any() else unit[rows]
        unit[rows[~usable[unit[rows]]]] = own[usable[own].argmax()]
        mute[rows] = ~held
    return replace(examples, unit=unit, context=context.assign(unit=unit, **{MUTE: mute}))


def mute_quiet_sites(examples: Examples, cohort: Cohort, column: str | None) -> Examples:
    """Where `column` lists the sites of a patient's finding, as in "AV+MV", the other sites do not teach it."""
    name = next((label for label in cohort.labels if label.casefold() == str(column).casefold()), None)
    if column is None or name is None:
        return examples
    context = examples.context
    listed = [set(re.split(r"\s*[+,;|/]\s*", cell.casefold())) for cell in users_column(context, name)]
    here = np.array([site.casefold() in sites for site, sites in zip(context["site"], listed, strict=True)], bool)
    somewhere = np.bincount(examples.unit, here & (context["site"] != ""), minlength=examples.count) > 0
    return replace(examples, context=context.assign(**{MUTE: examples.is_mute | (somewhere[examples.unit] & ~here)}))

"""Which marked sound each window is taught as."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from stetho.classify.examples import BETWEEN, FOUND, UNMARKED, Examples, Windows
from stetho.stages.steps.marks import mark_found, mark_windows, mute_quiet_sites


def marks_of(events, recordings):
    """The marks of five windows of 1 s in each recording."""
    table = pd.DataFrame(events, columns=["recording", "start_s", "end_s", "sound"]).assign(is_event=True, problem="")
    count = len(recordings)
    rows, starts = np.arange(count), np.tile(np.arange(5.0), count)
    windows = Windows(
        np.zeros((5 * count, 1)), np.c_[starts, starts + 1], rows.repeat(5), np.full(5 * count, UNMARKED, dtype=object)
    )
    context = pd.DataFrame({"recording": recordings})
    examples = Examples(("x",), np.zeros((count, 1)), rows, count, rows, rows < 0, context, windows)
    marked = mark_windows(examples, SimpleNamespace(table=table, labels=("sound",)), "sound")
    return marked.windows.mark.reshape(count, 5).tolist()


def test_windows_take_the_marks_that_they_hold():
    events = [("a", 0, 1.4, "Normal"), ("b", 0, 1.4, "Wheeze"), ("b", 1.4, 3, "Normal")]
    assert marks_of(events, ["a", "b", "c"]) == [
        ["Normal", "Normal", BETWEEN, BETWEEN, BETWEEN],
        ["Wheeze", "", "Normal", BETWEEN, BETWEEN],
        [UNMARKED] * 5,
    ]


def test_where_only_abnormal_sounds_are_marked_the_rest_is_unknown():
    events = [("a", 0, 1, "Wheeze"), ("a", 4, 5, "Crackle")]
    assert marks_of(events, ["a"]) == [["Wheeze", "", "", "", "Crackle"]]


def test_found_breaths_take_the_label_that_is_true_of_them():
    events = [("a", 0, 1, "Normal"), ("b", 0, 1, "Normal"), ("b", 1, 2, "Wheeze"), ("c", 0, 1, "Normal")]
    units = pd.DataFrame(events, columns=["recording", "start_s", "end_s", "label"]).assign(is_event=True, status="ok")
    breaths = [("a", 5, 6), ("b", 0.1, 0.9), ("b", 0.3, 1.1), ("b", 1.2, 2.1), ("b", 5, 6), ("c", 5, 6)]
    context = pd.DataFrame(breaths, columns=["recording", "start_s", "end_s"]).assign(**{FOUND: True})
    host, rows = np.array([0, 1, 1, 1, 1, 3]), np.arange(6)
    found = mark_found(Examples(("x",), np.zeros((6, 1)), host, 4, rows, rows >= 0, context), units, "Normal", {"c"})
    assert list(np.where(found.is_mute, "", units["label"][found.unit])) == ["Normal", "Normal", "", "Wheeze", "", ""]
    assert list(units["recording"][found.unit]) == list(context["recording"])


def test_only_the_listed_sites_teach_a_finding():
    context = pd.DataFrame({"site": ["AV", "MV", "TV", "AV", "AV"], "Heard at": ["AV+TV"] * 3 + ["", "PV"]})
    unit, rows = np.array([0, 0, 0, 1, 2]), np.arange(5)
    examples = Examples(("x",), np.zeros((5, 1)), unit, 3, rows, rows < 0, context)
    muted = mute_quiet_sites(examples, SimpleNamespace(labels=("Heard at",)), "heard at")
    assert muted.is_mute.tolist() == [False, True, False, False, False]

"""Which marked sound each window is taught as."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from stetho.classify.examples import BETWEEN, UNMARKED, Examples, Windows
from stetho.stages.steps.marks import mark_windows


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

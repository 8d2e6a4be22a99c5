"""Times in a sheet that are no seconds of their own files: sample numbers, and the places of clips in their source."""

import numpy as np
import pytest
import soundfile

from stetho.cohort.read import read_cohort
from stetho.errors import SheetError


def read(tree, header, rows):
    """A sheet on a.wav and b.wav, of 10 s each, in whose `rows` a tuple is a time in samples."""
    root, rate_hz = tree("a.wav", "b.wav"), 4000
    for path in root.iterdir():
        soundfile.write(path, np.random.default_rng(0).normal(0, 0.1, 10 * rate_hz), rate_hz)
    lines = [",".join(str(round(c[0] * rate_hz) if isinstance(c, tuple) else c) for c in row) for row in rows]
    (root.parent / "s.csv").write_text("\n".join([header, *lines]))
    return read_cohort(root, labels=root.parent / "s.csv")


def spans(cohort):
    assert not "".join(cohort.table["problem"])
    return cohort.table[["start_s", "end_s"]].fillna(-1).to_numpy().tolist()


@pytest.mark.parametrize("times", ["start_sample,end_sample", "Onset (samples),Offset (samples)", "start,end"])
def test_sample_numbers(tree, times):
    cohort = read(tree, f"file,{times},label", [("a", (0.5,), (2,), "rub"), ("b", (3,), (9.5,), "rub")])
    assert spans(cohort) == [[0.5, 2], [3, 9.5]]
    assert any("read as sample numbers" in note for note in cohort.notes) == (times == "start,end")


def test_numbers_that_may_be_milliseconds_or_samples_are_not_guessed(tree):
    cohort = read(tree, "file,start,end,label", [("a", 500, 2000, "rub"), ("b", 3000, 9500, "rub")])
    assert all("start_ms" in problem and "start_sample" in problem for problem in cohort.table["problem"])


@pytest.mark.parametrize("column", ["location", "Peak sample", "time"])
def test_instants_of_no_stated_unit_are_refused(tree, column):
    rows = [(name, sound, 1000 + 1200 * n) for name in "ab" for n, sound in enumerate(["S1", "S2", "S1"])]
    with pytest.raises(SheetError, match=f"under '{column}'.*start_sample"):
        read(tree, f"fname,sound,{column}", rows)


@pytest.mark.parametrize("second", [(31.5, 41.5), (31.5, 41.3)])
def test_clips_with_the_times_of_their_source(tree, second):
    cohort = read(tree, "file,start_sec,end_sec,sound", [("a", 0.25, 10.25, "rub"), ("b", *second, "rub")])
    assert spans(cohort) == [[-1, -1]] * 2 and cohort.table["is_event"].all()
    assert any("longer recordings" in note for note in cohort.notes)


def test_an_event_that_is_only_too_late_is_no_clip(tree):
    cohort = read(tree, "file,start,end,sound", [("a", 1, 2, "rub"), ("b", 31, 32, "rub")])
    assert cohort.table["problem"].str.contains("after the end").tolist() == [False, True]

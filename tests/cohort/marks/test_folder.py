"""Each recording finds its own marks in a folder, and no other's."""

import numpy as np
import pytest
import soundfile

from stetho.cohort.marks import FORMATS, Mark, Marks, MarksFolder, marks_for
from stetho.errors import SheetError


@pytest.fixture
def record(tmp_path):
    def make(*names):
        for seed, name in enumerate(names):
            (tmp_path / name).parent.mkdir(exist_ok=True)
            soundfile.write(tmp_path / name, np.random.default_rng(seed).normal(0, 0.1, 20000), 4000)
        return [str(tmp_path / name) for name in names]

    return make


def wheeze(end_s, recording=None):
    return Marks([(1, end_s, "wheeze")], recording=recording).accept()


def ends_s(folder):
    found = [folder.find(path, listen=True) for path in folder.recordings]
    return [marks and marks.accepted("wheeze")[0].end_s for marks in found]


@pytest.mark.parametrize("format", FORMATS)
def test_by_name_in_every_format(tmp_path, record, format):
    paths = record("P1/left.wav", "P2/left.wav", "P2/left.flac", "P2/a.b.wav", "P2/a.wav")
    (tmp_path / "marks").mkdir()
    places = MarksFolder(tmp_path / "marks", paths)
    for number, path in enumerate(paths[:4]):
        wheeze(2 + number / 4, path).save(places.path_for(path, format))
    folder = MarksFolder(tmp_path / "marks", paths)
    assert ends_s(folder) == [2, 2.25, 2.5, 2.75, None] and folder.leftovers() == []


def test_a_namesakes_marks_are_not_taken_for_a_part_of_the_cohort(tmp_path, record):
    first, _ = record("P1/left.wav", "P2/left.wav")
    wheeze(2).save(tmp_path / "marks/P2/left.txt")
    assert ends_s(MarksFolder(tmp_path / "marks", [first])) == [None]


def test_renamed_recordings_keep_their_marks(tmp_path, record):
    for number, path in enumerate(record("a.wav", "b.wav", "c.wav", "d.wav")):
        wheeze(2 + number / 4, path).save(tmp_path / f"marks/{'abcd'[number]}.json")
    folder = MarksFolder(tmp_path / "marks", record("new/b.wav", "new/a.wav", "new/x.flac"))
    assert ends_s(folder) == [2, 2.25, 2.5]
    assert "d.json" in folder.leftovers()[0]


def test_another_recordings_marks_are_refused(tmp_path, record):
    first, second = record("a.wav", "b.wav")
    wheeze(2, first).save(tmp_path / "marks/b.json")
    for source in (tmp_path / "marks", tmp_path / "marks/b.json"):
        with pytest.raises(SheetError, match=r"b\.json: made on another sound \(a\.wav"):
            marks_for(source, second).fitted(second)


def test_what_analyze_wrote_is_found(tmp_path, record):
    paths = record("a.wav", "b.wav")
    wheeze(2).save(tmp_path / "out/a/labels.txt")
    (tmp_path / "out/a/analysis.json").write_text('{"recording": "a.wav"}')
    assert ends_s(MarksFolder(tmp_path / "out", paths)) == [2, None]
    assert marks_for(tmp_path / "out/a", paths[0]) == marks_for(tmp_path / "out/a/labels.txt", paths[0])


def test_corrections_come_before_suggestions_and_rivals_are_refused(tmp_path, record):
    (path,) = record("a.wav")
    Marks([Mark(1, 2, "wheeze", status="suggested")], recording=path).save(tmp_path / "marks/a.json")
    wheeze(3).save(tmp_path / "marks/a.txt")
    assert ends_s(MarksFolder(tmp_path / "marks", [path])) == [3]
    wheeze(4).save(tmp_path / "marks/a.eaf")
    with pytest.raises(SheetError, match=r"different marks in a\.eaf and a\.txt"):
        marks_for(tmp_path / "marks", path)


def test_one_table_for_many_recordings(tmp_path, record):
    (tmp_path / "all.csv").write_text("file,start,end,label\na.wav,1,2,wheeze\nb.wav,1,3,wheeze\n")
    assert ends_s(MarksFolder(tmp_path / "all.csv", record("a.wav", "b.wav", "c.wav"))) == [2, 3, None]

"""Each format gives back the marks that count, and another project's reader understands it."""

import json
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stetho
from stetho.cohort.marks import FORMATS, KINDS, Mark, Marks, Recording

RECORDING = Recording("a b.wav", 10.0)
SPANS = [
    (0.1, 3.123457, "breath"),
    (0.1, 1.2, "inspiration"),
    (0.500125, 0.506, "fine crackle"),
    (0.503, 0.51, "crackle"),
    (1.2, 2.0, 'so-called "rub", ü; <b>'),
    (2.000375, 3.5, "wheeze"),
    (2.5, 3.0, "rhonchus"),
    (6.0, 7.0, "exclude"),
]
PLAIN = Marks(SPANS, recording=RECORDING, reviewed_throughout=["crackle", "wheeze", "breath", "phase", "exclude"])
SUGGESTED = Marks(
    [Mark(*span, author="stetho", status="suggested", probability=0.75) for span in SPANS], recording=RECORDING
)
PARTLY = [
    Mark(0, 4, "reviewed: crackle"),
    Mark(5, 5.01, "crackle", status="rejected"),
    Mark(8, 9, "wheeze", status="suggested"),
]


def through(marks, format, folder):
    marks.save(path := folder / f"a b{FORMATS[format].ending}")
    return path


def what_counts(marks):
    marks = marks.fitted(RECORDING)
    said = [(m.start_s, m.end_s, m.label, m.status) for m in marks if m.kind != "reviewed"]
    return said, [marks.reviewed(kind) for kind in KINDS]


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    "marks",
    [
        PLAIN,
        PLAIN.add((4.00025, 4.00025, "crackle")),
        Marks([*SPANS, *PARTLY], recording=RECORDING),
        Marks(SPANS, recording=RECORDING),
        Marks(SPANS, reviewed_throughout=["wheeze"]),
        Marks(recording=RECORDING).accept(),
    ],
    ids=["plain", "a point", "partly reviewed", "not reviewed", "of no known length", "nothing heard"],
)
def test_the_same_marks_count_after_a_trip(tmp_path, format, marks):
    assert what_counts(stetho.read_marks(through(marks, format, tmp_path))) == what_counts(marks)


@pytest.mark.parametrize("format", FORMATS)
def test_suggestions_count_once_they_come_back_from_an_editor(tmp_path, caplog, format):
    read = stetho.read_marks(through(SUGGESTED, format, tmp_path))
    stays = format in ("json", "label-studio")
    assert what_counts(read) == what_counts(SUGGESTED if stays else PLAIN)
    assert ("count as reviewed" in caplog.text) != stays


@pytest.mark.parametrize("format", FORMATS)
def test_a_format_keeps_what_it_claims_and_names_the_rest(tmp_path, caplog, format):
    mark = Mark(
        1, 2, "wheeze", "m", "=Ann", "accepted", 0.5, 2, 80.0, 900.0, "Bo", "random", "faint", (("tone", "low"),)
    )
    (read,) = (m for m in stetho.read_marks(through(Marks([mark]), format, tmp_path)) if m.kind == "wheeze")
    kept = {name for name in FORMATS["json"].holds if getattr(read, name) == getattr(mark, name)}
    assert kept >= set(FORMATS[format].holds)
    assert ("cannot hold" in caplog.text) == (kept != set(FORMATS["json"].holds))


@settings(max_examples=25)
@given(
    st.sampled_from(list(FORMATS)), st.lists(st.tuples(st.integers(0, 9_000_000), st.integers(1, 900_000)), max_size=5)
)
def test_times_survive_to_a_microsecond(tmp_path_factory, format, spans_us):
    marks = Marks([(start / 1e6, (start + length) / 1e6, "wheeze") for start, length in spans_us]).accept()
    assert what_counts(stetho.read_marks(through(marks, format, tmp_path_factory.getbasetemp()))) == what_counts(marks)


def test_an_edge_that_was_moved_in_elan_takes_its_new_time(tmp_path):
    path = through(PLAIN, "elan", tmp_path)
    path.write_text(path.read_text().replace('TIME_VALUE="3500"', 'TIME_VALUE="3600"'))
    assert [(m.start_s, m.end_s) for m in stetho.read_marks(path) if m.label == "wheeze"] == [(2.000375, 3.6)]


def by_crowsetta(path):
    from crowsetta.formats import bbox, seq

    if path.name.endswith("selections.txt"):
        return [(box.onset, box.offset, box.label) for box in bbox.Raven.from_file(path).to_bbox()]
    track = seq.AudSeq.from_file(path)
    return list(zip(track.start_times, track.end_times, track.labels, strict=True))


def by_praatio(path):
    from praatio import textgrid

    grid = textgrid.openTextgrid(str(path), includeEmptyIntervals=False, reportingMode="error")
    assert grid.validate("error")
    return [tuple(entry) for tier in grid.tiers for entry in tier.entries]


def by_pympi(path):
    from pympi import Eaf

    eaf = Eaf(str(path))
    assert eaf.get_linked_files()[0]["RELATIVE_MEDIA_URL"] == "./a%20b.wav"
    entries = (entry for tier in eaf.get_tier_names() for entry in eaf.get_annotation_data_for_tier(tier))
    return [(start_ms / 1000, end_ms / 1000, label) for start_ms, end_ms, label in entries]


def by_pandas(path):
    return list(pd.read_csv(path)[["start_s", "end_s", "label"]].itertuples(index=False))


def as_documented_by_label_studio(path):
    (task,) = json.loads(path.read_text())
    assert task["data"] == {"audio": "/data/local-files/?d=a%20b.wav"} and "annotations" not in task
    results = task["predictions"][0]["result"]
    assert {(r["from_name"], r["to_name"], r["type"], r["score"]) for r in results} == {
        ("label", "audio", "labels", 0.75)
    }
    return [(r["value"]["start"], r["value"]["end"], *r["value"]["labels"]) for r in results]


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    ("format", "reader"),
    [("audacity", by_crowsetta), ("raven", by_crowsetta), ("textgrid", by_praatio), ("elan", by_pympi),
     ("csv", by_pandas), ("label-studio", as_documented_by_label_studio)],
)  # fmt: skip
def test_another_projects_reader_finds_the_same_marks(tmp_path, format, reader):
    within_s = 0.0005 if format == "elan" else 1e-9
    read = sorted(reader(through(SUGGESTED, format, tmp_path)), key=lambda span: span[2])
    expected = sorted(SPANS, key=lambda span: span[2])
    assert [span[2] for span in read] == [span[2] for span in expected]
    assert [t for span in read for t in span[:2]] == pytest.approx([t for s in expected for t in s[:2]], abs=within_s)


@pytest.mark.parametrize("format", ["json", "textgrid", "elan", "label-studio"])
@pytest.mark.parametrize("share", [0, 0.01, 0.6])
def test_a_file_that_is_cut_off_is_named_with_its_cure(tmp_path, format, share):
    path = through(PLAIN, format, tmp_path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(stetho.StethoError, match=rf"{path.name} is (cut off|empty).* (again|copy)"):
        stetho.read_marks(path)


def test_a_bad_mark_in_json_is_named_with_its_line(tmp_path):
    path = through(replace(PLAIN, own_labels=[SPANS[4][2]]), "json", tmp_path)
    path.write_text(path.read_text().replace("3.123457", '"3 s"').replace('"end_s": 7.0', '"end_s": 5'))
    marks, lines = stetho.read_marks(path), path.read_text().split("\n")
    assert len(marks) == len(SPANS) - 2
    assert [json.loads(lines[int(p.split()[3].strip(":")) - 1].rstrip(","))["label"] for p in marks.problems] == [
        "breath",
        "exclude",
    ]


def test_marks_from_a_newer_stetho_are_refused(tmp_path):
    path = through(PLAIN, "json", tmp_path)
    path.write_text(path.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(stetho.StethoError, match="Upgrade"):
        stetho.read_marks(path)

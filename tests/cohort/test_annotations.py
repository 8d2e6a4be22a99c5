"""Events marked in any usual program reach their recording, and a file that was not understood is named."""

import json
from contextlib import suppress
from itertools import pairwise

import pandas as pd
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from stetho.cohort.marks import read_marks
from stetho.cohort.marks.channels import channels_of
from stetho.cohort.read import read_cohort
from stetho.errors import SheetError


def cells(cohort, *columns):
    return cohort.table[list(columns)].to_numpy().tolist()


def said(cohort, *parts):
    return any(all(part in note for part in parts) for note in cohort.notes)


def events(cohort):
    table = cohort.table[cohort.table["is_event"]]
    assert not "".join(table["problem"])
    return [(r.recording, round(r.start_s, 6), round(r.end_s, 6), r.sound.lower()) for r in table.itertuples()]


AUDACITY = "3,000000\t4,500000\tFine crackle\r\n\\\t100.0\t900.0\r\n0.500000\t2.000000\tWheeze\r\n"
RAVEN = (
    "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tAnnotation\n"
    "1\tWaveform 1\t1\t0.5\t2\t0\tWheeze\n1\tSpectrogram 1\t1\t0.5\t2\t0\tWheeze\n"
    "2\tSpectrogram 1\t1\t3\t4.5\t0\tFine crackle\n"
)
INTERVALS = [(0, 0.5, ""), (0.5, 2, "Wheeze"), (2, 3, " "), (3, 4.5, "Fine crackle")]
PRAAT = 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n'
LONG = (
    f'{PRAAT}xmin = 0\nxmax = 10\ntiers? <exists>\nsize = 2\nitem []:\n  item [1]:\n    class = "TextTier"\n'
    '    name = "peaks"\n    xmin = 0\n    xmax = 10\n    points: size = 1\n    points [1]:\n      number = 1\n'
    '      mark = "a ""b"" 3"\n  item [2]:\n    class = "IntervalTier"\n    name = "lung"\n'
    "    xmin = 0\n    xmax = 10\n"
    "    intervals: size = 4\n"
) + "".join(
    f'    intervals [{n}]:\n xmin = {a}\n xmax = {b}\n text = "{t}"\n' for n, (a, b, t) in enumerate(INTERVALS, 1)
)
SHORT = (
    f'{PRAAT}0\n10\n<exists>\n2\n"IntervalTier"\n"phase"\n0\n10\n1\n0\n10\n"in"\n"IntervalTier"\n"Sound"\n0\n10\n4\n'
    + "".join(f'{a}\n{b}\n"{t}"\n' for a, b, t in INTERVALS)
)


@pytest.mark.parametrize(
    "files",
    [
        {"a.txt": AUDACITY},
        {"marks/a_labels.txt": AUDACITY.encode("utf-8-sig")},
        {"a.Table.1.selections.txt": RAVEN},
        {"a.selections.txt": "Ward 3\n" + RAVEN.replace("\t", ";").replace(".", ",")},
        {"a.TextGrid": LONG.encode("utf-16")},
        {"a.TextGrid": SHORT, "a.txt": AUDACITY},
    ],
    ids=range(6),
)
def test_annotations_are_events(tree, files):
    root = tree("a.wav", "b.wav", files, {"b.txt": "Child cried.", "../s.csv": "path\nstudy/a.wav\nstudy/b.wav"})
    beside = [] if "marks/a_labels.txt" in files else [root / "a.wav", root.parent / "s.csv"]
    for source in (root, *beside):
        assert cells(read_cohort(source), "start_s", "end_s", "sound")[:2] == [
            [0.5, 2, "Wheeze"],
            [3, 4.5, "Fine crackle"],
        ]
    assert read_cohort(root).table["is_event"].tolist() == [True, True, False] and said(read_cohort(root), "b.txt")


def test_broken_annotations_spoil_only_their_rows(tree):
    root = tree("a.wav", "b.wav", {"a.txt": "1\t2\tx\n500\t900\tx\n3\t4\tx\noops\n", "b.TextGrid": LONG[:-40]})
    problems = read_cohort(root).table["problem"].tolist()
    assert problems[:2] == ["", ""] and "line 2" in problems[2] and "line 4" in problems[3] and "cut off" in problems[4]


def eaf(tiers, media="a.wav", origin=""):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<ANNOTATION_DOCUMENT FORMAT="3.0"><HEADER TIME_UNITS="milliseconds">'
        f'<MEDIA_DESCRIPTOR MEDIA_URL="file:///C:/ward%203/{media}" {origin}/></HEADER><TIME_ORDER>'
        '<TIME_SLOT TIME_SLOT_ID="ts1" TIME_VALUE="200"/><TIME_SLOT TIME_SLOT_ID="ts2" TIME_VALUE="1100"/>'
        f"</TIME_ORDER>{tiers}</ANNOTATION_DOCUMENT>"
    )


def tier(name, value, kind="ALIGNABLE", link='ANNOTATION_ID="a1" TIME_SLOT_REF1="ts1" TIME_SLOT_REF2="ts2"'):
    return (
        f'<TIER TIER_ID="{name}"><ANNOTATION><{kind}_ANNOTATION {link}><ANNOTATION_VALUE>{value}</ANNOTATION_VALUE>'
        f"</{kind}_ANNOTATION></ANNOTATION></TIER>"
    )


#: Each marks a wheeze from 0.2 to 1.1 s in a.wav.
WHEEZES = {
    "HF_Lung": ("a_label.txt", "Wheeze 00:00:00.200 00:00:01.100"),
    "label first": ("a.txt", "wheeze\t0.2\t1.1"),
    "ELAN": ("a.txt", "sound\t\t0.2\t1.1\t0.9\twheeze"),
    "ELAN without tier": ("a.txt", "0.2\t1.1\t0.9\twheeze"),
    "ELAN with participant": (
        "a.txt",
        '"#file:///a.wav -- offset: 0, duration: 00:00:10.000"\n\nlung\t12\t0.2\t1.1\twheeze',
    ),
    "ELAN in every format": (
        "a.txt",
        "lung\tP1\t00:00:00.200\t0.2\t200\t00:00:00:05\t00:00:01.100\t1.1\t1100\t00:00:01:02"
        "\t00:00:00.900\t0.9\t900\t00:00:00:22\twheeze",
    ),
    "ELAN in milliseconds": ("a.txt", "default\t\t200\t1100\t900\twheeze"),
    "ELAN as CSV": ("a.csv", '"default","",00:00:00.200,0.2,00:00:01.100,1.1,00:00:00.900,0.9,"wheeze"'),
    "ELAN, the tier as label": ("a.txt", "wheeze\t\t0.2\t1.1\t0.9\t"),
    "ELAN over several files": ("all.txt", "lung\t\t0.2\t1.1\t0.9\twheeze\ta.eaf\tC:\\marks\\a.eaf"),
    "ELAN in columns": ("a.txt", "Begin Time - ss.msec\tEnd Time - ss.msec\tsound\n0.2\t1.1\twheeze"),
    "ELAN in columns of milliseconds": (
        "a.txt",
        "Begin Time - msec\tEnd Time - msec\tDuration - msec\tnoise\tlabel\n200\t1100\t900\t\twheeze\n5\t9\t4\tcry\t",
    ),
    "eaf": ("a.eaf", eaf(tier("default", "wheeze"), media="old name.wav")),
    "eaf by its media": ("session 1.eaf", eaf(tier("Wheeze", ""))),
    "eaf with a dependent tier": (
        "a.eaf",
        eaf(tier("span", "") + tier("heard", "wheeze", "REF", 'ANNOTATION_ID="a2" ANNOTATION_REF="a1"')),
    ),
    "pyAudioAnalysis": ("a.segments", "0.2,1.1,wheeze"),
    "pyAudioAnalysis with tabs": ("a.segments", "0.2\t1.1\twheeze"),
    "ICBHI": ("a.txt", "0.2\t1.1\t0\t1"),
    "numbered": ("a.txt", "1\t0.2\t1.1\twheeze"),
    "CSV": ("a.csv", "start,end,label\n0.2,1.1,wheeze"),
    "CSV without header": ("a.wav.csv", "0,2;1,1;wheeze"),
    "CSV from pandas": ("a_events.csv", ",confidence,kind,onset,duration\n0,0.9,wheeze,0.2,0.9"),
    "CSV in milliseconds": ("a.tsv", "Label\tStart (ms)\tEnd (ms)\nwheeze\t200\t1100"),
    "CSV of flags": ("a.csv", "start_time,end_time,crackles,wheezes\n0.2,1.1,0,1"),
    "CSV in another language": ("a.csv", "Początek;Koniec;Dźwięk\n0,2;1,1;wheeze"),
    "SubRip": ("a.srt", "1\r\n00:00:00,200 --> 00:00:01,100\r\n<i>wheeze</i>\r\n"),
    "WebVTT": ("a.en.vtt", "WEBVTT\n\nNOTE ward 3\n\nfirst\n00:00.200 --> 00:01.100 align:start\n<v Ana>wheeze"),
    "an addition to the name": ("a_checked.csv", "start,end,label\n0.2,1.1,wheeze"),
    "a copy's name": ("a (final) v2.txt", "0.2\t1.1\twheeze"),
    "an ending of its own": ("a.ann", "0.2 1.1 wheeze"),
    "JSON": ("a.json", '{"events": [{"onset": 0.2, "offset": 1.1, "label": "wheeze"}]}'),
    "Audition": ("a.csv", "Name\tStart\tDuration\tTime Format\tType\nwheeze\t0:00.200\t0:00.900\tdecimal\tCue"),
}


@pytest.mark.parametrize("form", WHEEZES)
def test_each_program_gives_the_same_event(tree, form):
    name, text = WHEEZES[form]
    cohort = read_cohort(tree("a.wav", "b.wav", {name: text + "\n"}))
    assert events(cohort) == [("a", 0.2, 1.1, "wheeze")] and not said(cohort, "Warning", name)


def test_times_may_be_sample_numbers(tree):
    root = tree("a.wav")
    soundfile.write(root / "a.wav", soundfile.read(root / "a.wav")[0], rate_hz := 4000)
    (root / "a.csv").write_text(f"start_sample,end_sample,label\n{rate_hz // 5},{rate_hz * 2},wheeze")
    assert events(read_cohort(root)) == [("a", 0.2, 2, "wheeze")]
    with pytest.raises(SheetError, match="sample numbers"):
        read_marks(root / "a.csv")


def test_files_of_other_labels_are_joined_and_versions_are_not(tree):
    files = {"a_rubs.txt": "1\t2\trub", "a_wheezes.txt": "3\t4\twheeze", "b.txt": "1\t2\trub", "b_old.txt": "1\t3\trub"}
    files |= {"c_ana.txt": "1\t2\trub", "c_ben.txt": "1\t3\trub", "a_2.txt": "5\t6\trub", "a_flow.csv": "0,1\n1,2\n2,1"}
    cohort = read_cohort(tree("a.wav", "b.wav", "c.wav", files))
    assert cells(cohort, "recording", "end_s", "sound")[:3] == [["a", 2, "rub"], ["a", 4, "wheeze"], ["b", 2, "rub"]]
    assert "c_ana.txt and c_ben.txt" in cohort.table["problem"][3] and len(cohort.table) == 4
    assert said(cohort, "Warning", "b_old.txt") and said(cohort, "Warning", "a_2.txt")


THIRDS = [("a", 0.2, 0.5, "wheeze"), ("a", 0.5, 0.8, "rub"), ("a", 0.8, 1.1, "normal")]


@pytest.mark.parametrize(
    ("kind", "links"),
    [
        ("ALIGNABLE", [f'TIME_SLOT_REF1="{a}" TIME_SLOT_REF2="{b}"' for a, b in pairwise(["ts1", "u1", "u2", "ts2"])]),
        ("REF", [f'ANNOTATION_REF="a1" {before}' for before in ("", *(f'PREVIOUS_ANNOTATION="b{n}"' for n in (0, 1)))]),
    ],
)
def test_an_elan_tier_that_subdivides_another(tree, kind, links):
    parts = [tier("sound", THIRDS[n][3], kind, f'ANNOTATION_ID="b{n}" {links[n]}') for n in (2, 0, 1)]
    text = eaf("".join(parts).replace('</TIER><TIER TIER_ID="sound">', "") + tier("breath", "breath"))
    slots = '<TIME_SLOT TIME_SLOT_ID="u1"/><TIME_SLOT TIME_SLOT_ID="u2"/></TIME_ORDER>'
    cohort = read_cohort(tree("a.wav", {"a.eaf": text.replace("</TIME_ORDER>", slots)}))
    assert events(cohort) == THIRDS and said(cohort, "evenly")


@pytest.mark.parametrize(
    ("name", "text", "channels"),
    [
        ("a.selections.txt", RAVEN.replace("2\tSpectrogram 1\t1", "2\tSpectrogram 1\t2"), [1, 2]),
        ("a.selections.txt", RAVEN.replace("1\tWaveform 1\t1", "1\tWaveform 1\t2"), [None, 1]),
        ("a.csv", "start,end,label,channel\n1,2,wheeze,right\n1,2,wheeze,left", [2, 1]),
        ("a.csv", "start,end,label,Ch\n1,2,wheeze,0\n3,4,wheeze,1", [1, 2]),
    ],
)
def test_an_event_keeps_its_channel(tree, name, text, channels):
    cohort = read_cohort(tree("a.wav", {name: text}))
    assert channels_of(cohort.table) == channels and cohort.labels == ("sound",)


@pytest.mark.parametrize(
    ("answers", "kinds"),
    [
        (["Fine", "Coarse"], ["Fine", "Coarse"]),
        ([{"choices": ["Fine", "Late"]}, "Coarse"], ["Fine+Late", "Coarse"]),
        ({"choices": ["Fine", "Coarse"]}, ["Coarse+Fine"] * 2),
    ],
)
def test_each_region_keeps_its_own_answers(tree, answers, kinds):
    regions = [{"start": start, "end": start + 1, "channel": 0, "labels": ["Crackle"]} for start in (0.2, 1.5)]
    task = {
        "audio": "/data/upload/1/a.wav",
        "id": 1,
        "label": regions,
        "kind": answers,
        "annotator": 1,
        "annotation_id": 1,
    }
    root = tree("a.wav", {"export.json": json.dumps([task])})
    assert read_cohort(root, labels=root / "export.json").table["kind"].tolist() == kinds
    assert [dict(mark.answers)["kind"] for mark in read_marks(root / "export.json")] == kinds


def test_single_crackles_and_exclusions_are_no_events(tree):
    cohort = read_cohort(tree("a.wav", {"a.txt": "1\t1.006\tfine crackle\n2\t3\twheeze\n4\t5\texclude"}))
    assert events(cohort) == [("a", 2, 3, "wheeze")] and said(cohort, "2 marks", "--marks")


def test_a_workbook_per_recording(tree):
    root = tree("a.wav")
    pd.DataFrame({"From": [0.2], "To": [1.1], "Heard": ["Wheeze"]}).to_excel(root / "a.xlsx", index=False)
    assert events(read_cohort(root)) == [("a", 0.2, 1.1, "wheeze")]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("0\t1\t1\n1\t2\t1", ["1", "1"]),
        ("0.5\t2.5\t2\n3.0\t4.0", ["2", ""]),
        ("1 3 2 crackles", ["2 crackles"]),
        ("0.5,2,wheeze, loud", ["wheeze, loud"]),
        ("0.5\t2\tfrom 2 to 3, or so", ["from 2 to 3, or so"]),
        ("0\t1\t1\t0\n1\t2\t1\t1\n2\t3\t0\t0", ["Crackle", "Both", "Normal"]),
    ],
)
def test_numbers_in_labels(tmp_path, text, labels):
    (tmp_path / "a.txt").write_text(text)
    assert [mark.label for mark in read_marks(tmp_path / "a.txt")] == labels


@pytest.mark.parametrize("cell", ["", "n/a", "#N/A", "about 1"])
@pytest.mark.parametrize("line", ["{}\t2.5\twheeze", "lung\t\t{}\t2.5\t1.5\twheeze", "{}\t2.5\t0.0\t1.0"])
def test_a_damaged_first_line_is_no_title(tmp_path, line, cell):
    (tmp_path / "a.txt").write_text("```\n" + "\n".join(map(line.format, [cell, "1.0", "1.0"])) + "\n```")
    marks = read_marks(tmp_path / "a.txt")
    assert "line 2" in marks.problems[0]
    assert [(mark.start_s, mark.end_s, mark.label.lower()) for mark in marks] == [(1, 2.5, "wheeze")] * 2


SEQUENCE = (
    "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tBegin File\tFile Offset (s)\tAnnotation\n"
    "1\tWaveform 1\t1\t0.5\t2\ta.wav\t0.5\tWheeze\n1\tSpectrogram 1\t1\t0.5\t2\ta.wav\t0.5\tWheeze\n"
    "2\tSpectrogram 1\t1\t13\t14.5\tb.wav\t3\tCrackle\n"
)


@pytest.mark.parametrize("name", ["a.Table.1.selections.txt", "ward.selections.txt"])
def test_a_raven_table_over_several_files(tree, name):
    root = tree("a.wav", "b.wav", {name: SEQUENCE})
    for source in (root, root / name):
        assert events(read_cohort(source)) == [("a", 0.5, 2, "wheeze"), ("b", 3, 4.5, "crackle")]
    (root / name).write_text(SEQUENCE.replace("b.wav", "c.wav"))
    assert said(read_cohort(root), name, "c.wav", "left out")
    (root / name).write_text(SEQUENCE.replace("File Offset", "Peak Time"))
    cohort = read_cohort(root)
    assert "'File Offset'" in " ".join([*cohort.notes, *cohort.table["problem"]])


def test_label_studio_regions(tree):
    region = {"from_name": "label", "value": {"start": 0.2, "end": 1.1, "labels": ["Wheeze"]}}
    done = {"id": 1, "completed_by": 1, "result": [region]}
    export = [{"id": 1, "data": {"audio": "/data/upload/1/0a1b2c3d-a.wav"}, "annotations": [done]}]
    root = tree("a.wav", {"project-1.json": json.dumps(export)})
    assert events(read_cohort(root, labels=root / "project-1.json")) == [("a", 0.2, 1.1, "wheeze")]


@pytest.mark.parametrize(
    ("name", "text", "cure"),
    [
        ("a.txt", "The child cried from 2 to 3 s.", "save them as CSV"),
        ("a.txt", "0.2\t440\t0.9\twheeze", "save them as CSV"),
        ("a.csv", "time,flow\n0.0,0.5\n0.1,-0.2\n0.2,-0.4", "save them as CSV"),
        ("a.rttm", "SPEAKER a 1 0.2 0.9 <NA> <NA> wheeze", "save them as CSV"),
        ("second look.txt", "0.2\t1.1\twheeze", "Name an annotation file as its recording"),
    ],
)
def test_what_was_not_understood_is_named(tree, name, text, cure):
    cohort = read_cohort(tree("a.wav", {name: text, "README.txt": "Recorded in 2023 2024.\n"}))
    assert not events(cohort) and said(cohort, "Warning", name, cure) and not said(cohort, "README")


def test_namesakes_go_by_their_folders(tree):
    marks = {"marks/P1/a.txt": "1\t2\twheeze", "marks/P2/a.txt": "3\t4\trub", "marks/a.txt": "5\t6\tcough"}
    cohort = read_cohort(tree("audio/P1/a.wav", "audio/P2/a.wav", marks))
    assert [(path.split("/")[-2], sound) for path, sound in cells(cohort, "path", "sound")] == [
        ("P1", "wheeze"),
        ("P2", "rub"),
    ]
    assert said(cohort, "marks/a.txt", "left out")


def test_a_breath_phase_is_no_finding(tree):
    phases = "0.2\t1.3\tinspiration\n1.3\t2.6\texpiration\n"
    tracks = {f"P{p}_L1.txt": f"0.2\t2.6\t{'wheeze' if p % 2 else 'normal'}\n{phases}" for p in range(8)}
    root = tree(*(f"P{p}_L1.wav" for p in range(8)), tracks)
    cohort = read_cohort(root, names="{patient}_{site}")
    assert cohort.table["sound"].value_counts().to_dict() == {"": 16, "normal": 4, "wheeze": 4}
    assert set(cohort.table["phase"]) == {"", "inspiration", "expiration"} and said(cohort, "'inspiration'", "'phase'")
    (root / "P0_L1.txt").write_text(phases + "3\t4\tcough")
    assert read_cohort(root / "P0_L1.wav").table["sound"].tolist() == ["inspiration", "expiration", "cough"]


@given(st.data())
def test_any_damage_gives_marks_or_a_message(tmp_path_factory, data):
    samples = [*WHEEZES.values(), *(("a.txt", text) for text in (AUDACITY, RAVEN, SEQUENCE, LONG, SHORT))]
    name, text = data.draw(st.sampled_from(samples))
    start, end = sorted(data.draw(st.integers(0, len(text))) for _ in range(2))
    path = tmp_path_factory.getbasetemp() / name
    path.write_text(text[:start] + data.draw(st.text('019.,:-e"\t\n[]<', max_size=4)) + text[end:])
    with suppress(SheetError):
        for mark in read_marks(path):
            assert mark.start_s <= mark.end_s

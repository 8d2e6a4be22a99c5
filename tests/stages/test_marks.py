"""``stetho marks`` writes what ``analyze`` finds, and converts."""

import shutil

import numpy as np
import pytest
import soundfile

import stetho

QUICK = ["executor.jobs=1", "features=crackles,wheezes"]


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    lung = stetho.simulate_recording(8, crackles="fine", wheezes="wheeze", seed=1)
    soundfile.write(folder / "lung.wav", lung.samples, int(lung.rate_hz))
    time_s = np.arange(32000) / 4000
    s1, s2 = (np.exp(-(((time_s % 0.8 - at_s) / wide_s) ** 2)) for at_s, wide_s in [(0.1, 0.03), (0.4, 0.02)])
    heart = s1 * np.sin(2 * np.pi * 50 * time_s) + 0.7 * s2 * np.sin(2 * np.pi * 80 * time_s)
    soundfile.write(folder / "heart.wav", heart / 2 + np.random.default_rng(0).normal(0, 0.005, 32000), 4000)
    (folder / "broken.wav").write_bytes(b"")
    (folder / "cohort.csv").write_text("path,site\nlung.wav,L1\nbroken.wav,L1\nheart.wav,MV\n")
    return folder


def spans(marks, *kinds):
    return [(mark.start_s, mark.end_s, mark.label) for mark in marks if not kinds or mark.kind in kinds]


def test_suggestions_are_what_analyze_finds_and_a_bad_recording_is_skipped(cli, recordings, tmp_path):
    result = cli("marks", recordings / "cohort.csv", "--out", tmp_path / "marks", *QUICK)
    assert result.status == 3 and "broken.wav is empty" in result.err and "1 skipped" in result.out
    for name, protocol, kind in (("lung", "breathing", "crackle"), ("heart", "heart", "beat")):
        stetho.analyze(recordings / f"{name}.wav", protocol=protocol, out=tmp_path / name, overrides=QUICK[1:])
        marks = stetho.read_marks(tmp_path / f"marks/{name}.json")
        assert len(spans(marks, kind)) > 5 and {mark.status for mark in marks} == {"suggested"}
        assert spans(marks) == spans(stetho.read_marks(tmp_path / name / "labels.txt"))
        assert marks.fitted(recordings / f"{name}.wav").problems == ()


@pytest.mark.parametrize(
    ("finder", "name", "labels"),
    [
        ("find_crackles", "lung", 1),
        ("find_wheezes", "lung", 1),
        ("find_breaths", "lung", 1),
        ("find_beats", "heart", 2),
    ],
)
def test_what_a_detector_finds_converts_to_marks(recordings, finder, name, labels):
    found = getattr(stetho, finder)(recordings / f"{name}.wav")
    marks = found.to_marks().fitted(recordings / f"{name}.wav")
    assert len(marks) == labels * len(found) + len(getattr(found, "phases", ())) > 0
    assert {"id", "start_s", "end_s", "label", "author", "status", "probability"} <= set(marks.to_frame())


def test_conversion_keeps_the_good_marks_and_names_the_rest(cli, recordings, tmp_path):
    (tmp_path / "lung.txt").write_text("1\t2\twheeze\n50\t60\twheeze\n")
    (tmp_path / "other.txt").write_text("1\t2\twheeze\n")
    arguments = ["marks", recordings / "cohort.csv", "--marks", tmp_path, "--out", tmp_path.with_name("converted")]
    result = cli(*arguments, "--format", "textgrid")
    assert (result.status, "2 unmarked" in result.out) == (0, True)
    assert "lung.txt line 2" in result.err and "other.txt" in result.err
    assert spans(stetho.read_marks(tmp_path.with_name("converted") / "lung.TextGrid")) == [(1, 2, "wheeze")]
    assert "--overwrite" in cli(*arguments).err and "Did you mean 'raven'" in cli(*arguments, "--format", "ravn").err


def test_overwriting_spares_other_recordings_marks(recordings, tmp_path):
    for folder in ("P1", "P2"):
        (tmp_path / "in" / folder).mkdir(parents=True)
        shutil.copy(recordings / "lung.wav", tmp_path / "in" / folder)
        stetho.Marks([(1, 2, "wheeze")]).save(tmp_path / f"old/{folder}/lung.txt")
    stetho.Marks([(1, 2, "wheeze")]).save(tmp_path / "new/P1/mine.txt")
    stetho.marks(tmp_path / "in", marks=tmp_path / "old", out=tmp_path / "new", overwrite=True)
    assert sorted(path.name for path in (tmp_path / "new").rglob("*.*")) == ["lung.json", "lung.json", "mine.txt"]

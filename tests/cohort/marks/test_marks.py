"""Which marks count, and what ties them to a sound."""

import math
import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
import soundfile
import soxr

import stetho
from stetho.cohort.marks import Mark, Marks, Recording, kind_of


def noise(seed, duration_s=6, rate_hz=8000):
    """Noise that swells as breaths do, at the same times whatever the seed."""
    time_s = np.arange(duration_s * rate_hz) / rate_hz
    white = soxr.resample(np.random.default_rng(seed).normal(0, 0.1, duration_s * 2000), 2000, rate_hz)
    return white * (0.1 + np.sin(time_s * 2) ** 2), rate_hz


@pytest.mark.parametrize(
    ("label", "kind"),
    [("Fine Crackle", "crackle"), ("CRACKLES", "crackle"), ("rhonchus", "wheeze"), ("Inspiration", "phase"),
     ("breath", "breath"), ("s2", "beat"), ("best blow", "blow"), ("Exclude: cough", "exclude"), ("is", ""),
     ("no crackle", "")],
)  # fmt: skip
def test_a_label_names_its_kind_in_any_letter_case(label, kind):
    assert kind_of(label) == kind


def test_only_accepted_marks_count_and_the_detector_fills_in_the_rest():
    marks = Marks(
        [
            Mark(0, 2, "Reviewed: crackles", author="Ann"),
            Mark(1.0, 1.01, "crackle", author="detector", reviewer="Ann"),
            Mark(1.5, 1.51, "crackle", author="detector", status="suggested"),
            Mark(3.0, 3.01, "crackle", author="detector", status="rejected", reviewer="Bo"),
            Mark(4.0, 5.0, "wheeze", author="Bo"),
            Mark(5.0, 6.0, "exclude", status="suggested"),
        ]
    )
    assert [mark.start_s for mark in marks.accepted("crackle")] == [1.0]
    assert (marks.reviewed("crackle"), marks.reviewed("wheeze"), marks.excluded()) == (((0, 2),), (), ())
    assert [marks.overrules("crackle", t, t + 0.01) for t in (0.5, 2.5, 3.002, 3.02)] == [True, False, True, False]
    assert [marks.overrules("wheeze", t, t + 0.5) for t in (1, 4.6, 4.9)] == [False, True, False]
    assert (marks.reviewed_s, marks.reviewers) == (2, ("Ann", "Bo"))


@pytest.mark.parametrize(
    ("text", "crackle", "beat"),
    [("1\t2\tWheeze\n", 1, 0), ("1\t1.1\tS1\n", 0, 1), ("", 1, 1), ("0\t0\treviewed", 1, 1)],
)
def test_a_plain_track_is_reviewed_from_end_to_end(tmp_path, text, crackle, beat):
    (tmp_path / "labels.txt").write_text(text)
    marks = stetho.read_marks(tmp_path / "labels.txt")
    assert (marks.reviewed("crackle"), marks.reviewed("beat")) == (((0, math.inf),) * crackle, ((0, math.inf),) * beat)
    assert marks.fitted(noise(0)).reviewed_s == 6


def test_marks_never_change_and_travel_to_workers():
    marks = Marks([(2, 3, "wheeze"), (1, 1, "crackle")], recording=noise(0))
    with pytest.raises(FrozenInstanceError):
        marks.note = "x"
    edited = marks.add(replace(marks[0], status="rejected"), (4, 5, "exclude")).remove(marks[1].id)
    assert [(mark.label, mark.status) for mark in edited] == [("crackle", "rejected"), ("exclude", "accepted")]
    assert len(marks) == 2
    assert pickle.loads(pickle.dumps(edited)) == edited
    assert Marks(edited.to_frame().to_dict("records"), recording=noise(0)) == edited


def test_the_digest_follows_what_is_measured():
    suggested = Marks([Mark(1, 2, "wheeze", status="suggested")])
    accepted = suggested.accept(by="Ann")
    assert suggested.digest == ""
    assert replace(accepted, note="faint").digest == suggested.accept(by="Bo").digest == accepted.digest
    others = [accepted, suggested.accept("wheeze"), accepted.remove("1"), accepted.add((1, 2, "exclude"))]
    assert len({marks.digest for marks in others}) == 4


@pytest.mark.parametrize(("name", "rate_hz"), [("b.flac", 8000), ("b.wav", 44100), ("b.ogg", 8000), ("b.mp3", 16000)])
def test_a_re_encoded_copy_keeps_its_marks_and_another_sound_is_refused(tmp_path, name, rate_hz):
    marks = Marks([(1, 2, "wheeze")], recording=noise(0))
    soundfile.write(tmp_path / name, soxr.resample(noise(0)[0] / 2, 8000, rate_hz), rate_hz)
    assert marks.fitted(tmp_path / name).recording.name == name
    for other in (noise(1), noise(0, duration_s=7)):
        with pytest.raises(stetho.StethoError, match="made on another sound"):
            marks.fitted(other)


def test_silence_does_not_make_two_sounds_alike():
    first, second = (Recording.of((np.r_[np.zeros(80000), noise(seed, 3)[0]], 8000)) for seed in (0, 1))
    assert first.is_other(second)


def test_bad_marks_are_named_with_their_lines_and_the_others_kept(tmp_path):
    lines = ["0\t1\tinspiration", "0.5\t2\texpiration", "2\t3\twheze", "9\t10\twheeze", "4\t3\twheeze", "5\t5\tcrackle"]
    (tmp_path / "a.txt").write_text("\n".join([*lines, "5\t5\twheeze", "5.5\t60\texclude"]))
    marks = stetho.read_marks(tmp_path / "a.txt").fitted(noise(0))
    assert [mark.label for mark in marks] == ["inspiration", "wheze", "crackle", "exclude"]
    assert marks.excluded() == ((5.5, 6),)
    causes = {2: "overlap", 3: "Did you mean 'wheeze'", 4: "outside the recording", 5: "swapped", 7: "single point"}
    assert len(marks.problems) == len(causes)
    for line, cause in causes.items():
        assert any(problem.startswith(f"a.txt line {line}:") and cause in problem for problem in marks.problems)


def test_a_breath_that_overlaps_a_little_is_trimmed_and_not_lost():
    marks = Marks([(0, 3.1, "breath"), (3, 6, "breath")]).fitted(noise(0))
    assert [(mark.start_s, mark.end_s) for mark in marks] == [(0, 3.1), (3.1, 6)] and "overlap" in marks.problems[0]


def test_json_holds_everything(tmp_path):
    full = Mark(
        1 / 3, 2, "rub", "a", "Zoë", "rejected", 0.25, 2, 80.0, 900.0, "Bo", "random", "so\nfaint", (("q", "y"),)
    )
    whole = {"author": "Ann", "label": "asthma", "note": "cried", "own_labels": ["rub"]}
    marks = Marks([full, (3, 3, "crackle")], recording=noise(0), reviewed_throughout=["wheeze"], **whole)
    marks.save(tmp_path / "a.json")
    read = stetho.read_marks(tmp_path / "a.json")
    assert (read, read.problems, read.digest) == (marks, (), marks.digest)

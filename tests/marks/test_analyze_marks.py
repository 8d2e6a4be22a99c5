"""What a person corrects is what ``analyze`` measures."""

import numpy as np
import pytest
import soundfile

import stetho
from stetho.cohort.marks.findings import suggested_marks
from stetho.errors import InputError
from stetho.files import to_json
from stetho.measure.crackles import detect
from stetho.settings import load_settings
from stetho.simulate.recording import Crackles, Heart
from stetho.stages.analyze.opened import OpenedRecording

RATE_HZ = 8000
ILL = stetho.simulate_recording(20, crackles="fine", wheezes="wheeze", seed=3)
HEALTHY = stetho.simulate_recording(20, seed=4)
RATES = ("breathing_rate_per_min", "crackle_rate_per_s", "wheeze_rate_percent", "expiration_wheeze_rate_percent")
EVENTS = ("breaths", "phases", "crackles", "wheezes")


def saved(path, samples):
    soundfile.write(path, samples, RATE_HZ, subtype="FLOAT")
    return path


def some_of(folder):
    paths = sorted(folder.rglob("*.flac"))
    return [paths[len(paths) * place // 4] for place in range(4)]


def values(sound, marks=None, **options):
    return stetho.analyze(sound, marks=marks, **options).values


def counts_and_rates(found):
    features = {name: value for name, value in found["features"].items() if "rate" in name or "count" in name}
    every = {name: len(found[name]) for name in EVENTS} | {name: found[name] for name in RATES} | features
    return {name: value for name, value in every.items() if value is not None}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A recording with silence before it and in it, its result, and the marks that were suggested."""
    folder = tmp_path_factory.mktemp("marked")
    path = saved(folder / "a.wav", np.pad(np.insert(ILL.samples, 9 * RATE_HZ, np.zeros(RATE_HZ)), (6000, 0)))
    found = stetho.analyze(path, out=folder / "out").values
    return path, found, stetho.read_marks(folder / "out" / "labels.txt")


def test_events_are_found_in_usable_sound_and_keep_the_times_of_the_file(first):
    path, found, _ = first
    assert [(one["start_s"], one["kind"]) for one in found["left_out"]] == [(0, "silence"), (9.75, "silence")]
    assert found["usable_s"] == found["measured_s"] == 20
    assert found["crackle_rate_per_s"] == len(found["crackles"]) / 20
    assert len(found["crackles"]) == stetho.extract(path)["crackles.count"].item() > 10
    true_s = np.array([one.time_s + 0.75 + (one.time_s > 9) for one in ILL.crackles])
    assert np.median([abs(true_s - one["time_s"]).min() for one in found["crackles"]]) < 0.001
    assert [one.time_s for one in stetho.find_crackles(path)] == pytest.approx([c["time_s"] for c in found["crackles"]])
    assert [one.end_s for one in stetho.find_wheezes(path)] == pytest.approx([w["end_s"] for w in found["wheezes"]])
    assert stetho.find_breaths(path).rate_per_min == pytest.approx(found["breathing_rate_per_min"], abs=0.01)


def test_a_flow_channel_follows_the_cut(tmp_path):
    path = saved(tmp_path / "a.wav", np.pad(np.column_stack([ILL.samples, ILL.flow / 4]), ((12000, 0), (0, 0))))
    found = values(path, overrides={"flow_channel": 2})
    starts_s = [breath["start_s"] - 1.5 for breath in found["breaths"]]
    assert starts_s == pytest.approx([breath.start_s for breath in ILL.breaths], abs=0.1)


@pytest.mark.parametrize("format", ["audacity", "json", "raven", "textgrid", "elan", "label-studio", "csv"])
def test_untouched_marks_give_the_same_counts_and_rates_through_each_format(first, format, tmp_path):
    path, found, marks = first
    stetho.marks(path, marks=marks.source, out=tmp_path / "marks", format=format)
    again = values(path, tmp_path / "marks")
    assert counts_and_rates(again) == pytest.approx(counts_and_rates(found), rel=1e-4)
    assert (again["left_out"], again["reviewed_s"]) == (found["left_out"], found["duration_s"])


@pytest.mark.parametrize("name", ["sprsound", "kauh", "icbhi", "twelve-sites"])
def test_untouched_marks_of_real_recordings_give_the_same_counts_and_rates(real_data, name):
    for path in some_of(real_data / name):
        opened = OpenedRecording(path, load_settings(name="analyze"), "breathing")
        found = opened.values()
        marks = suggested_marks(found).accept()
        again = opened.values(marks)
        if found["breathing_rate_per_min"] is None and again["breathing_rate_per_min"] is not None:
            # A rate that was withheld as doubtful is given once a person has confirmed the breaths.
            found = found | {"breathing_rate_per_min": found["features"]["breathing.rate_per_min"]}
        assert counts_and_rates(again) == pytest.approx(counts_and_rates(found), rel=1e-3)


def test_deleting_half_of_the_crackles_halves_the_count(first):
    path, found, marks = first
    crackles = marks.accepted("crackle")
    halved = values(path, marks.remove(*(mark.id for mark in crackles[::2])))
    assert [one["time_s"] for one in halved["crackles"]] == [one["time_s"] for one in found["crackles"]][1::2]
    assert halved["features"]["crackles.count"] == len(crackles) // 2
    assert halved["features"]["crackles.expected_rate_per_s"] < 0.6 * found["features"]["crackles.expected_rate_per_s"]


def test_outside_a_review_the_detector_fills_in(first):
    path, found, _ = first
    times_s = [one["time_s"] for one in found["crackles"]]
    last = {"start_s": times_s[-1], "end_s": times_s[-1], "label": "crackle", "status": "rejected"}
    partly = values(path, stetho.Marks([(0, 8, "reviewed: crackle"), last]))
    assert [one["time_s"] for one in partly["crackles"]] == [time_s for time_s in times_s[:-1] if time_s > 8]
    assert (partly["wheezes"], partly["reviewed_s"]) == (found["wheezes"], 8)


def test_an_added_wheeze_raises_the_rate_by_its_length_and_has_a_pitch_only_if_a_tone_is_there(tmp_path):
    time_s = np.arange(len(HEALTHY.samples)) / RATE_HZ
    sound = HEALTHY.samples + 0.02 * np.sin(2 * np.pi * 530 * time_s) * (abs(time_s - 5.5) < 0.4), RATE_HZ
    marks = stetho.Marks([(5, 6, "wheeze"), (12, 12.5, "rhonchus")], reviewed_throughout=["wheeze"])
    found = values(sound, marks, out=tmp_path)
    assert found["wheeze_rate_percent"] == 7.5
    assert found["features"]["wheezes.rate_percent"] == pytest.approx(7.5, abs=0.1)
    assert [one["frequency_hz"] for one in found["wheezes"]] == [pytest.approx(530, abs=3), None]
    assert found["features"]["wheezes.frequency_hz"] == pytest.approx(530, abs=3)


@pytest.mark.parametrize("widths_ms", [(0.7, 4.5), (1.5, 10)])
@pytest.mark.parametrize("off_s", [-0.003, 0, 0.003])
def test_true_marks_give_the_true_widths_even_where_the_detector_finds_nothing(widths_ms, off_s):
    sound = stetho.simulate_recording(12, crackles=Crackles(*widths_ms), seed=5)
    marks = stetho.Marks([(one.time_s + off_s, one.time_s + off_s, "crackle") for one in sound.crackles])
    deaf = {"features": "crackles", "features.crackles.threshold_db": 90}
    assert not values(sound, overrides=deaf)["crackles"]
    pairs = list(zip(values(sound, marks, overrides=deaf)["crackles"], sound.crackles, strict=True))
    measured = [(ours, true) for ours, true in pairs if ours["idw_ms"]]
    assert len(measured) > 0.7 * len(pairs)
    for name, limit in (("time_s", 0.0005), ("idw_ms", 0.15), ("two_cycle_ms", 0.6)):
        assert np.median([abs(ours[name] - getattr(true, name)) for ours, true in measured]) < limit


def test_true_marks_on_dense_faint_crackles_give_widths_as_near_as_the_detectors():
    """Half of these overlap, and the first deflection of many is lost in the breath sound."""
    marks = stetho.Marks([(one.time_s, one.time_s, "crackle") for one in ILL.crackles]).accept("crackle")
    found, marked = (values(ILL, given, overrides={"features": "crackles"})["features"] for given in (None, marks))
    assert marked["crackles.count"] == len(ILL.crackles)
    for name in ("idw_ms", "two_cycle_ms"):
        true, key = np.median([getattr(one, name) for one in ILL.crackles]), f"crackles.{name}_median"
        assert abs(marked[key] - true) < abs(found[key] - true) + 0.1 * true


def test_a_crackle_marked_on_nothing_is_counted_but_not_measured():
    found = values(HEALTHY, stetho.Marks([(3.7, 3.7, "coarse crackle")], reviewed_throughout=["crackle"]))
    assert [(one["time_s"], one["idw_ms"], one["kind"]) for one in found["crackles"]] == [(3.7, None, "coarse")]


def test_the_rate_the_phases_and_the_timing_of_crackles_follow_marked_phases(first):
    path, found, marks = first
    other = {"inspiration": "expiration", "expiration": "inspiration"}
    swapped = values(path, stetho.Marks([(m.start_s, m.end_s, other.get(m.label, m.label)) for m in marks]).accept())
    assert swapped["features"]["breathing.ei_ratio_db"] * found["features"]["breathing.ei_ratio_db"] < 0
    assert [one["phase"] for one in swapped["crackles"]] == [
        other.get(c["phase"], "unknown") for c in found["crackles"]
    ]

    phases = [
        (2.5 * n + at_s, 2.5 * n + at_s + 1, kind) for n in range(8) for at_s, kind in zip((0, 1.2), other, strict=True)
    ]
    faster = values(HEALTHY, stetho.Marks(phases).accept())
    assert faster["breathing_rate_per_min"] == faster["features"]["breathing.rate_per_min"] == 24
    assert (len(faster["breaths"]), faster["phases_from"]) == (8, "marks")


def test_a_mark_takes_its_sound_back_from_an_artefact():
    samples = ILL.samples.copy()
    samples[8 * RATE_HZ : 10 * RATE_HZ] = np.clip(100 * samples[8 * RATE_HZ : 10 * RATE_HZ], -0.5, 0.5)
    sound = samples, RATE_HZ
    assert values(sound)["measured_s"] < 18.1
    assert 9 in [one["start_s"] for one in values(sound, stetho.Marks([(9, 9.5, "wheeze")]))["wheezes"]]
    for mark in ((6, 12, "reviewed"), {"start_s": 6, "end_s": 12, "label": "exclude", "status": "rejected"}):
        assert values(sound, stetho.Marks([mark]))["measured_s"] == 20


def test_an_opened_recording_gives_what_analyze_gives_and_listens_once(first, monkeypatch):
    path, _, marks = first
    opened = OpenedRecording(path, load_settings(name="analyze"))
    phase, crackle, wheeze = (marks.accepted(kind)[1] for kind in ("phase", "crackle", "wheeze"))
    edits = [marks.remove(crackle.id), marks.remove(phase.id, wheeze.id), marks]
    expected = [values(path, edit) for edit in edits]
    opened.values(marks)
    monkeypatch.setattr(detect, "crackle_inputs", None)
    assert [opened.values(edit) for edit in edits] == expected


def test_faults_are_named_and_the_other_marks_kept(first, tmp_path, caplog):
    path, _, _ = first
    (tmp_path / "labels.txt").write_text("2\t3\twheeze\n90\t91\twheeze\n")
    assert len(values(path, tmp_path / "labels.txt")["wheezes"]) == 1
    assert "line 2" in caplog.text
    with pytest.raises(InputError, match="another sound"):
        values(path, stetho.Marks(recording=HEALTHY))
    with pytest.raises(InputError, match="exclude all"):
        values(path, stetho.Marks([(0, 99, "exclude")]))


def test_heartbeats_follow_their_marks(tmp_path):
    sound = stetho.simulate_recording(12, heart=Heart(rate_bpm=80, level_db=18))
    path = saved(tmp_path / "a.wav", np.pad(sound.samples, (RATE_HZ, 0)))
    found = values(path, protocol="heart", out=tmp_path / "out")
    marks = stetho.read_marks(tmp_path / "out/labels.txt")
    again = values(path, marks, protocol="heart")
    assert (again["beats"], again["features"]) == (found["beats"], found["features"])
    assert [beat.s1_start_s for beat in stetho.find_beats(path)] == pytest.approx(
        [b["s1_start_s"] for b in found["beats"]], abs=1e-3
    )

    sounds = marks.accepted("beat")
    halved = marks.remove(*(mark.id for mark in (*sounds[::4], *sounds[1::4])))
    assert values(path, halved, protocol="heart")["beats_per_min"] == pytest.approx(40, abs=1)
    assert stetho.extract(path, marks=halved, overrides={"features": "heart"})[
        "heart.rate_per_min"
    ].item() == pytest.approx(40, abs=1)
    points = [(n + at_s, n + at_s, label) for n in range(2, 12) for at_s, label in ((0, "S1"), (0.33, "S2"))]
    moved = stetho.Marks([*points, (6.5, 7.5, "exclude")]).accept()
    slow = values(path, moved, protocol="heart", out=tmp_path / "slow")
    assert (len(slow["beats"]), slow["beats_per_min"]) == (9, pytest.approx(60, abs=1))


def test_untouched_marks_of_real_hearts_give_the_same_beats(real_data):
    for path in some_of(real_data / "circor"):
        opened = OpenedRecording(path, load_settings(name="analyze"), "heart")
        found = to_json(opened.values()["beats"])
        assert to_json(opened.values(suggested_marks(opened.values()).accept())["beats"]) == found

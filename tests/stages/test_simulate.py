import csv
import json
from collections import Counter

import numpy as np
import pytest
import soundfile

from stetho.errors import InputError
from stetho.simulate.recording import simulate_recording
from stetho.stages.simulate.recording import simulate, simulate_cohort


def rows_of(sheet):
    return list(csv.DictReader(sheet.read_text().splitlines()))


def test_the_sound_and_its_events_are_written(cli, tmp_path):
    result = cli("simulate", tmp_path / "a, b=é.wav", "duration_s=10", "seed=4", "crackles=coarse", "wheezes=rhonchus")
    assert (result.status, result.err) == (0, "")
    expected = simulate_recording(10, seed=4, crackles="coarse", wheezes="rhonchus", heart=True)
    samples, rate_hz = soundfile.read(tmp_path / "a, b=é.wav")
    assert rate_hz == 8000
    np.testing.assert_allclose(samples, expected.samples, atol=2**-15)
    events = json.loads((tmp_path / "a, b=é.json").read_text())
    assert [c["time_s"] for c in events["crackles"]] == pytest.approx([c.time_s for c in expected.crackles], abs=1e-6)
    track = [line.split("\t") for line in (tmp_path / "a, b=é.txt").read_text().splitlines()]
    assert Counter(text for *_, text in track) == {
        "breath": 3, "inspiration": 3, "expiration": 3, "coarse crackle": 15, "rhonchus": 3,
    }  # fmt: skip
    assert all(0 <= float(start) < float(end) <= 10 for start, end, _ in track)


@pytest.mark.parametrize("suffix", [".wav", ".flac"])
def test_the_same_seed_gives_the_same_bytes(tmp_path, suffix):
    def written(name, seed):
        made = simulate(tmp_path / f"{name}{suffix}", overrides=[f"seed={seed}", "duration_s=5", "crackles=fine"])
        return [path.read_bytes() for path in (made.sound, made.events, made.labels)]

    first = written("a", 1)
    assert first == written("b", 1)
    assert all(a != b for a, b in zip(first, written("c", 2), strict=True))


def test_setting_a_key_switches_its_part_on(tmp_path):
    overrides = ["duration_s=4", "crackles.airway_mm=4", "wheezes.frequency_hz=[300,700]", "heart=false", "snr_db=inf"]
    made = simulate(tmp_path / "a.wav", overrides=overrides)
    assert [crackle.kind for crackle in made.truth.crackles] == ["coarse"] * 5
    assert [wheeze.frequency_hz for wheeze in made.truth.wheezes] == pytest.approx([300, 700], rel=0.15)
    assert made.truth.beats_s == ()
    assert json.loads(made.events.read_text())["settings"]["snr_db"] == "inf"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["a.mp3"], "must end in .wav or .flac"),
        (["seed=1"], "output file first"),
        (["a.wav", "crakles=fine"], "Did you mean"),
        (["a.wav", "crackles=corse"], "Did you mean 'coarse'"),
        (["a.wav", "duration_s=-1"], "duration_s"),
        (["a.wav", "duration_s=80000", "rate_hz=48000"], "4 GB"),
        (["a.wav", "rate_hz=100"], "rate_hz"),
        (["a.wav", "seed=-1"], "seed"),
        (["a.wav", "snr_db=loud"], "snr_db"),
        (["a.wav", "heart=loud"], "true or false"),
        (["a.wav", "crackles.idw_ms=5"], "two_cycle_ms"),
        (["a.wav", "crackles.window=0.5"], "two shares"),
        (["a.wav", "crackles.idw_ms=1", "crackles.airway_mm=2"], "either"),
        (["a.wav", "wheezes.frequency_hz=5000"], "cannot hold"),
        (["a.wav", "--fit", "missing.wav"], "missing.wav"),
    ],
)
def test_bad_settings_get_a_message_and_write_nothing(cli, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    result = cli("simulate", *arguments)
    assert result.status == 2
    assert words in result.err
    assert not list(tmp_path.iterdir())


def test_warnings_are_printed_and_kept(cli, tmp_path):
    result = cli("simulate", tmp_path / "a.wav", "duration_s=2", "heart.rate_bpm=250", "level_dbfs=0")
    assert result.status == 0
    warnings = json.loads((tmp_path / "a.json").read_text())["warnings"]
    assert len(warnings) == 2
    assert all(f"Warning: {warning}" in result.err for warning in warnings)


def test_a_users_file_beside_the_sound_is_not_replaced_unasked(cli, tmp_path):
    (tmp_path / "a.txt").write_text("my labels")
    assert cli("simulate", tmp_path / "a.wav", "duration_s=1").status == 2
    assert (tmp_path / "a.txt").read_text() == "my labels"
    assert cli("simulate", tmp_path / "a.wav", "duration_s=1", "--overwrite").status == 0
    with pytest.raises(InputError, match="the recording to fit"):
        simulate(tmp_path / "a.wav", fit=tmp_path / "a.wav", overwrite=True)


def test_fitting_takes_rhythm_and_level_unless_they_are_given(tmp_path):
    patient = simulate(tmp_path / "patient.wav", overrides=["breath.cycle_s=2.8", "level_dbfs=-40"]).sound
    copy = json.loads(simulate(tmp_path / "copy.wav", fit=patient).events.read_text())["settings"]
    assert (copy["breath"]["cycle_s"], copy["level_dbfs"]) == (pytest.approx(2.8, abs=0.1), pytest.approx(-40, abs=1.5))
    slow = simulate(tmp_path / "slow.wav", fit=patient, overrides=["breath.cycle_s=5", "breath.variability=0"])
    assert len(slow.truth.breaths) == 4


def test_a_cohort_has_a_row_per_recording_and_is_repeatable(tmp_path):
    sheets = [
        simulate_cohort(tmp_path / name, patients=8, duration_s=4, seed=s)
        for name, s in zip("abc", (0, 0, 1), strict=True)
    ]
    rows = rows_of(sheets[0])
    assert list(rows[0]) == ["path", "patient", "site", "age", "sex", "diagnosis", "simulated"]
    assert Counter(r["diagnosis"] for r in rows) == {
        "healthy": 6,
        "fine crackles": 6,
        "coarse crackles": 6,
        "wheeze": 6,
    }
    assert len({(row["patient"], row["site"]) for row in rows}) == 24
    first, again, other = ([(sheet.parent / row["path"]).read_bytes() for row in rows] for sheet in sheets)
    assert first == again
    assert len(set(first + other)) == 48


def test_a_cohort_of_events_labels_each_breath(tmp_path):
    rows = rows_of(simulate_cohort(tmp_path, patients=8, events=True, easy=True))
    abnormal = {(row["diagnosis"], row["sound"], row["finding"]) for row in rows if row["sound"] != "Normal"}
    assert abnormal == {
        ("fine crackles", "Fine Crackle", "DAS"),
        ("coarse crackles", "Coarse Crackle", "DAS"),
        ("wheeze", "Wheeze", "CAS"),
    }
    assert {row["finding"] for row in rows if row["diagnosis"] == "healthy"} == {"Normal"}
    assert all(0 <= float(row["start_s"]) <= float(row["end_s"]) - 1 <= 9 for row in rows)

import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import probe_set
import pytest
import soundfile

from stetho.stages.extract import ID_COLUMNS, extract


@pytest.fixture
def trace(tmp_path, monkeypatch):
    return probe_set.install(tmp_path, monkeypatch)


@pytest.fixture
def sheet(tmp_path):
    """Events of two recordings in mixed order, and a recording without any."""
    for seed, name in enumerate("abc"):
        probe_set.write_noise(tmp_path / f"{name}.wav", seed=seed, duration_s=3, level=0.05 * (seed + 1))
    (tmp_path / "cohort.csv").write_text(
        "path,patient,start_s,end_s,sound\n"
        "a.wav,p1,0,1,Normal\nb.wav,p1,1,2,Wheeze\na.wav,p1,2,3.1,Normal\nc.wav,p2,,,\n"
    )
    return tmp_path / "cohort.csv"


def test_a_row_per_event_or_recording_or_patient(trace, sheet):
    events = extract(sheet, overrides=["features=probe"]).sort_values(["recording", "start_s"])
    assert list(events) == [*ID_COLUMNS, "probe.rms", "probe.peak"]
    spans = events[["recording", "start_s", "end_s"]].to_numpy().tolist()
    assert spans == [["a", 0, 1], ["a", 2, 3], ["b", 1, 2], ["c", 0, 3]]
    assert events["probe.rms"].tolist() == pytest.approx([0.05, 0.05, 0.1, 0.15], rel=0.05)
    recordings = extract(sheet, overrides=["features=probe", "task.unit=recording"])
    assert recordings[["recording", "end_s"]].to_numpy().tolist() == [["a", 3], ["b", 3], ["c", 3]]
    patients = extract(sheet, overrides=["features=probe", "task=diagnosis"])
    assert patients["probe.rms"].tolist() == pytest.approx([0.075, 0.15], rel=0.05)


def test_every_bad_input_keeps_its_row_with_its_own_reason(trace, tmp_path, cli):
    noise = np.random.default_rng(0).normal(0, 0.1, 12000)
    soundfile.write(tmp_path / "gap.wav", np.r_[noise[:8000], np.zeros(4000)], 4000)
    (tmp_path / "empty.wav").touch()
    probe_set.write_noise(tmp_path / "deadly.wav", duration_s=probe_set.DEADLY_S)
    probe_set.write_noise(tmp_path / "faulty.wav", duration_s=probe_set.FAULTY_S)
    expected = {
        "gap.wav,0,1": "",
        "gap.wav,500,1500": "milliseconds",
        "gap.wav,2,9": "after the end",
        "gap.wav,1,1.02": "too short",
        "gap.wav,2.2,2.8": "silent",
        "empty.wav,0,1": "empty",
        "missing.wav,0,1": "missing.wav",
        "deadly.wav,0,1": "crashed the worker",
        "faulty.wav,0,1": "ZeroDivisionError",
    }
    (tmp_path / "events.csv").write_text("path,start_s,end_s\n" + "\n".join(expected))
    result = cli("extract", tmp_path / "events.csv", "--out", tmp_path / "f.csv", "features=probe", "executor.jobs=2")
    table = pd.read_csv(tmp_path / "f.csv").fillna({"reason": ""})
    assert (result.status, "8 skipped" in result.out, len(table)) == (3, True, len(expected))
    for row in table.itertuples():
        assert expected[f"{row.recording}.wav,{row.start_s:g},{row.end_s:g}"] in row.reason
    assert ((table["status"] == "ok") == table["probe.rms"].notna()).all()
    again = extract(tmp_path / "events.csv", overrides=["features=probe", "executor.jobs=2"])
    assert again["reason"].tolist() == table["reason"].tolist()


def test_flags_and_the_channel_are_reported(trace, tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.05, (12000, 2))
    sounds = {
        "clean": noise[:, 0],
        "clipped": noise[:, 0].clip(-0.05, 0.05),
        "dc_offset": noise[:, 0] + 0.2,
        "hum": noise[:, 0] + 0.1 * np.sin(2 * np.pi * 50 * np.arange(12000) / 4000),
        "channels_differ": noise * [1, 2],
        "lossy": noise[:, 0],
    }
    (tmp_path / "audio").mkdir()
    for name, samples in sounds.items():
        soundfile.write(tmp_path / f"audio/{name}.wav", samples, 4000, "PCM_U8" if name == "lossy" else "PCM_16")
    table = extract(tmp_path / "audio", overrides=["features=probe"]).set_index("recording")
    assert table["flags"].to_dict() == {name: "" if name == "clean" else name for name in sounds}
    assert table["channel"]["channels_differ"].startswith("2 of 2")


def test_bad_usage_is_refused_before_any_work(trace, sheet, cli):
    for arguments in (["--out", sheet], ["--out", sheet.with_suffix(".doc")], ["task.unit=evnt"], ["executor.jobs=0"]):
        assert cli("extract", sheet, "features=probe", "--out", sheet.parent / "f.csv", *arguments).status == 2
    assert trace.take() == []


def test_the_table_is_the_same_with_any_number_of_workers(real_data, tmp_path, monkeypatch):
    files = sorted(path for path in (real_data / "kauh").rglob("*") if path.suffix in (".wav", ".flac"))[:4]
    tables = []
    for jobs in (1, 2):
        monkeypatch.setenv("STETHO_HOME", str(tmp_path / str(jobs)))
        tables.append(extract(files, overrides=[f"executor.jobs={jobs}"]))
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    assert (tables[0]["status"] == "ok").all()


def test_a_killed_batch_resumes_and_a_warm_one_loads_nothing_heavy(trace, tmp_path, monkeypatch):
    for number in range(40):
        probe_set.write_noise(tmp_path / f"audio/{number}.wav", seed=number)
    settings = ["features=probe", "features.probe.pause_s=0.06", "executor.jobs=2"]
    arguments = ["extract", str(tmp_path / "audio"), "--out", str(tmp_path / "f.parquet"), *settings]
    with subprocess.Popen([sys.executable, "-m", "stetho", *arguments]) as process:
        trace.wait_for(24)
        process.send_signal(signal.SIGKILL)
    assert not (tmp_path / "f.parquet").exists()
    trace.take()
    resumed = extract(tmp_path / "audio", overrides=settings)
    assert 0 < len(trace.take()) < 40
    monkeypatch.setenv("STETHO_HOME", str(tmp_path / "other"))
    pd.testing.assert_frame_equal(extract(tmp_path / "audio", overrides=["features=probe"]), resumed)

    arguments = ["extract", str(tmp_path / "audio/0.wav"), "--out", str(tmp_path / "g.csv")]
    extract(arguments[1])
    script = f"import sys; from stetho.cli.main import run; assert run({arguments}) == 0; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy", "numba", "soundfile", "sklearn", "mlflow", "librosa", "hydra"} & set(loaded)

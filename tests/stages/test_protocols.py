import json
import re

import numpy as np
import pandas as pd
import pytest
import soundfile
from scipy import signal, stats

from stetho.audio.write import write_wav
from stetho.simulate.forced import simulate_forced
from stetho.simulate.night import simulate_night
from stetho.simulate.recording import simulate_recording

QUICK = "features=bands"


def write_blows(path, fets_s, **options):
    blows = simulate_forced(fets_s, rate_hz=4000, **options)
    write_wav(path, blows.samples, 4000)
    return path


def write_edf(path, channels, rate):
    """An EDF file with records of a second, from the format's specification."""
    count, data = len(channels), np.array(list(channels.values()))
    head = f"{0:<8}{'':160}01.01.2000.00.00{256 * (count + 1):<8}{'':44}{data.shape[1] // rate:<8}{1:<8}{count:<4}"
    head += "".join(f"{name:<16}" for name in channels)
    for value, width in (("", 80), ("", 8), (-1, 8), (1, 8), (-32768, 8), (32767, 8), ("", 80), (rate, 8), ("", 32)):
        head += f"{value:<{width}}" * count
    records = np.round(data * 32767).astype("<i2").reshape(count, -1, rate).transpose(1, 0, 2)
    path.write_bytes(head.encode() + records.tobytes())
    return path


def test_forced_with_flow_facts_and_a_bronchodilator(cli, tmp_path):
    blows = simulate_forced([2.0, 3.0], rate_hz=4000)
    before = tmp_path / "<b>before.wav"
    write_wav(before, [blows.flow / 10, blows.samples], 4000)
    after = tmp_path / "after.wav"
    write_wav(after, np.tile(simulate_forced([1.5], rate_hz=4000).samples, (2, 1)), 4000)
    facts = ["forced.age=40", "forced.pemax_cmh2o=100", "forced.mmef_l_per_s=2", "flow_channel=1", QUICK]
    done = cli("analyze", before, "--protocol", "forced", "--after", after, "--json", "--out", tmp_path / "out", *facts)
    values = json.loads(done.out)
    assert values["fet_s"] == pytest.approx(3, abs=0.1)
    assert values["fet_age_adjusted"] == pytest.approx(values["fet_s"] / 2.1)
    assert [blow["best"] for blow in values["blows"]] == [False, True]
    assert (values["obstructed"], values["resistances"]["z2"]["reading"]) == (True, "raised")
    assert values["flow_noise"]["exponent"] == pytest.approx(2, abs=0.15)
    assert values["bronchodilator"]["fet_change_percent"] == pytest.approx(-50, abs=3)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Surrogate resistances" in page
    assert "<b>before" not in page


def test_no_blow_is_null_with_a_reason(cli, tmp_path):
    write_wav(tmp_path / "hiss.wav", 0.1 * np.random.default_rng(0).normal(size=20000), 4000)
    done = cli("analyze", tmp_path / "hiss.wav", "--protocol", "forced", "--json", "--out", tmp_path / "out", QUICK)
    assert json.loads(done.out)["fet_s"] is None
    assert "no forced expiration" in done.err


@pytest.mark.parametrize(
    ("protocol", "setting"),
    [("forced", "forced.height_m=175"), ("forced", "forced.range_db=0"), ("night", "night.sounds_per_breath=3")],
)
def test_a_wrong_setting_is_named(cli, tmp_path, protocol, setting):
    done = cli("analyze", write_blows(tmp_path / "a.wav", [1]), "--protocol", protocol, setting, QUICK)
    assert (done.status, setting.partition("=")[0] in done.err) == (2, True)


def test_a_sheet_gives_a_row_each_and_statistics_over_patients(cli, tmp_path):
    fets_s, ratios = [1.2, 1.5, 2.0, 2.6, 3.4, 4.2], [85, 80, 82, 66, 51, 55]
    lines = ["path;patient;group;Height (cm);Pemax;MMEF;ratio;bronchodilator"]
    for i, fet_s in enumerate(fets_s):
        write_blows(tmp_path / f"{i}.wav", [fet_s], seed=i)
        lines.append(f"{i}.wav;p{i};{('healthy', 'asthma', 'COPD')[i // 2]};170;100;2,5;{ratios[i]};before")
    write_blows(tmp_path / "again.wav", [1.0])
    write_blows(tmp_path / "after.wav", [2.1])
    (tmp_path / "empty.wav").touch()
    lines += [
        "again.wav;p0;healthy;170;100;2,5;85;",
        "after.wav;p5;COPD;170;100;2,5;55;after",
        "empty.wav;p6;COPD;;;;;",
    ]
    (tmp_path / "study.csv").write_text("\n".join(lines))
    trend = ["forced.group=group", "forced.order=[healthy,asthma,COPD]"]
    done = cli("analyze", tmp_path / "study.csv", "--protocol", "forced", "--out", tmp_path / "out", *trend)
    assert done.status == 3

    rows = pd.read_csv(tmp_path / "out" / "recordings.csv", dtype={"recording": str}).set_index("recording")
    assert rows["fet_s"][list("012345")].tolist() == pytest.approx(fets_s, abs=0.1)
    assert (rows["z2"]["0"], rows["zaa"]["5"]) == pytest.approx((40, 4.2 / 1.7), abs=0.05)
    assert rows["fet_change_percent"].dropna().to_dict() == pytest.approx({"after": -50}, abs=2)
    assert rows["status"]["empty"] == "skipped"
    pair = pd.read_csv(tmp_path / "out" / "correlations.csv").set_index(["measure", "column"]).loc["fet_s", "ratio"]
    assert (pair["patients"], pair["spearman"]) == pytest.approx((6, stats.spearmanr(fets_s, ratios).statistic))
    trends = pd.read_csv(tmp_path / "out" / "trends.csv").set_index("measure")
    assert trends["p_value"]["fet_s"] == pytest.approx(2 / 90)  # the most extreme of the 90 ways to group six

    unordered = cli("analyze", tmp_path / "study.csv", "--protocol", "forced", trend[0])
    assert (unordered.status, "forced.order" in unordered.err) == (2, True)


def test_thousands_separators_and_a_perfect_order_of_six(cli, tmp_path):
    lines = ["path,patient,FEV1 (ml)"]
    for i, volume in enumerate(["3,400", "2,900", "2,100", "1,500", "1,100", "950"]):
        write_blows(tmp_path / f"{i}.wav", [1.2 + 0.6 * i], seed=i)
        lines.append(f'{i}.wav,p{i},"{volume}"')
    (tmp_path / "study.csv").write_text("\n".join(lines))
    assert cli("analyze", tmp_path / "study.csv", "--protocol", "forced", "--out", tmp_path / "out").status == 0
    row = pd.read_csv(tmp_path / "out" / "correlations.csv").query("measure == 'fet_s'").iloc[0]
    assert (row["spearman"], row["p_value"]) == pytest.approx((-1, 2 / 720))


def test_a_night_in_edf_with_an_ambient_channel(cli, tmp_path):
    truth = simulate_night(480, apnoeas_per_hour=30, room_noises_per_hour=60, lost_s=[(200, 330)], seed=3)
    patient, room = truth.samples()
    path = write_edf(tmp_path / "night.edf", {"Ambient": room, "Tracheal": patient}, 4000)
    done = cli("analyze", path, "--protocol", "night", "--json", "--out", tmp_path / "out", "page.excerpt_s=5", QUICK)
    values = json.loads(done.out)

    def spans(key):
        return np.array([(span["start_s"], span["end_s"]) for span in values[key]])

    assert spans("apnoeas") == pytest.approx(truth.apnoeas_s, abs=2)
    assert spans("snores") == pytest.approx(truth.snores_s, abs=0.4)
    assert spans("lost_signal") == pytest.approx(truth.lost_s, abs=6)
    assert values["breaths_per_min"] == pytest.approx(truth.breaths_per_min, abs=0.3)
    assert values["apnoeas_per_hour"] == pytest.approx(len(truth.apnoeas_s) * 3600 / 350, rel=0.05)
    assert len(values["room_noise"]) >= 6
    assert "apnoeas an hour" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_night_without_breathing_is_refused(cli, tmp_path):
    write_wav(tmp_path / "hiss.wav", 0.1 * np.random.default_rng(0).normal(size=120000), 4000)
    done = cli("analyze", tmp_path / "hiss.wav", "--protocol", "night", QUICK)
    assert (done.status, "no breath sound" in done.err) == (2, True)


@pytest.mark.parametrize(("method", "files"), [("beats", 2), ("emd", 3)])
def test_separate_writes_parts_that_add_up(cli, tmp_path, method, files):
    sound = simulate_recording(6, rate_hz=11025, heart=True).samples
    sound = np.clip(2 * sound / np.abs(sound).max(), -1, 1)
    write_wav(tmp_path / "chest.wav", sound, 11025)
    arguments = ("separate", tmp_path / "chest.wav", "--out", tmp_path / "out", f"method={method}")
    assert cli(*arguments).status == 0
    parts = [soundfile.read(path) for path in (tmp_path / "out").glob("*.wav")]
    assert [rate for _, rate in parts] == [11025] * files
    assert np.allclose(sum(samples for samples, _ in parts), sound - sound.mean(), atol=1e-4)
    assert cli(*arguments).status == 2


def test_separate_gives_the_heart_rate_by_phase(cli, tmp_path):
    t = np.arange(40 * 4000) / 4000
    flow = np.sign(np.sin(2 * np.pi * t / 8))
    cycles = np.cumsum(np.where(flow > 0, 1 / 0.6, 1 / 0.75)) / 4000
    ecg = np.exp(-(((cycles % 1 - 0.5) / 0.02) ** 2))
    sound = np.random.default_rng(0).normal(size=len(t))
    path = write_edf(tmp_path / "a.edf", {"ECG II": 0.5 * ecg, "Lung": 0.05 * sound, "Flow": 0.5 * flow}, 4000)
    rhythm = json.loads(cli("separate", path, "--out", tmp_path / "out", "--json").out)["heart_rhythm"]
    assert (rhythm["rr_ratio"], rhythm["phases_from"]) == (pytest.approx(0.8, abs=0.03), "flow")


def test_device_estimate_apply_and_undo(cli, tmp_path):
    rng, stethoscope = np.random.default_rng(0), signal.butter(1, (100, 700), "bandpass", fs=4000, output="sos")
    probe, sound = 0.1 * rng.normal(size=(2, 40000))
    write_wav(tmp_path / "pair.wav", [probe, signal.sosfilt(stethoscope, probe)], 4000)
    write_wav(tmp_path / "mic.wav", sound, 4000)
    sheet = tmp_path / "response.csv"
    assert cli("device", "estimate", tmp_path / "pair.wav", "--out", sheet).status == 0
    assert cli("device", "apply", sheet, tmp_path / "mic.wav", "--out", tmp_path / "heard.wav").status == 0
    assert cli("device", "undo", sheet, tmp_path / "heard.wav", "--out", tmp_path / "back.wav").status == 0
    heard, back = (soundfile.read(tmp_path / name)[0] for name in ("heard.wav", "back.wav"))
    assert np.corrcoef(heard, signal.sosfilt(stethoscope, sound))[0, 1] > 0.999
    assert np.corrcoef(back, sound)[0, 1] > 0.97
    mono = cli("device", "estimate", tmp_path / "mic.wav", "--out", tmp_path / "other.csv")
    assert (mono.status, "two channels" in mono.err) == (2, True)


def test_device_convert_and_resonance(cli, tmp_path):
    t = np.arange(8000) / 4000
    write_wav(tmp_path / "a.wav", 0.5 * np.sin(2 * np.pi * 100 * t), 4000)
    quantities = ("--from", "displacement", "--to", "velocity")
    done = cli("device", "convert", tmp_path / "a.wav", *quantities, "--out", tmp_path / "v.wav")
    factor = float(re.search(r"multiplied by (\S+)", done.out)[1])
    assert soundfile.read(tmp_path / "v.wav")[0][4000] / factor == pytest.approx(np.pi * 100, rel=0.01)
    assert "200 Hz" in cli("device", "resonance", "--mass-g", "7.5").out

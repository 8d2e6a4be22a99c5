"""``stetho analyze`` against the true events of simulated sound."""

import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile
import soxr

from stetho.errors import InputError
from stetho.simulate.forced import simulate_forced
from stetho.simulate.recording import Breath, Crackles, Wheeze, simulate_recording
from stetho.stages.analyze.recording import analyze
from stetho.stages.simulate.recording import simulate

FEW = "features=crackles,breathing"


def write(path, *channels, rate_hz=8000):
    soundfile.write(path, np.column_stack(channels), rate_hz, "FLOAT")
    return path


def tone(amplitude, frequency_hz=1000):
    return amplitude * np.sin(2 * np.pi * frequency_hz * np.arange(8000) / 8000)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    overrides = ["duration_s=16", "crackles=coarse", "crackles.level_db=26", "wheezes=wheeze", "level_dbfs=-36"]
    return simulate(tmp_path_factory.mktemp("sound") / "a, b=é.wav", overrides=overrides)


def test_the_json_has_the_true_events(cli, made):
    result = cli("analyze", made.sound, "--json")
    assert (result.status, result.err) == (0, "")
    values, truth = json.loads(result.out, parse_constant=pytest.fail), made.truth
    assert [c["time_s"] for c in values["crackles"]] == pytest.approx([c.time_s for c in truth.crackles], abs=0.003)
    measured = [crackle for crackle in values["crackles"] if crackle["kind"] != "unknown"]
    assert np.median([(c["idw_ms"], c["two_cycle_ms"]) for c in measured], axis=0) == pytest.approx(
        [1.35, 5.58], abs=0.15
    )
    for found, true in zip(values["wheezes"], truth.wheezes, strict=True):
        assert (found["start_s"], found["end_s"]) == pytest.approx((true.start_s, true.end_s), abs=0.08)
        assert (found["frequency_hz"], found["kind"]) == (pytest.approx(true.frequency_hz, rel=0.03), "wheeze")
    assert [b["start_s"] for b in values["breaths"]] == pytest.approx([0, 4, 8, 12], abs=0.3)
    assert values["breathing_rate_per_min"] == pytest.approx(15, abs=0.5)
    assert values["wheeze_rate_percent"] == pytest.approx(100 * 0.85 / 4, abs=2)
    assert values["inspiration_wheeze_rate_percent"] < 3 < 25 < values["expiration_wheeze_rate_percent"]
    assert (values["channel"], values["flags"], values["simulated"]) == ("mono", [], True)
    assert None in values["features"].values()


def test_counts_stand_beside_the_healthy_range():
    healthy = analyze(simulate_recording(12), overrides=[FEW]).summary
    ill = analyze(simulate_recording(12, crackles="fine", wheezes="wheeze"), overrides=[FEW]).summary
    assert (healthy.count("healthy recordings have up to"), healthy.count("above the healthy range")) == (2, 0)
    assert ill.count("above the healthy range") == 2


def test_a_wheeze_that_was_put_in_inspiration_draws_a_caution():
    sound = simulate_recording(16, wheezes=Wheeze(phase="inspiration"))
    assert analyze(sound, overrides=[FEW]).values["flags"] == ["phases_doubtful"]
    with_flow = (np.column_stack([sound.samples, 0.5 * sound.flow]), 8000)
    assert analyze(with_flow, overrides=[FEW, "flow_channel=2"]).values["flags"] == []


def test_samples_in_memory_give_what_their_file_gives_as_tables_and_a_plot(made):
    from matplotlib.figure import Figure

    from_file, analysis = analyze(made.sound, overrides=[FEW]), analyze(soundfile.read(made.sound), overrides=[FEW])
    assert analysis.values["crackles"] == from_file.values["crackles"]
    crackles = analysis.to_frame("crackles")
    assert (len(crackles), crackles["idw_ms"].dtype) == (len(made.truth.crackles), float)
    assert "frequency_hz" in analysis.to_frame("other_tones")
    assert analysis.to_frame().loc[0, "crackles.count"] == len(crackles)
    assert "15 a minute" in analysis._repr_html_()
    assert "crackles" in [label.get_text() for label in analysis.plot(Figure().subplots()).get_yticklabels()]
    with pytest.raises(InputError, match="Did you mean 'crackles'"):
        analysis.to_frame("crackle")


@pytest.mark.parametrize("name", ["abnormal_event", "abnormal_recording"])
def test_a_model_adds_the_call_that_score_gives(cli, made, tmp_path, name):
    from stetho.stages.score import score

    path = write(tmp_path / "a.wav", soundfile.read(made.sound)[0])
    result = cli("analyze", path, FEW, "--model", f"builtin:{name}", "--out", tmp_path / "out")
    assert (result.status, "Model:" in result.out) == (0, True)
    rows = json.loads((tmp_path / "out/analysis.json").read_text())["model"]
    scores = score(f"builtin:{name}", path, overrides=["executor.jobs=1"])
    assert [row["p_Normal"] for row in rows] == pytest.approx(scores["p_Normal"].tolist(), abs=1e-5)
    assert 'class="case' in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(("keep", "times"), [("true", 3), ("false", 2)])
def test_a_healthy_adult_has_thrice_as_many_clicks_as_crackles_and_twice_once_cut(real_data, keep, times):
    """Many of its sounds are judged at just under 0.5, and five pass that when the handling at its start is cut."""
    overrides = [FEW, f"preprocess.keep_artefacts={keep}"]
    values = analyze(min(real_data.glob("kauh/**/DP95_*")), overrides=overrides).values
    assert len(values["clicks"]) > times * len(values["crackles"]) == times * values["features"]["crackles.count"]
    assert all(click["probability"] < 0.5 for click in values["clicks"])
    assert all(crackle["probability"] >= 0.5 for crackle in values["crackles"])


def test_features_are_those_of_extract(made):
    from stetho.stages.extract import extract

    features = analyze(made.sound).values["features"]
    table = extract(write(made.sound.parent / "bare.wav", soundfile.read(made.sound)[0]), overrides=["executor.jobs=1"])
    expected = table.iloc[0][list(features)].to_numpy(float)
    np.testing.assert_allclose(np.array(list(features.values()), float), expected, rtol=1e-4, atol=1e-6)


def test_json_loads_no_heavy_library(made):
    heavy = ("matplotlib", "pandas", "sklearn", "mlflow", "librosa", "scipy.signal", "scipy.stats")
    code = "import sys; from stetho.cli.main import run\n"
    code += f"sys.exit(run(sys.argv[1:]) or [name for name in {heavy} if name in sys.modules] or 0)"
    done = subprocess.run([sys.executable, "-c", code, "analyze", made.sound, "--json"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_out_holds_page_json_and_labels_and_is_not_replaced_unasked(cli, made, tmp_path):
    result = cli("analyze", made.sound, FEW, "preprocess.remove_heart=true", "--out", tmp_path)
    assert result.status == 0
    assert "The heart sound" in (tmp_path / "report.html").read_text()
    assert "Crackles:" in result.out
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", "analysis.json", "labels.txt"}
    values = json.loads((tmp_path / "analysis.json").read_text())
    assert {name.partition(".")[0] for name in values["features"]} == {"crackles", "breathing"}
    track = [line.split("\t") for line in (tmp_path / "labels.txt").read_text().splitlines()]
    assert [float(start) for start, _, text in track if "crackle" in text] == [c["time_s"] for c in values["crackles"]]
    assert sum(text == "wheeze" for *_, text in track) == 4
    assert "--overwrite" in cli("analyze", made.sound, "--out", tmp_path).err


def test_the_crackle_rule_is_selectable(made):
    def kinds(*overrides):
        crackles = analyze(made.sound, overrides=[FEW, *overrides]).values["crackles"]
        return {c["two_cycle_ms"]: c["kind"] for c in crackles if c["kind"] != "unknown"}

    by_length = kinds("features.crackles.rule=10ms")
    assert by_length == {two_cycle_ms: "fine" if two_cycle_ms < 10 else "coarse" for two_cycle_ms in by_length}
    assert sum(kind != by_length[two_cycle_ms] for two_cycle_ms, kind in kinds().items()) > len(by_length) / 2


def test_a_flow_channel_gives_the_phases_also_to_the_features(tmp_path):
    sound = simulate_recording(
        16, breath=Breath("tracheal", inspiration_share=0.6), crackles=Crackles(level_db=26), level_dbfs=-40
    )
    path = write(tmp_path / "a.wav", -0.5 * sound.flow, sound.samples)
    values = analyze(path, overrides=[FEW, "flow_channel=1", "invert_flow=true"]).values
    assert (values["channel"], values["phases_from"], values["flags"]) == ("2 of 2", "flow", [])
    inward = [(p["start_s"], p["end_s"]) for p in values["phases"] if p["kind"] == "inspiration"]
    np.testing.assert_allclose(inward, [(s, s + 2.4) for s in (0, 4, 8, 12)], atol=0.06)
    assert values["features"]["breathing.inspiration_s"] == pytest.approx(2.4, abs=0.1)
    assert {crackle["phase"] for crackle in values["crackles"]} == {"inspiration"}


def test_an_ambient_channel_removes_a_tone_in_the_room(tmp_path):
    chest = simulate_recording(8, wheezes=Wheeze(500)).samples
    room = simulate_recording(8, wheezes=Wheeze(500, level_db=23), breath=Breath(audible=False)).samples
    assert len(analyze(write(tmp_path / "a.wav", chest), overrides=[FEW]).values["wheezes"]) == 2
    assert analyze(write(tmp_path / "b.wav", chest, room), overrides=[FEW, "ambient_channel=2"]).values["wheezes"] == []


def test_calibration_moves_the_levels_and_nothing_else(made, tmp_path):
    options = {"overrides": ["features=spectrum"], "calibration": write(tmp_path / "tone.wav", tone(0.1 * np.sqrt(2)))}
    plain, calibrated = (
        analyze(made.sound, overrides=["features=spectrum"]).values,
        analyze(made.sound, **options).values,
    )
    assert calibrated["calibration_db"] == pytest.approx(114, abs=0.01)
    assert calibrated["features"]["spectrum.rms_db"] == pytest.approx(
        plain["features"]["spectrum.rms_db"] + 114, abs=0.01
    )
    for name in ("spectrum.ahigh_db_per_octave", "spectrum.f50_hz"):
        assert calibrated["features"][name] == plain["features"][name]
    tones = write(tmp_path / "then.wav", tone(0.05)), write(tmp_path / "now.wav", tone(0.5))
    assert analyze(made.sound, **options, standard_tones=tones).values["calibration_db"] == pytest.approx(94, abs=0.01)


def test_a_normal_breath_lies_within_the_norms_it_was_shaped_to(tmp_path):
    path = write(tmp_path / "a.wav", simulate_recording(40, snr_db=35).samples)
    analysis = analyze(path, overrides=[FEW, "sex=male", "site=CR"])
    assert all(abs(scores["ahigh_db_per_octave"]) < 2 for scores in analysis.values["norms"]["z_scores"].values())
    assert "another sensor" in analysis.summary


def test_a_long_file_gives_its_events_in_blocks_and_an_excerpt(tmp_path):
    sound = simulate_recording(660, rate_hz=4000, level_dbfs=-40)
    busy = simulate_recording(660, rate_hz=4000, level_dbfs=-40, crackles=Crackles(level_db=26))
    samples = np.where(np.abs(np.arange(660 * 4000) / 4000 - 512) < 20, busy.samples, sound.samples)
    path = write(tmp_path / "a.wav", samples, 0.5 * sound.flow, rate_hz=4000)
    values = analyze(path, overrides=[FEW, "flow_channel=2"], out=tmp_path / "out").values
    assert "in_blocks" in values["flags"]
    assert len(values["breaths"]) == 165
    found_s = [crackle["time_s"] for crackle in values["crackles"] if abs(crackle["time_s"] - 512) < 20]
    assert all(np.abs(np.subtract(found_s, c.time_s)).min() < 0.003 for c in busy.crackles if abs(c.time_s - 512) < 20)
    assert len(found_s) <= 52
    page = (tmp_path / "out" / "report.html").read_text()
    start_s = float(page.partition("The page holds ")[2].split()[0])
    assert start_s < 492.4 < 529.2 < start_s + 60
    assert len(page) < 3_000_000


def test_faults_of_the_recording_are_flagged(cli, tmp_path):
    samples = np.clip(20 * simulate_recording(8).samples, -0.5, 0.5)
    path = write(tmp_path / "a.wav", samples + 0.3, 2 * simulate_recording(8, seed=1).samples)
    assert {"clipped", "dc_offset", "channels_differ"} <= set(analyze(path, overrides=[FEW]).values["flags"])
    steady = write(tmp_path / "b.wav", np.random.default_rng(0).normal(0, 0.01, 10_000), rate_hz=2000)
    summary = cli("analyze", steady, FEW).out
    assert "No breath was found" in summary
    assert "Under 4000 Hz" not in summary  # no widths of crackles are given
    slow = write(tmp_path / "c.wav", soxr.resample(simulate_recording(8).samples, 8000, 2000), rate_hz=2000)
    assert "Under 4000 Hz" in cli("analyze", slow, FEW).out


def test_the_forced_protocol_adds_its_keys(cli, tmp_path):
    before, after = (write(tmp_path / f"{fet_s}.wav", simulate_forced((fet_s,)).samples) for fet_s in (3.0, 1.5))
    result = cli("analyze", before, FEW, "--protocol", "forced", "--after", after, "--json", "--out", tmp_path / "out")
    values = json.loads(result.out)
    assert {"crackles", "wheezes", "breaths", "features"} < set(values)
    assert (values["fet_s"], values["bronchodilator"]["after"]["fet_s"]) == pytest.approx((3, 1.5), abs=0.15)
    assert "best blow" in (tmp_path / "out" / "labels.txt").read_text()
    assert "FETa" in (tmp_path / "out" / "report.html").read_text()


def test_the_forced_protocol_takes_a_folder_and_skips_a_broken_file(cli, tmp_path):
    write(tmp_path / "a.wav", simulate_forced((2.0,)).samples)
    (tmp_path / "b.wav").touch()
    result = cli("analyze", tmp_path, "--protocol", "forced", "--json")
    assert result.status == 3
    assert [row["status"] for row in json.loads(result.out)["recordings"]] == ["ok", "skipped"]


def test_a_long_night_is_measured_whole_and_shown_in_part(tmp_path):
    samples = simulate_recording(700, rate_hz=4000, snr_db=25).samples
    samples[400 * 4000 : 420 * 4000] = simulate_recording(
        20, rate_hz=4000, snr_db=25, breath=Breath(audible=False)
    ).samples
    values = analyze(write(tmp_path / "a.wav", samples, rate_hz=4000), protocol="night", overrides=[FEW]).values
    assert [apnoea["end_s"] for apnoea in values["apnoeas"]] == pytest.approx([420], abs=1)
    assert values["analysed_s"][0] < 400 < 420 < values["analysed_s"][1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.wav"], "missing.wav"),
        (["silent.wav"], "silent"),
        (["."], "stetho extract"),
        (["mono.wav", "--protocol", "nigth"], "Did you mean 'night'"),
        (["mono.wav", "--after", "mono.wav"], "--protocol forced"),
        (["mono.wav", "--calibration", "mono.wav"], "No steady tone"),
        (["mono.wav", "--standard-tones", "mono.wav", "mono.wav"], "--calibration"),
        (["mono.wav", "sex=male"], "both"),
        (["mono.wav", "sex=male", "site=knee"], "no norms for site"),
        (["mono.wav", "flow_channel=2"], "no flow channel"),
        (["stereo.wav", "flow_channel=2"], "flat"),
        (["stereo.wav", "flow_channel=3"], "no channel '3'"),
        (["stereo.wav", "flow_channel=2", "ambient_channel=2"], "same channel"),
        (["mono.wav", "page.start_s=99"], "within the 4.0 s"),
        (["mono.wav", "page.excerpt_s=0.5"], "page.excerpt_s"),
        (["mono.wav", "page.wavelet=db4"], "morlet"),
        (["mono.wav", "breath_hold_s=3"], "two times"),
        (["mono.wav", "breath_hold_s=[3,9]"], "within the 4.0 s"),
        (["mono.wav", "features.crackles.rule=x"], "holford"),
    ],
)
def test_unusable_input_gets_a_message_and_no_output(cli, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    samples = simulate_recording(4).samples
    write("mono.wav", samples), write("silent.wav", 0 * samples), write("stereo.wav", samples, 0 * samples)
    result = cli("analyze", *arguments, "--out", "out")
    assert (result.status, result.out) == (2, "")
    assert words in result.err
    assert not (tmp_path / "out").exists()


def test_an_excerpt_of_no_length_gives_a_page_without_sound(cli, tmp_path):
    write(tmp_path / "a.wav", simulate_recording(4).samples)
    result = cli("analyze", tmp_path / "a.wav", "--out", tmp_path / "out", "page.excerpt_s=0", "features=bands")
    assert result.status == 0, result.err
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert ("data:image" in page, "data:audio" in page) == (True, False)


@pytest.mark.parametrize(
    "pattern", ["sprsound/**/*_p2_1801.*a*", "sprsound/**/*_p1_373.flac", "kauh/**/BP1_*", "icbhi/**/*AKG*.flac"]
)
def test_real_recordings_give_events_inside_the_file(real_data, pattern):
    values = analyze(min(real_data.glob(pattern))).values
    spans_s = [(e["start_s"], e["end_s"]) for key in ("breaths", "phases", "wheezes") for e in values[key]]
    assert all(0 <= start_s < end_s <= values["duration_s"] + 1e-6 for start_s, end_s in spans_s)
    assert all(0 <= crackle["time_s"] < values["duration_s"] for crackle in values["crackles"])
    assert sum(value is not None for value in values["features"].values()) > len(values["features"]) / 2
    assert not values["simulated"]

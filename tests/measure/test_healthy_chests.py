"""Healthy chests sound healthy: the learned classifiers, the high-pass, and the rate that is withheld."""

import json
import sys
from pathlib import Path

import chest_trials
import detector_trials as trials
import numpy as np
import pandas as pd
import pytest
import soundfile
from scipy import signal as dsp

from stetho.errors import SettingsError
from stetho.measure.breathing import judge_breaths
from stetho.measure.core.ensemble import training_fold
from stetho.measure.core.signal import Signal
from stetho.measure.crackles import crackle_table, find_crackles
from stetho.measure.wheezes import find_wheezes
from stetho.networks.bundle import LUNG, PHASE, load_bundle
from stetho.simulate.recording import Breath, Crackles, simulate_recording

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "recipes"))

import lung_data
import phase_weights


@pytest.fixture(scope="module")
def kauh(real_data):
    return lung_data._read(real_data, "kauh")


@pytest.fixture(scope="module")
def kauh_rows(kauh):
    return pd.DataFrame([chest_trials.measured(one) for one in kauh])


def test_healthy_adults_have_few_crackles_and_seldom_wheeze(kauh_rows):
    crackles, wheezes = (chest_trials.separation(kauh_rows, sound) for sound in ("crackle", "wheeze"))
    assert crackles["healthy median"] <= 0.4 < 3 < crackles["unjudged healthy median"]
    assert crackles["auroc"] >= 0.72
    assert max(crackles["healthy over the limit"], wheezes["healthy over the limit"]) <= 0.1
    assert wheezes["ill over the limit"] > 0.5


def test_healthy_children_have_few_crackles_and_an_auroc_of_0_9(real_data):
    """Every fifth recording is used, which is too few to hold the target of 0.92. benchmarks/healthy.py uses all."""
    rows = []
    for path in sorted((real_data / "sprsound/train2022_wav").iterdir())[::5]:
        finding = json.loads((real_data / f"sprsound/train2022_json/{path.stem}.json").read_text())["record_annotation"]
        signal = Signal(*soundfile.read(path))
        wheezing_s = sum(wheeze.end_s - wheeze.start_s for wheeze in find_wheezes(signal))
        rows.append((finding, len(find_crackles(signal)) / signal.duration_s, wheezing_s / signal.duration_s))
    table = pd.DataFrame(rows, columns=["finding", "crackles", "wheezing"])
    healthy, crackling = table[table["finding"] == "Normal"], table[table["finding"].str.contains("DAS")]
    assert healthy["crackles"].median() <= 0.4
    assert (healthy["wheezing"] > 0.03).mean() <= 0.1
    assert chest_trials.auroc(crackling["crackles"], healthy["crackles"]) >= 0.9


def test_three_filters_agree_on_the_breathing_rate(kauh_rows):
    figures = chest_trials.breathing_rates(kauh_rows)
    assert figures["kauh given"] >= 0.5
    assert figures["kauh filters within 25%"] >= 0.9


def test_healthy_adults_do_not_pant_and_expiratory_wheezes_are_seldom_put_in_inspiration(kauh_rows):
    figures = chest_trials.breathing_rates(kauh_rows)
    assert figures["kauh healthy, fastest"] < 45
    assert figures["kauh expiratory wheeze in inspiration"] < min(0.12, figures["kauh expiratory wheeze in expiration"])


def test_a_known_recording_is_judged_by_the_member_that_never_heard_it(kauh):
    signal = kauh[0].signal
    auto, *members = (
        [sound.probability for sound in find_crackles(signal, min_probability=0, member=member)]
        for member in ("auto", 0, 1, 2)
    )
    assert [auto == own for own in members] == [
        member == training_fold(signal, load_bundle(LUNG)) for member in range(3)
    ]
    assert auto in members


def test_the_shipped_phase_call_is_the_recipes_and_beats_loudness(real_data, tmp_path, monkeypatch):
    by_band_db, louder_db, patients = found = phase_weights.differences(real_data / "breath-phases")
    monkeypatch.setattr(phase_weights, "differences", lambda _: found)
    phase_weights.main([str(real_data), "--out", str(tmp_path)])
    new, shipped = (load_bundle(name).arrays["phase/log_odds_per_db"] for name in (str(tmp_path), PHASE))
    np.testing.assert_allclose(new, shipped, atol=0.003)
    assert np.mean(phase_weights.held_out_log_odds(by_band_db, patients) > 0) > max(0.8, np.mean(louder_db > 0))


@pytest.mark.parametrize("find", [find_crackles, find_wheezes])
def test_a_probability_outside_0_to_1_is_refused(find):
    with pytest.raises(SettingsError, match="min_probability"):
        find(Signal(np.ones(4000), 4000), min_probability=50)


def test_rumble_as_loud_as_the_crackles_changes_no_width_or_peak():
    rng = np.random.default_rng(0)
    samples = trials.with_crackles("half-cycles", "vesicular", 30, rng)[0]
    rumble = dsp.sosfilt(dsp.butter(4, (15, 50), "bandpass", fs=8000, output="sos"), rng.normal(size=len(samples)))
    clean, rumbling = trials.as_signal(samples), trials.as_signal(samples + 10**1.5 * rumble / rumble.std())
    before, after = crackle_table(clean), crackle_table(rumbling)
    same = np.abs(after.time_s[:, None] - before.time_s).argmin(axis=1)
    assert len(same) > 20
    for name, most in (("idw_ms", 0.15), ("two_cycle_ms", 0.5), ("peak_hz", 20)):
        assert np.median(np.nan_to_num(np.abs(getattr(after, name) - getattr(before, name)[same]), nan=99)) < most
    assert np.median(crackle_table(rumbling, high_pass=False).peak_hz) == 60


def test_a_narrow_band_gives_widths_but_no_kind():
    samples = simulate_recording(8, crackles=Crackles(0.9, 6, level_db=28), level_dbfs=-40).samples
    narrow = dsp.sosfilt(dsp.butter(12, 600, fs=8000, output="sos"), samples)
    assert "fine" in {crackle.kind for crackle in find_crackles(Signal(samples, 8000))}
    found = find_crackles(Signal(narrow, 8000))
    assert {crackle.kind for crackle in found} == {"unknown"}
    assert np.isfinite([crackle.two_cycle_ms for crackle in found]).sum() > 5


@pytest.mark.parametrize("cycle_s", [1, 2, 4, 6])
@pytest.mark.parametrize("extra", [{}, {"wheezes": "wheeze"}, {"crackles": "fine", "heart": True}])
def test_regular_breathing_gets_its_rate(cycle_s, extra):
    sound = simulate_recording(24, rate_hz=4000, breath=Breath(cycle_s=cycle_s), **extra)
    assert judge_breaths(Signal(sound.samples, 4000)).rate_per_min == pytest.approx(60 / cycle_s, rel=0.05)


@pytest.mark.parametrize("kind", ["normal", "bronchial", "tracheal"])
@pytest.mark.parametrize("heart", [False, True])
def test_the_learned_call_names_every_phase(kind, heart):
    sound = simulate_recording(16, rate_hz=4000, breath=kind, heart=heart)
    kinds = judge_breaths(Signal(sound.samples, 4000)).kinds_at([(p.start_s + p.end_s) / 2 for p in sound.phases])
    assert list(kinds) == [phase.kind for phase in sound.phases]


@pytest.mark.parametrize("middles_s", [(3, 10), (1, 2.5, 7, 9.6, 16.5)])
def test_too_few_or_uneven_breaths_get_no_rate(middles_s):
    time_s = np.arange(18 * 4000) / 4000
    loudness = 0.03 + sum(np.exp(-(((time_s - middle_s) / 0.3) ** 2)) for middle_s in middles_s)
    found = judge_breaths(Signal(loudness * np.random.default_rng(0).normal(size=len(time_s)), 4000))
    assert len(found.breaths) >= 2
    assert np.isnan(found.rate_per_min)


@pytest.mark.parametrize(("variability", "trusted"), [(0.0, True), (0.15, False)])
def test_a_fast_rate_needs_clear_repetition(variability, trusted):
    slow, fast = (
        simulate_recording(16 * cycle_s, rate_hz=4000, breath=Breath(cycle_s=cycle_s, variability=variability))
        for cycle_s in (2, 1.1)
    )
    assert np.isfinite(judge_breaths(Signal(slow.samples, 4000)).rate_per_min)
    assert np.isfinite(judge_breaths(Signal(fast.samples, 4000)).rate_per_min) == trusted

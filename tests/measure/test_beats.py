import numpy as np
import pytest
import soxr
from scipy import signal as dsp

from stetho.audio.read import read_channels, read_sound
from stetho.cohort.layouts.heart_marks import read_heart_marks
from stetho.features.sets.heart import Heart
from stetho.measure.core.cut import cut_out
from stetho.measure.core.ensemble import members_for, training_fold
from stetho.measure.core.signal import Signal
from stetho.measure.heart import find_beats, find_r_peaks
from stetho.measure.heart.segment import segment
from stetho.networks.bundle import HEART, load_bundle
from stetho.simulate.recording import simulate_recording

RATE_HZ = 4000
TIMES_S = np.arange(15 * RATE_HZ) / RATE_HZ


def noise(band_hz, seed=0):
    sections = dsp.butter(4, band_hz, "bandpass", fs=RATE_HZ, output="sos")
    samples = dsp.sosfilt(sections, np.random.default_rng(seed).normal(size=len(TIMES_S)))
    return samples / samples.std()


def bursts(times_s, hz, width_s):
    since_s = TIMES_S - np.asarray(times_s)[:, None]
    return (np.exp(-((since_s / width_s) ** 2)) * np.sin(2 * np.pi * hz * since_s)).sum(axis=0)


def heart(s1_s, systole_s=0.3):
    return bursts(s1_s, 55, 0.022) + 0.5 * bursts(s1_s + systole_s, 90, 0.014) + 0.01 * noise((20, 900))


def features(samples, rate_hz=RATE_HZ):
    row = Heart().compute(Signal(samples, rate_hz), np.array([[0, len(samples) / rate_hz]]))[0]
    return dict(zip((column.name for column in Heart().columns()), row, strict=True))


@pytest.mark.parametrize("per_min", [40, 70, 110, 160])
def test_every_beat_is_found_from_slow_adults_to_infants(per_min):
    s1_s, systole_s = np.arange(0.4, 14.4, 60 / per_min), 0.31 * (60 / per_min) ** 0.6
    beats = find_beats(Signal(heart(s1_s, systole_s), RATE_HZ))
    assert (beats.s1_start_s + beats.s1_end_s) / 2 == pytest.approx(s1_s, abs=0.04)
    assert (beats.s2_start_s + beats.s2_end_s) / 2 == pytest.approx(s1_s + systole_s, abs=0.04)
    assert beats.beats_per_min == pytest.approx(per_min, rel=0.01)


def test_an_irregular_rhythm_is_followed():
    s1_s = np.cumsum(np.random.default_rng(1).uniform(0.6, 1.1, 16))
    beats = find_beats(Signal(heart(s1_s), RATE_HZ))
    assert (beats.s1_start_s + beats.s1_end_s) / 2 == pytest.approx(s1_s, abs=0.04)


@pytest.mark.parametrize(
    "make",
    [
        lambda: np.zeros(20000),
        lambda: np.ones(1),
        lambda: np.sin(np.arange(300)),
        lambda: np.sin(2 * np.pi * 50 * TIMES_S),
        lambda: noise((20, 1900)),
        lambda: noise((90, 350)) * (0.05 + np.sin(np.pi * TIMES_S / 0.7) ** 2),
        lambda: simulate_recording(12, rate_hz=RATE_HZ, crackles="coarse", wheezes="wheeze").samples,
    ],
)
def test_nothing_is_found_without_a_heart(make):
    found = features(make())
    assert (found["beats"], found["heard_fraction"]) == (0, 0)
    assert np.isnan([found["rate_per_min"], found["murmur_logit"], found["systole_level_db"]]).all()


def test_beats_stop_where_the_stethoscope_is_lifted():
    s1_s = np.arange(0.4, 14.4, 0.8)
    s1_s = s1_s[(s1_s < 5) | (s1_s > 10)]
    beats = find_beats(Signal(heart(s1_s), RATE_HZ))
    assert (beats.s1_start_s + beats.s1_end_s) / 2 == pytest.approx(s1_s, abs=0.04)
    assert beats.beats_per_min == pytest.approx(75, abs=1)


@pytest.mark.parametrize(("gap_s", "lost"), [((4.9, 7.45), 3), ((4.55, 7.0), 4)], ids=["diastole", "systole"])
def test_no_beat_or_interval_lies_across_a_joint(gap_s, lost):
    s1_s = np.arange(0.4, 14.4, 0.8)
    cut = cut_out(Signal(heart(s1_s), RATE_HZ), [gap_s])
    beats = find_beats(cut.signal).outward(cut, 15)
    assert len(beats) == len(s1_s) - lost
    assert np.abs((beats.s1_start_s + beats.s1_end_s)[:, None] / 2 - s1_s).min(axis=1).max() < 0.04
    assert np.nanmax(np.abs(beats.end_s - beats.s1_start_s - 0.8)) < 0.02


def test_the_decoder_keeps_the_order_of_the_states_against_stray_frames():
    truth = np.tile(np.repeat([0, 1, 2, 3], [6, 8, 5, 16]), 10)
    heard = np.where(np.random.default_rng(0).random(len(truth)) < 0.1, (truth + 2) % 4, truth)
    path = segment(0.02 + 0.9 * np.eye(5, dtype=np.float32)[heard])
    assert path[:, 2].tolist() == [0, 1, 2, 3] * 10
    assert np.mean(np.repeat(path[:, 2], path[:, 1] - path[:, 0]) == truth) > 0.95


def test_the_variability_is_that_of_the_true_intervals():
    cycles_s = 0.8 + 0.05 * np.sin(np.arange(17))
    found = features(heart(np.cumsum(cycles_s)))
    assert found["sdnn_ms"] == pytest.approx(1000 * cycles_s[1:].std(ddof=1), abs=4)
    assert found["rmssd_ms"] == pytest.approx(1000 * np.sqrt(np.mean(np.diff(cycles_s[1:]) ** 2)), abs=4)
    assert found["s1_over_s2_db"] == pytest.approx(6.5, abs=1.5)


def test_a_band_of_noise_in_systole_gets_its_timing_and_pitch():
    """It says nothing of finding a murmur: the network, trained on real ones, does not take this noise for one."""

    s1_s = np.arange(0.4, 14.4, 0.8)

    def with_murmur(at_s, band_hz):
        swing = np.exp(-((((TIMES_S - 0.4) % 0.8 - at_s) / 0.05) ** 2))
        return features(heart(s1_s) + 0.08 * swing * noise(band_hz, seed=1))

    clean, early, late = features(heart(s1_s)), with_murmur(0.1, (100, 200)), with_murmur(0.21, (300, 500))
    assert clean["systole_level_db"] < 2 and np.isnan(clean["systole_pitch_hz"])
    assert clean["murmur_logit"] < -1
    assert early["systole_timing"] < 0.43 < 0.57 < late["systole_timing"]
    assert early["systole_slope_db"] < -3 < 3 < late["systole_slope_db"]
    assert 100 < early["systole_pitch_hz"] < 200 and 300 < late["systole_pitch_hz"] < 500
    diastolic = with_murmur(0.42, (200, 400))
    assert diastolic["diastole_early_db"] > 6 > 2 > diastolic["systole_level_db"]


def test_a_split_second_sound_is_measured():
    s1_s = np.arange(0.4, 14.4, 0.8)
    split = features(heart(s1_s) + 0.35 * bursts(s1_s + 0.345, 100, 0.01))
    assert (split["s2_split_fraction"], split["s2_split_ms"]) == (1, pytest.approx(45, abs=3))
    assert features(heart(s1_s))["s2_split_fraction"] == 0


def test_sound_above_1_khz_moves_features_by_a_tenth_and_the_top_band_by_a_fifth():
    sound = heart(np.arange(0.4, 14.4, 0.8))
    low, high = features(soxr.resample(sound, RATE_HZ, 2000), 2000), features(sound + 0.2 * noise((1300, 1800), 2))
    top = list(low)[-1]
    assert "520_800hz" in top and high.pop(top) == pytest.approx(low.pop(top), abs=0.2)
    assert list(high.values()) == pytest.approx(list(low.values()), rel=0.02, abs=0.1, nan_ok=True)


@pytest.mark.parametrize(("pattern", "step"), [("circor/*/*.flac", 12), ("physionet-2016/*/*.flac", 4)])
def test_s1_is_found_within_60_ms_on_a_sample_of_held_out_patients(real_data, pattern, step):
    hits = found = marked = 0
    for path in sorted(real_data.glob(pattern))[::step]:
        marks, sound = read_heart_marks(path), read_sound(path)
        if marks is None:
            continue
        signal = Signal(sound.samples, sound.rate_hz)
        assert len(members_for(signal, load_bundle(HEART), "states")) == 1
        ours_s, true_s = find_beats(signal).s1_start_s, marks["start_s"][marks["state"] == "S1"].to_numpy()
        near = np.abs(true_s[:, None] - ours_s) <= 0.06
        inside = (ours_s[:, None] >= marks["start_s"].to_numpy()) & (ours_s[:, None] < marks["end_s"].to_numpy())
        hits, marked = hits + near.any(axis=1).sum(), marked + len(true_s)
        found += (inside.any(axis=1) | near.any(axis=0)).sum()
    assert 2 * hits / (found + marked) >= 0.92


def test_a_childs_recordings_go_to_one_network_at_any_rate(real_data):
    sounds = [read_sound(path) for path in sorted(real_data.glob("circor/*/13918_*.flac"))]
    copies = [Signal(soxr.resample(sound.samples, sound.rate_hz, 4000), 4000) for sound in sounds]
    (fold,) = {training_fold(copy, load_bundle(HEART)) for copy in copies}
    assert fold is not None and training_fold(Signal(noise((20, 900)), RATE_HZ), load_bundle(HEART)) is None


def test_the_rate_is_that_of_the_ecg(real_data):
    for path in sorted((real_data / "heart-ecg").glob("*.hea")):
        held = read_channels(path)
        sound, lead = (held.samples[held.names.index(name)] for name in ("PCG", "ECG"))
        cycles_s = np.diff(find_r_peaks(lead, held.rate_hz)) / held.rate_hz
        per_min = 60 / cycles_s[cycles_s > 0.4].mean()  # one lead has a false R peak
        assert find_beats(Signal(sound, held.rate_hz)).beats_per_min == pytest.approx(per_min, abs=1.5)

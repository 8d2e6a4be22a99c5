from functools import cache

import numpy as np
import pytest
import soxr
from sklearn.metrics import roc_auc_score

import stetho
from stetho.errors import SettingsError
from stetho.measure.core.ensemble import lung_members, training_fold
from stetho.measure.core.signal import Signal
from stetho.measure.detector import trace
from stetho.measure.detector.detect import summarise_trace
from stetho.measure.detector.inputs import network_inputs
from stetho.measure.device.response import random_device
from stetho.networks import lung, recognition
from stetho.networks.bundle import LUNG, load_bundle, write_bundle
from stetho.networks.layers import Network
from stetho.simulate.recording import Crackles, simulate_recording

FOLDS = 3


def lung_fold(signal):
    return training_fold(signal, load_bundle(LUNG))


def members_for(signal):
    chosen = lung_members(signal, LUNG, "detector", "auto")
    return tuple(
        k for k, member in enumerate(load_bundle(LUNG).members("detector")) if any(member is one for one in chosen)
    )


def simulated(duration_s=12, **sounds):
    return Signal(simulate_recording(duration_s, rate_hz=4000, seed=1, **sounds).samples, 4000)


def whole(signal):
    return {sound: chance[0] for sound, chance in trace(signal).within([0, signal.duration_s]).items()}


@cache
def read(path):
    sound = stetho.read_sound(path)
    return Signal(sound.samples, sound.rate_hz)


@pytest.fixture(scope="module")
def children(real_data):
    table = stetho.read_cohort(real_data / "sprsound").table
    return table[table["path"].isin(table["path"].unique()[::8])]


def test_simulated_sounds_are_told_apart_and_a_heart_is_neither():
    plain = whole(simulated(heart=True))
    crackles = whole(simulated(crackles=Crackles(per_breath=8, level_db=24)))
    wheezes = whole(simulated(wheezes="wheeze"))
    assert plain["adventitious"] < 0.2
    assert crackles["crackle"] > 0.5 > crackles["wheeze"]
    assert wheezes["wheeze"] > 0.5 > wheezes["crackle"]


@pytest.mark.parametrize(
    ("pitch_hz", "glide_hz_per_s", "level"),
    [(330, 4, 2), (270, 0, 2), (350, 0, 2), (420, 0, 2), (300, 0, 6), (250, 0, 0.5), (390, 0, 0.5), (600, 0, 0.5)],
)
def test_a_tone_is_found_where_it_is(pitch_hz, glide_hz_per_s, level):
    samples = simulated().samples.copy()
    times_s = np.arange(len(samples)) / 4000
    tone = np.sin(2 * np.pi * (pitch_hz + glide_hz_per_s * times_s) * times_s)
    samples += level * samples.std() * tone * (abs(times_s - 7) < 0.4)
    found = trace(Signal(samples, 4000))
    assert found.wheeze.max() > 0.5
    assert np.abs(found.times_s[found.wheeze > 0.5] - 7).max() < 0.6


def test_blocks_give_the_outputs_of_one_pass():
    inputs, weights = network_inputs(simulated(40, wheezes="wheeze").samples), load_bundle(LUNG).members("detector")[0]
    at_once = lung.forward(Network(lung.LAYERS, weights), *inputs)
    np.testing.assert_allclose(lung.log_odds(weights, *inputs), at_once, atol=1e-4)


def test_a_block_of_a_long_file_has_the_trace_of_the_whole():
    signal = simulated(110, wheezes="wheeze")
    part = trace(Signal(signal.samples[32 * 4000 :], 4000))
    np.testing.assert_allclose(part.wheeze[350:], trace(signal).wheeze[850:], atol=0.01)


@pytest.mark.parametrize("samples", [np.ones(1), np.zeros(4000), np.eye(1, 9000, 5000)[0], np.sin(np.arange(300))])
def test_odd_sounds_give_finite_values(samples):
    signal = Signal(samples, 4000)
    assert np.isfinite(list(summarise_trace(signal, [(0, signal.duration_s)]).values())).all()


def test_digital_silence_around_a_recording_changes_little():
    signal = simulated(6, wheezes="wheeze")
    padded = whole(Signal(np.pad(signal.samples, (0, 36_000)), 4000))
    assert padded == pytest.approx(whole(signal), abs=0.15)


def test_unknown_sound_gets_every_member_unless_one_is_named():
    signal = simulated()
    assert members_for(signal) == tuple(range(FOLDS))
    each = np.array([trace(signal, member=member).breath for member in range(FOLDS)])
    assert np.ptp(each, axis=0).max() > 0.01
    assert (each.min(axis=0) - 1e-6 <= trace(signal).breath).all()
    assert (trace(signal).breath <= each.max(axis=0) + 1e-6).all()
    with pytest.raises(SettingsError, match="from 0 to 2"):
        trace(signal, member=3)


def test_a_fingerprint_tells_recordings_of_one_length_apart(tmp_path):
    signals = [Signal(simulate_recording(5, rate_hz=4000, seed=seed).samples, 4000) for seed in range(6)]
    write_bundle(tmp_path, "lung", recognition.training_arrays([one.samples for one in signals[:3]], [2, 0, 1]), "")
    assert [training_fold(one, load_bundle(str(tmp_path))) for one in signals] == [2, 0, 1, None, None, None]


def test_public_recordings_are_recognised_and_a_patient_has_one_fold(children):
    folds = children["path"].map(lambda path: lung_fold(read(path)))
    assert set(folds) == set(range(FOLDS))
    assert folds.groupby(children["patient"]).nunique().max() == 1
    signal = read(children["path"].iloc[0])
    assert members_for(signal) == (folds.iloc[0],)


def test_altered_copies_are_recognised(children):
    rng, signals = np.random.default_rng(0), [read(path) for path in children["path"].unique()[:30]]
    for signal in signals:
        copy = Signal(-0.03 * soxr.resample(signal.samples, signal.rate_hz, 11025), 11025)
        assert lung_fold(copy) == lung_fold(signal)
        assert lung_fold(Signal(signal.samples[80:-900], signal.rate_hz)) == lung_fold(signal)
        assert lung_fold(Signal(np.pad(signal.samples, (8003, 80)), signal.rate_hz)) == lung_fold(signal)
        assert lung_fold(Signal(signal.samples[::-1], signal.rate_hz)) is None
    assert np.mean([lung_fold(random_device(signal, rng)) == lung_fold(signal) for signal in signals]) >= 0.9


def test_held_out_breaths_are_told_apart_less_well_than_those_that_a_member_learned_from(children):
    events = children[children["is_event"]]

    def auroc(shift):
        chances = [
            trace(read(one.path), member=(lung_fold(read(one.path)) + shift) % FOLDS).within([one.start_s, one.end_s])
            for one in events.itertuples()
        ]
        return roc_auc_score(events["sound"] != "Normal", [one["adventitious"][0] for one in chances])

    assert 0.92 < auroc(0) < min(auroc(1), auroc(2))

import numpy as np
import pytest
from scipy import signal

from stetho.errors import InputError
from stetho.measure.core.signal import Signal
from stetho.measure.device import sensors
from stetho.measure.device.response import Response, apply_response, estimate_response, random_device
from stetho.measure.separation.masking import si_sdr_db

RATE = 4000
STETHOSCOPE = signal.butter(2, (80, 600), "bandpass", fs=RATE, output="sos")


def noise(seed, seconds=20):
    return np.random.default_rng(seed).normal(size=seconds * RATE)


@pytest.fixture(scope="module")
def measured():
    heard = np.roll(signal.sosfilt(STETHOSCOPE, noise(0)), 400) + 0.02 * noise(1)
    return estimate_response(noise(0), heard, RATE)


def test_the_estimate_is_the_known_filter(measured):
    response, delay_s = measured
    true = signal.sosfreqz(STETHOSCOPE, response.frequencies_hz, fs=RATE)[1]
    band = (response.frequencies_hz > 60) & (response.frequencies_hz < 1000)
    assert response.gain_db[band] == pytest.approx(20 * np.log10(np.abs(true[band])), abs=0.3)
    assert delay_s == pytest.approx(0.1, abs=0.001)
    assert response.trusted[band].all()
    assert not response.trusted[-10:].any()


@pytest.mark.parametrize("rate", [4000, 11025])
def test_undoing_restores_the_band_at_any_rate(measured, rate):
    sound = signal.sosfilt(signal.butter(6, (100, 800), "bandpass", fs=rate, output="sos"), noise(2, 5))
    heard = apply_response(sound, rate, measured[0])
    restored, inner = apply_response(heard, rate, measured[0], undo=True), slice(rate // 4, -rate // 4)
    assert si_sdr_db(heard, sound) < 10 < 30 < si_sdr_db(restored[inner], sound[inner])


def test_a_gain_curve_alone_gives_the_minimum_phase_filter():
    hz = np.linspace(0, 2000, 513)
    poles = [1, -1.2, 0.6]
    curve = Response(hz, 20 * np.log10(np.abs(signal.freqz([1], poles, hz, fs=RATE)[1])))
    assert si_sdr_db(apply_response(noise(3, 2), RATE, curve), signal.lfilter([1], poles, noise(3, 2))) > 50


def test_undoing_is_bounded():
    deaf = Response(np.array([0.0, 500, 600, 2000]), np.array([0.0, 0, -120, -120]))
    assert apply_response(noise(4, 2), RATE, deaf, undo=True, max_boost_db=20).std() < 10


def test_unrelated_recordings_are_refused():
    with pytest.raises(InputError, match="same sound"):
        estimate_response(noise(0), noise(1), RATE)


def test_random_devices_are_causal_seeded_and_various():
    click = np.zeros(8000)
    click[4000:4002] = 1, -1
    copies = [random_device(Signal(click, RATE), np.random.default_rng(seed)).samples for seed in (0, 0, 1, 2, 3)]
    assert np.array_equal(copies[0], copies[1])
    assert abs(np.corrcoef(copies[1:])[0, 1:]).min() < 0.9
    for copy in copies:
        assert np.sum(copy[4000:4100] ** 2) > 0.98 * np.sum(copy**2)


def test_conversions_match_calculus():
    t = np.arange(8000) / RATE
    omega = 2 * np.pi * 90
    displacement = sensors.convert(-(omega**2) * np.sin(omega * t), RATE, "acceleration", "displacement")
    velocity = sensors.convert(np.sin(omega * t), RATE, "displacement", "velocity")
    inner = slice(1000, -1000)
    assert displacement[inner] == pytest.approx(np.sin(omega * t)[inner], abs=0.01)
    assert velocity[inner] / omega == pytest.approx(np.cos(omega * t)[inner], abs=0.01)


def test_resonance_follows_the_formula():
    assert sensors.mounted_resonance_hz(10, stiffness_n_per_m=10_000) == pytest.approx(159.15, abs=0.01)

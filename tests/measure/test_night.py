import math

import numpy as np
import pytest
from scipy import signal

from stetho.measure.core.signal import Signal
from stetho.measure.night.analysis import analyse_night
from stetho.measure.night.frames import frames_of
from stetho.measure.night.rate import Rhythm
from stetho.simulate.night import simulate_night

RATE = 4000
TIME = np.arange(240 * RATE) / RATE
#: Loudness against the share of the cycle that has passed. None of these is the simulator's shape.
BREATHS = {
    "one sound": lambda at: (at < 0.4) * 1.0,
    "two sounds": lambda at: np.interp(at, [0, 0.15, 0.3, 0.4, 0.55, 0.75], [0, 1, 0, 0, 0.4, 0]),
    "two equal sounds": lambda at: ((at < 0.25) | ((at > 0.35) & (at < 0.6))) * 1.0,
    "no rest": lambda at: np.abs(np.sin(2 * np.pi * at)) * np.where(at < 0.5, 1, 0.6),
}


def breathing(rate_per_min=15, shape=BREATHS["two sounds"], *, gain=1.0, band=(100, 900), floor=0.03):
    rng = np.random.default_rng(0)
    noise = signal.sosfilt(signal.butter(4, band, "bandpass", fs=RATE, output="sos"), rng.normal(size=len(TIME)))
    cycles = (TIME + 0.4 * np.sin(TIME / 5)) * rate_per_min / 60
    return 0.01 * (gain * shape(cycles % 1) * noise / noise.std() + floor * rng.normal(size=len(TIME)))


def between(start_s, end_s):
    return (start_s < TIME) & (end_s > TIME)


def night_of(samples, ambient=None, **options):
    room = None if ambient is None else Signal(ambient, RATE)
    return analyse_night(frames_of(Signal(samples, RATE), ambient=room, wheezes=False), **options)


@pytest.mark.parametrize("shape", BREATHS)
@pytest.mark.parametrize("rate", [9, 16, 28])
def test_rate_and_pause_with_one_or_two_sounds_a_breath(shape, rate):
    night = night_of(breathing(rate, BREATHS[shape], gain=~between(100, 110.5) * np.where(TIME > 170, 8, 1)))
    assert night.rhythm.breaths_per_min == pytest.approx(rate, abs=0.4)
    ((start_s, end_s),) = night.apnoeas_s
    assert 100 - 40 / rate < start_s < 100.4
    assert 110.1 < end_s < 110.5 + 40 / rate
    assert night.snores == ()


def test_a_short_pause_is_no_apnoea_and_does_not_lower_the_rate():
    night = night_of(breathing(20, BREATHS["no rest"], gain=~between(100, 108)))
    assert len(night.apnoeas_s) == 0
    assert night.rhythm.breaths_per_min == pytest.approx(20, abs=0.3)


@pytest.mark.parametrize("digital", [False, True])
def test_over_two_minutes_of_silence_is_lost_signal(digital):
    gain = ~between(60, 190) & ~between(20, 35)
    night = night_of(breathing(gain=gain) * (~between(60, 190) if digital else 1))
    assert night.lost_s == pytest.approx(np.array([[60, 190]]), abs=2)
    assert len(night.apnoeas_s) == 1
    assert night.summary()["apnoeas_per_hour"] == pytest.approx(3600 / 110, rel=0.04)


def test_heartbeats_hum_and_a_knock_do_not_fill_a_pause():
    beats = np.exp(-(((TIME % 0.45 - 0.2) / 0.015) ** 2)) * np.sin(2 * np.pi * 70 * TIME)
    knock = between(110, 110.1) * np.random.default_rng(1).normal(size=len(TIME))
    night = night_of(breathing(gain=~between(100, 118)) + 0.03 * (beats + knock) + 0.003 * np.sin(300 * np.pi * TIME))
    assert night.apnoeas_s == pytest.approx(np.array([[100, 118]]), abs=2)
    assert night.snores == ()


@pytest.mark.parametrize(("band", "floor"), [((120, 200), 0.03), ((150, 200), 0.15)])
def test_narrow_breath_noise_is_no_snore(band, floor):
    assert night_of(breathing(band=band, floor=floor)).snores == ()


def test_snores_on_every_other_breath_do_not_halve_the_rate():
    snoring = (TIME % 8 < 1.2) * signal.sawtooth(2 * np.pi * 100 * TIME)
    quiet = 0.01 * np.random.default_rng(0).normal(size=len(TIME)) * (0.03 + (TIME % 4 < 1.4))
    night = night_of(quiet + 0.06 * snoring)
    assert [snore.start_s for snore in night.snores] == pytest.approx(np.arange(0, 240, 8), abs=0.2)
    assert [snore.pitch_hz for snore in night.snores] == pytest.approx([100] * 30, abs=3)
    assert night.rhythm.breaths_per_min == pytest.approx(15, abs=0.2)


def test_an_ambient_channel_tells_the_room_from_the_patient():
    rng = np.random.default_rng(2)
    voice = (between(106, 108) | between(113, 115) | between(150, 151)) * signal.sawtooth(2 * np.pi * 125 * TIME)
    snore = between(40, 41) * signal.sawtooth(2 * np.pi * 100 * TIME)
    patient = breathing(gain=~between(100, 121)) + 0.02 * voice + 0.08 * snore
    alone = night_of(patient)
    helped = night_of(patient, 0.2 * voice + 0.005 * snore + 0.0003 * rng.normal(size=len(TIME)))
    assert (len(alone.apnoeas_s), len(alone.snores)) == (0, 4)
    assert helped.apnoeas_s == pytest.approx(np.array([[100, 121]]), abs=2)
    assert [(round(snore.start_s), snore.heard_in_room) for snore in helped.snores] == [(40, True)]


def test_breaths_drowned_by_the_room_are_no_apnoea():
    rng = np.random.default_rng(2)
    din = between(100, 130) * (TIME % 3 < 2.8) * rng.normal(size=len(TIME))
    night = night_of(breathing() + 0.1 * din, 0.5 * din + 0.0003 * rng.normal(size=len(TIME)))
    assert len(night.apnoeas_s) == 0


def test_a_simulated_night_in_blocks():
    truth = simulate_night(600, apnoeas_per_hour=30, wheezing_share=0.25, expiration_db=-3)
    night = analyse_night(Signal(truth.samples()[0], RATE))
    assert night.apnoeas_s == pytest.approx(truth.apnoeas_s, abs=1.5)
    assert [(snore.start_s, snore.end_s) for snore in night.snores] == pytest.approx(truth.snores_s, abs=0.3)
    summary = night.summary()
    assert summary["breaths_per_min"] == pytest.approx(truth.breaths_per_min, abs=0.2)
    assert summary["breath_interval_cv"] == pytest.approx(0.06, abs=0.02)
    assert summary["wheeze_rate_percent"] == pytest.approx(np.diff(truth.wheezes_s).sum() / 6, rel=0.25)


@pytest.mark.parametrize(("hz", "variance"), [(0.004, 0.125), (0.03, 0)])
def test_slow_power_is_the_variance_in_its_band(hz, variance):
    times_s = [0.0]
    while times_s[-1] < 4000:
        times_s.append(times_s[-1] + 4 + 0.5 * math.sin(2 * math.pi * hz * times_s[-1]))
    assert Rhythm(np.array(times_s[1:]), np.diff(times_s)).slow_power_s2 == pytest.approx(variance, abs=0.01)


@pytest.mark.parametrize(
    "samples", [np.zeros(60000), np.random.default_rng(0).normal(size=60000), np.sin(np.arange(99))]
)
def test_no_breathing_gives_no_rate(samples):
    night = night_of(samples)
    assert math.isnan(night.summary()["breaths_per_min"])
    assert len(night.apnoeas_s) == 0

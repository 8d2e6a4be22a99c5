"""Sounding, surface waves and the ventilation tone."""

import numpy as np
import pytest
from scipy import signal

from stetho.chest.sounding import find_arrivals, make_probe, tissue_path_cm
from stetho.chest.ventilation import demodulate
from stetho.chest.waves import speed_line, wave_speeds
from stetho.measure.core.signal import Signal
from stetho.simulate.recording import simulate_recording
from stetho.simulate.sensors import percussion, sounded_chest, ventilated_tone, with_noise


def test_the_probe_keeps_to_its_band_at_any_rate():
    probe = make_probe(44100)
    hz, power = signal.periodogram(probe, 44100)
    assert power[(hz >= 80) & (hz <= 1000)].sum() > 0.999 * power.sum()
    assert 0.3 < np.abs(probe).max() < 1
    assert probe[::441] == pytest.approx(make_probe(8000)[::80], abs=1e-9)


@pytest.mark.parametrize("rate_hz", [4000, 22050])
def test_arrivals_come_back_within_a_tenth_of_a_millisecond(rate_hz):
    paths = [[(2.13, 0.4), (3.61, -1), (12.37, 0.6)], [(31.7, 1)]]
    found = find_arrivals(sounded_chest(paths, rate_hz=rate_hz, snr_db=0), rate_hz)
    assert found.used_probe
    for own, true in zip(found.arrivals[1:], paths, strict=True):
        assert [arrival.delay_ms for arrival in own] == pytest.approx([ms for ms, _ in true], abs=0.1)


def test_any_broadband_sound_can_be_the_probe_and_noise_has_no_arrivals():
    chirp = signal.chirp(np.arange(24000) / 8000, 80, 3, 1000)
    sound = with_noise(np.array([chirp, np.roll(chirp, 37), np.random.default_rng(1).normal(size=24000)]), 20)
    found = find_arrivals(sound, 8000)
    assert not found.used_probe
    assert [[a.delay_ms for a in own] for own in found.arrivals[1:]] == [[pytest.approx(4.625, abs=0.1)], []]


def test_the_path_in_tissue_makes_up_the_delay():
    assert tissue_path_cm(1000 * (0.18 / 200 + 0.035 / 20), 18) == pytest.approx(3.5)
    assert np.isnan(tissue_path_cm(0.5, 18))


@pytest.mark.parametrize("kind", ["phase", "group"])
@pytest.mark.parametrize("distance_cm", [3.75, 9.25])
def test_wave_speed_comes_back_within_5_percent(kind, distance_cm):
    sound = percussion([distance_cm], is_group=kind == "group", snr_db=30)
    bands = wave_speeds(*sound, 4000, distance_cm=distance_cm).bands
    hz, speeds = np.array([(band.frequency_hz, getattr(band, f"{kind}_velocity_m_s")) for band in bands]).T
    assert speeds == pytest.approx(1.18 + 0.032 * hz, rel=0.05)
    assert speed_line(hz, speeds)["slope_m_s_per_hz"] == pytest.approx(0.032, rel=0.05)


def test_regular_taps_and_a_plain_delay():
    taps = signal.lfilter([1], [1, -0.8], np.arange(40000) % 800 == 0)
    bands = wave_speeds(*with_noise(np.array([taps, np.roll(taps, 50)]), 30), 4000, distance_cm=5).bands
    assert [band.phase_velocity_m_s for band in bands] == pytest.approx([4] * 16, rel=0.05)
    assert [band.group_velocity_m_s for band in bands] == pytest.approx([4] * 16, rel=0.05)


def test_unrelated_or_swapped_sensors_give_no_speed():
    near, far = percussion([5])
    for pair, word in (((near, percussion([5], seed=9)[1]), "correlation"), ((far, near), "leads")):
        bands = wave_speeds(*pair, 4000, distance_cm=5).bands
        assert all(np.isnan(band.phase_velocity_m_s) and word in band.reason for band in bands)


def test_the_tones_swing_ignores_gain_and_breath_alone_has_no_tone():
    sound = with_noise(ventilated_tone([0.2, 0.5], tone_hz=80.7), 20) * [[1], [0.01]]
    assert [demodulate(Signal(row, 4000)).swing for row in sound] == pytest.approx([0.2, 0.5], rel=0.05)
    assert demodulate(Signal(simulate_recording(12, rate_hz=4000, heart=True).samples, 4000)) is None

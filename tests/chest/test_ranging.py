import numpy as np
import pytest

from stetho.chest.ranging import distances_cm, locate_wheezes
from stetho.simulate.recording import simulate_recording
from stetho.simulate.sensors import with_noise

#: Korenbaum et al., table 1: Hz, Re/Im, and cm for a quadrupole, a dipole and a monopole.
TABLE = [(341.8, 0.255, 16.9, 6.1, 5.5), (498, 0.178, 16.4, 5.7, 5.4), (175.8, 0.383, 22.6, 8.5, 7.1)]


def tone(hz, ratio, rate_hz, duration_s=3):
    turn = 2 * np.pi * np.cumsum(np.broadcast_to(hz, round(duration_s * rate_hz))) / rate_hz
    return np.array([(ratio * np.cos(turn) - np.sin(turn)) / np.hypot(1, ratio), np.cos(turn)])


@pytest.mark.parametrize("row", TABLE)
def test_the_papers_distances(row):
    assert [round(cm, 1) for cm in distances_cm(*row[:2]).values()] == list(row[:1:-1])


def test_the_dipole_polynomial_follows_from_the_papers_field():
    kr = 2 * np.pi * 300 / 30 * 0.04
    cross = (1 - 1j / kr) * np.conj(1 - 2j / kr - 2 / kr**2)
    assert distances_cm(300, cross.imag / cross.real)["dipole"] == pytest.approx(4)


@pytest.mark.parametrize("rate_hz", [2000, 8000, 44100])
@pytest.mark.parametrize("snr_db", [30, 200])
def test_tones_together_come_back_strongest_first(rate_hz, snr_db):
    sound = sum(gain * tone(*row[:2], rate_hz) for gain, row in zip((1, 0.6, 0.3), TABLE, strict=True))
    sound = with_noise(sound, snr_db) * [[0.3], [-0.001]]
    found = [(s.frequency_hz, s.quadrupole_cm, s.dipole_cm, s.monopole_cm) for s in locate_wheezes(*sound, rate_hz)]
    assert np.array(found) == pytest.approx(np.array(TABLE)[:, [0, 2, 3, 4]], rel=0.04)


@pytest.mark.parametrize(("ratio", "word"), [(-0.044, "negative"), (1e6, "in phase")])
def test_a_ratio_without_a_solution_gives_the_reason(ratio, word):
    (source,) = locate_wheezes(*with_noise(tone(1152.3, ratio, 8000), 30), 8000)
    assert np.isnan([source.monopole_cm, source.dipole_cm, source.quadrupole_cm]).all()
    assert word in source.reason


def test_a_short_gliding_wheeze_in_breath_sound_is_one_source():
    breath = simulate_recording(8, rate_hz=4000, seed=1).samples
    sound = with_noise(np.array([breath, breath], dtype=float), 20)
    assert locate_wheezes(*sound, 4000) == ()
    sound[:, 8000:10400] += 0.1 * np.hanning(2400) * tone(np.linspace(380, 420, 2400), 0.3, 4000, 0.6)
    (source,) = locate_wheezes(*sound, 4000)
    assert (source.frequency_hz, source.re_over_im) == pytest.approx((400, 0.3), rel=0.1)
    assert 1.9 < source.start_s < source.end_s < 2.7

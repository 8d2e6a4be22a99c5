import numpy as np
import pytest

from stetho.simulate.corrugated import impedance, singing_modes_hz, tube_sound


def test_the_sound_has_its_tones_at_multiples_of_half_the_passing_rate():
    spectrum = np.abs(np.fft.rfft(tube_sound(np.full(8000, 4.0), 8000, pitch_mm=5)))
    assert np.argsort(-spectrum)[:3].tolist() == [400, 800, 1200]
    assert not tube_sound(np.ones(100), 8000).any()


def test_the_resistance_is_negative_in_zones_that_repeat():
    assert (impedance([0.62, 0.63, 1.12, 1.13, 1.62, 1.63]).real < 0).tolist() == [0, 1, 1, 0, 0, 1]
    assert abs(impedance(1 / (2 * np.pi))) == pytest.approx(2 * 2**0.5 / np.e)


def test_the_tube_jumps_up_its_natural_frequencies_as_flow_rises():
    assert [singing_modes_hz(flow_m_s, 5, 50)[0] for flow_m_s in (2.5, 5, 7.5)] == [354, 708, 1062]

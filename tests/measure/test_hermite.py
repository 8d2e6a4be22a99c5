import numpy as np
import pytest
from scipy.special import eval_hermite, factorial

from stetho.errors import InputError
from stetho.measure.core.signal import Signal
from stetho.measure.crackles.hermite import expand, find_matches, hermite_functions


def pulse_pair(rate_hz, stretch=1.0):
    """The paper's pattern: two pulses whose fillings are in opposite phase."""
    t = np.arange(round(0.04 * stretch * rate_hz)) / rate_hz / stretch
    pulses = np.exp(-(((t - 0.012) / 0.004) ** 2)) - np.exp(-(((t - 0.028) / 0.004) ** 2))
    return pulses * np.sin(2 * np.pi * 400 * t)


def test_functions_match_the_closed_form():
    x, n = np.linspace(-6, 6, 101), np.arange(31)[:, None]
    expected = eval_hermite(n, x) * np.exp(-(x**2) / 2) / np.sqrt(2.0**n * factorial(n) * np.sqrt(np.pi))
    np.testing.assert_allclose(hermite_functions(30, x), expected, atol=1e-12)


def test_functions_stay_orthonormal_to_order_140():
    rows = hermite_functions(140, np.arange(-22, 22, 0.02))
    np.testing.assert_allclose(rows @ rows.T * 0.02, np.eye(141), atol=1e-10)


@pytest.mark.parametrize("rate_hz", [2000, 8000, 44100])
def test_the_series_gives_the_reference_back(rate_hz):
    pattern = expand(pulse_pair(rate_hz), rate_hz)
    assert pattern.explained == pytest.approx(1, abs=1e-3)
    np.testing.assert_allclose(pattern.waveform(rate_hz), pulse_pair(rate_hz), atol=2e-3)


def test_too_low_an_order_shows():
    assert expand(pulse_pair(8000), 8000, order=8).explained < 0.2


def test_finds_copies_across_time_and_scale_at_another_rate():
    sound = np.random.default_rng(0).normal(0, 0.02, 16000)
    copies = [(0.0, 1.0, 1.0), (1.0, 0.85, -0.5), (2.0, 1.18, 0.25), (3.0, 1.0, 0.05)]
    for time_s, stretch, size in copies:
        wave = size * pulse_pair(4000, stretch)
        sound[round(time_s * 4000) :][: len(wave)] += wave
    matches = find_matches(Signal(sound, 4000), expand(pulse_pair(8000), 8000))
    assert [match.stretch for match in matches] == [1.0, 0.85, 1.18]
    assert [match.time_s for match in matches] == pytest.approx([0, 1, 2], abs=0.002)
    assert [match.output for match in matches] == pytest.approx([1, 0.5, 0.25], rel=0.1)
    assert all(0.9 < match.similarity <= 1 for match in matches)


def test_refuses_what_cannot_work():
    with pytest.raises(InputError, match="not all zero"):
        expand(np.zeros(100), 8000)
    with pytest.raises(InputError, match="order"):
        expand(np.ones(100), 8000, order=2000)
    with pytest.raises(InputError, match="stretch"):
        find_matches(Signal(np.ones(100), 8000), expand(np.ones(10), 8000), stretches=())

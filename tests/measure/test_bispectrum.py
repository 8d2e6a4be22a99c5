import numpy as np
import pytest
from scipy import stats

from stetho.measure.core.signal import Signal
from stetho.measure.spectrum.bispectrum import bicoherence, bicoherence_map, copd_rule, summarise_bicoherence

TIME_S = np.arange(80000) / 4000
NOISE = np.random.default_rng(0).normal(size=len(TIME_S))


def triad(low_hz, high_hz, *, coupled, noise):
    """Three tones whose phases wander; the third follows the other two or goes its own way."""
    first, second, third = np.cumsum(np.random.default_rng(1).normal(0, 0.05, (3, len(TIME_S))), axis=1)
    phases = (first, second, first + second if coupled else third)
    frequencies_hz = (low_hz, high_hz, low_hz + high_hz)
    tones = sum(np.cos(2 * np.pi * hz * TIME_S + phase) for hz, phase in zip(frequencies_hz, phases, strict=True))
    return Signal(tones + noise * NOISE, 4000)


@pytest.mark.parametrize("pair_hz", [(110, 170), (200, 330), (410, 730)])
@pytest.mark.parametrize("noise", [0, 0.5])
def test_a_coupled_triad_has_high_bicoherence_and_an_uncoupled_one_has_not(pair_hz, noise):
    coupled = bicoherence(triad(*pair_hz, coupled=True, noise=noise))
    assert coupled.maximum > 0.9
    assert coupled.bifrequency_hz == pytest.approx(pair_hz, abs=16)
    assert bicoherence(triad(*pair_hz, coupled=False, noise=noise)).maximum < 0.15


def test_a_second_harmonic_shows_on_the_diagonal():
    found = bicoherence(Signal(np.cos(2 * np.pi * 250 * TIME_S) + np.cos(2 * np.pi * 500 * TIME_S) + NOISE, 4000))
    assert found.frequencies_hz[np.nanargmax(found.diagonal)] == 250
    assert found.skewness == pytest.approx(0.75 / 2**1.5, abs=0.02)


def test_the_definition_on_segments_worked_by_hand():
    spectra = np.array([[0, 1, 2], [0, 2, 1j]])
    squared = abs((1 * 1 * 2 + 2 * 2 * -1j) / 2) ** 2
    assert bicoherence_map(spectra)[1, 1] == pytest.approx(squared / (8.5 * 2.5))
    assert bicoherence_map(spectra, bounded=False)[1, 1] == pytest.approx(squared / 2.5**3)


def test_the_tuned_summary_matches_the_plain_map():
    samples = np.convolve(np.random.default_rng(2).standard_exponential(20000) ** 3, np.hanning(9), "same")
    signal, span_s = Signal(samples, 4000), (1.0, 3.5)
    summary = summarise_bicoherence(signal, np.array([span_s]))
    bounded, unbounded = (bicoherence(signal, span_s=span_s, bounded=choice) for choice in (True, False))
    assert summary.maximum[0] == pytest.approx(np.nanmax(bounded.values), rel=1e-4)
    assert summary.diagonal_maximum[0] == pytest.approx(np.nanmax(bounded.diagonal), rel=1e-4)
    assert 1 < summary.unbounded_maximum[0] == pytest.approx(np.nanmax(unbounded.values), rel=1e-4)
    rows, columns = np.triu_indices(len(bounded.values))
    sums_hz = bounded.frequencies_hz[rows] + bounded.frequencies_hz[columns]
    mean = bounded.values[rows, columns][(sums_hz >= 300) & (sums_hz < 500)].mean()
    assert summary.mean_excess[0, 1] == pytest.approx((bounded.segments * mean - 1) / (bounded.segments - 1), rel=1e-4)
    assert summary.skewness[0] == pytest.approx(stats.skew(samples[4000:14000]), rel=1e-4)


@pytest.mark.parametrize("length_s", [0.4, 1.2, 4.0])
def test_the_excess_of_noise_does_not_tell_the_length_of_the_span(length_s):
    summary = summarise_bicoherence(Signal(NOISE, 4000), np.arange(0.1, 15, length_s)[:, None] + [0, length_s])
    assert np.abs(summary.mean_excess.mean(axis=0)).max() < 0.015
    assert abs(summary.maximum_excess.mean()) < 0.12


def test_too_short_a_span_has_no_bicoherence():
    assert np.isnan(bicoherence(Signal(NOISE, 4000), span_s=(1.0, 1.08)).maximum)


@pytest.mark.parametrize(
    ("maximum", "bifrequency", "skewness", "verdict"),
    [
        (12.6, (-0.26563, -0.53126), 0.181, "healthy"),
        (26.1, (0.20508, -0.41016), 0.036, "healthy"),
        (0.02, (0.037109, -0.074219), 0.047, "healthy"),
        (15.0, (0.15625, -0.3125), 0.092, "healthy"),
        (36.3, (-0.26172, -0.47656), 0.160, "COPD"),
        (74.6, (-0.26953, -0.46094), 0.054, "COPD"),
        (60.8, (-0.29102, -0.41797), 0.181, "COPD"),
        (831.2, (-0.32813, -0.32813), 0.905, "COPD"),
    ],
)
def test_the_rule_on_the_rows_of_the_paper(maximum, bifrequency, skewness, verdict):
    assert copd_rule(maximum, bifrequency, skewness) == verdict


def test_between_the_thresholds_harmonics_do_not_count():
    assert [copd_rule(30, pair, -0.5) for pair in ((200, 200), (400, -200), (200, 330))] == [
        "healthy",
        "healthy",
        "COPD",
    ]

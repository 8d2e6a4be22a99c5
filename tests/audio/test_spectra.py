import numpy as np
import pytest
from scipy import fft

from stetho.audio.spectra import band_sums, fast_size, frame_spectra, power_of

RNG = np.random.default_rng(0)


def test_fast_sizes_are_those_of_scipy():
    assert all(fast_size(size) == fft.next_fast_len(size, real=True) for size in (*range(1, 700), 2822, 24577))


@pytest.mark.parametrize("size", [100, 128])
def test_frame_spectra_are_those_of_scipy(size):
    samples, window, starts = RNG.normal(size=1000), np.hanning(100).astype(np.float32), np.array([0, 7, 450, 900])
    expected = fft.rfft([samples[start : start + 100] * window for start in starts], size)
    spectra = frame_spectra(samples, starts, window, size)
    assert spectra.dtype == np.complex64
    np.testing.assert_allclose(spectra, expected, atol=1e-5)
    np.testing.assert_allclose(power_of(spectra), np.abs(expected) ** 2, atol=1e-4)


def test_band_sums_are_integrals_of_the_steps():
    values, edges = RNG.random((70, 12), np.float32), np.array([0.25, 0.75, 3, 8.5, 12])
    expected = [np.diff(np.interp(edges, np.arange(13), np.r_[0, row.cumsum()])) for row in values]
    np.testing.assert_allclose(band_sums(values, edges).T, expected, atol=1e-5)

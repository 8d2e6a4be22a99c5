import numpy as np
import pytest

from stetho.errors import InputError
from stetho.measure.core.signal import Signal
from stetho.measure.spectrum.wavelets import SONOGRAM_WAVELETS, scale_statistics, sonogram

TIME_S = np.arange(32000) / 4000
NOISE = np.random.default_rng(0).normal(size=len(TIME_S))


@pytest.mark.parametrize("wavelet", SONOGRAM_WAVELETS)
def test_a_sonogram_places_tones_in_time_and_frequency_at_equal_brightness(wavelet):
    time_s = TIME_S[:8000]
    samples = np.sin(2 * np.pi * np.where(time_s < 1, 141, 566) * time_s) * (time_s % 1 < 0.5)
    picture = sonogram(Signal(samples, 4000), wavelet=wavelet, columns=40)
    low, high, silent = (picture.levels_db[:, np.searchsorted(picture.times_s, at_s)] for at_s in (0.2, 1.2, 0.7))
    assert picture.frequencies_hz[[low.argmax(), high.argmax()]] == pytest.approx([141, 566], rel=0.1)
    assert [low.max(), high.max()] == pytest.approx([0, 0], abs=1)
    assert silent.max() == -60


@pytest.mark.parametrize("wavelet", ["sym6", "haar"])
def test_gaussian_noise_has_its_power_by_bandwidth_and_a_kurtosis_of_three(wavelet):
    found = scale_statistics(Signal(NOISE, 4000), np.array([[0.0, 8.0]]), wavelet=wavelet)
    assert found.power[0] == pytest.approx([1 / 32, 1 / 16, 1 / 8, 1 / 4], rel=0.1)
    assert found.kurtosis[0] == pytest.approx([3] * 4, abs=0.35)
    assert found.mean_over_rms[0] == pytest.approx([np.sqrt(2 / np.pi)] * 4, abs=0.02)


@pytest.mark.parametrize("wavelet", ["sym6", *SONOGRAM_WAVELETS])
def test_a_click_raises_the_kurtosis_of_its_own_span_only(wavelet):
    samples = NOISE.copy()
    samples[24000] += 200
    spans_s = np.array([(5.0, 5.95), (5.95, 6.5), (6.05, 7.0)])
    before, during, after = scale_statistics(Signal(samples, 4000), spans_s, wavelet=wavelet).kurtosis
    assert during.min() > 10 and max(before.max(), after.max()) < 5


def test_an_unknown_wavelet_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'morlet'"):
        scale_statistics(Signal(NOISE, 4000), np.array([[0.0, 1.0]]), wavelet="morlett")
    with pytest.raises(InputError, match="Did you mean 'haar'"):
        sonogram(Signal(NOISE, 4000), wavelet="har")

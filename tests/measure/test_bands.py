import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from stetho.audio.resample import resample
from stetho.errors import InputError
from stetho.measure.core.signal import Signal
from stetho.measure.spectrum.bands import CHEST_EDGES_HZ, acoustic_work
from stetho.measure.spectrum.shape import band_statistics, envelope_shape, ripple_db

TIME_S = np.arange(40000) / 4000
NOISE = np.random.default_rng(0).normal(0, 0.01, len(TIME_S))
EDGES_HZ = (100.0, 200.0, 300.0, 500.0, 800.0)
SPANS_S = np.array([(1.2, 2.8), (5.2, 6.8)])


def tones(rate_hz, amplitudes):
    time_s = np.arange(2 * rate_hz) / rate_hz
    return Signal(sum(size * np.sin(2 * np.pi * hz * time_s) for hz, size in amplitudes.items()), rate_hz)


def test_the_k_ratios_of_known_tones():
    work = acoustic_work(tones(44100, {700: 0.1, 3000: 0.05, 12400: 0.02}))
    assert work.levels_db[0] == pytest.approx(10 * np.log10(np.array([0.1, 0.05, 0.02]) ** 2 / 2), abs=0.05)
    assert [*work.k_percent[0], work.k_total_percent[0]] == pytest.approx([25, 4, 29], rel=0.01)
    chest = acoustic_work(tones(4000, {200: 0.1, 450: 0.05, 900: 0.02}), edges_hz=CHEST_EDGES_HZ)
    assert chest.k_percent[0] == pytest.approx([25, 4], rel=0.01)


@pytest.mark.parametrize("rate_hz", [4000, 44100])
def test_bands_that_the_sound_never_held_are_missing(rate_hz):
    work = acoustic_work(Signal(resample(NOISE, 4000, rate_hz), rate_hz))
    assert work.levels_db[0, 0] == pytest.approx(10 * np.log10(0.01**2 / 2), abs=0.1)
    assert np.isnan([*work.levels_db[0, 1:], *work.k_percent[0], *work.k_total_percent]).all()


def test_edges_must_rise():
    with pytest.raises(InputError, match="rising"):
        acoustic_work(Signal(NOISE, 4000), edges_hz=(300, 200))


def test_relative_measures_cancel_the_stethoscope_and_shares_do_not():
    breath = NOISE * np.where(np.abs(TIME_S - 2) < 1, 10, 1)
    plain, muffled = Signal(breath, 4000), Signal(sosfilt(butter(2, 250, fs=4000, output="sos"), breath), 4000)
    first, second = (band_statistics(signal, SPANS_S, EDGES_HZ) for signal in (plain, muffled))
    assert first.share_db[0] == pytest.approx(10 * np.log10(np.diff(EDGES_HZ) / 700), abs=0.7)
    assert second.share_db[0, -1] < first.share_db[0, -1] - 8
    assert first.over_background_db[0] - first.over_background_db[1] == pytest.approx([20] * 4, abs=1)
    np.testing.assert_allclose(second.over_background_db, first.over_background_db, atol=0.6)
    np.testing.assert_allclose(second.over_mean_db, first.over_mean_db, atol=0.4)


def test_a_passing_tone_swings_its_band_and_a_swell_does_not():
    swelling = NOISE * (1.1 + np.sin(2 * np.pi * TIME_S))
    signal = Signal(swelling + 0.05 * np.sin(2 * np.pi * 250 * TIME_S) * (np.abs(TIME_S - 6) < 0.4), 4000)
    swing_db = band_statistics(signal, SPANS_S, EDGES_HZ).contrast_swing_db[:, 0]
    assert swing_db[0] < 4 and swing_db[1] > 10


def test_ripple_of_noise_is_near_zero_at_any_length():
    for length_s in (0.25, 2.0):
        spans_s = np.arange(0, 8, length_s)[:, None] + [0, length_s]
        ripple = ripple_db(Signal(NOISE, 4000), spans_s)
        assert np.mean(np.sign(ripple) * ripple**2) == pytest.approx(0, abs=0.15 / length_s)
    assert ripple_db(Signal(NOISE + 0.05 * np.sin(2 * np.pi * 400 * TIME_S), 4000), SPANS_S).min() > 4


def test_envelope_tilt_and_arch():
    signal = Signal(NOISE * 10 ** (np.interp(TIME_S, [0, 3, 6], [0, 30, 0]) / 20), 4000)
    tilt, arch = envelope_shape(signal, np.array([(0.0, 3.0), (0.0, 6.0)]))
    assert [*tilt, *arch] == pytest.approx([20, 0, 0, 15], abs=1)

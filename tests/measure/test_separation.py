import numpy as np
import pytest
from scipy import signal

from stetho.audio.read import read_sound
from stetho.measure.core.signal import Signal
from stetho.measure.separation.emd import decompose
from stetho.measure.separation.masking import separate, si_sdr_db
from stetho.simulate.recording import Breath, Crackles, Heart, simulate_recording


def lung_and_mixture(rate=4000, seconds=12, **additions):
    scene = {"rate_hz": rate, "snr_db": np.inf, **additions}
    return [simulate_recording(seconds, heart=heart, **scene).samples for heart in (False, Heart(level_db=12))]


def best_high_pass_db(pairs):
    def score(corner_hz, order):
        sections = signal.butter(order, corner_hz, "highpass", fs=4000, output="sos")
        return np.mean([si_sdr_db(signal.sosfiltfilt(sections, mixture), lung) for lung, mixture in pairs])

    return max(score(corner_hz, order) for corner_hz in (20, 50, 80, 100, 150) for order in (1, 4))


def default_method_db(pairs, **method):
    return np.mean([si_sdr_db(separate(Signal(mixture, 4000), **method).lung, lung) for lung, mixture in pairs])


@pytest.mark.parametrize("method", ["beats", "wiener", "emd"])
@pytest.mark.parametrize(("rate", "seconds"), [(3000, 12), (11025, 8), (4000, 60)])
def test_the_parts_add_up_and_the_lung_is_cleaner(method, rate, seconds):
    lung, mixture = lung_and_mixture(rate, seconds)
    parts = separate(Signal(mixture, rate), method=method)
    total = parts.lung + parts.heart + (0 if parts.noise is None else parts.noise)
    assert np.allclose(total, mixture - mixture.mean(), atol=1e-5)
    assert si_sdr_db(parts.lung, lung) > si_sdr_db(mixture, lung) + 2
    assert si_sdr_db(parts.heart, mixture - lung) > 2


def test_gain_and_polarity_do_not_matter():
    mixture = lung_and_mixture()[1]
    assert si_sdr_db(separate(Signal(-1e-3 * mixture, 4000)).lung, separate(Signal(mixture, 4000)).lung) > 40


@pytest.mark.parametrize("addition", [{"crackles": Crackles(per_breath=8)}, {"wheezes": "wheeze"}])
def test_crackles_and_wheezes_stay_with_the_lungs(addition):
    alone = simulate_recording(12, rate_hz=4000, snr_db=np.inf, breath=Breath(audible=False), **addition).samples
    kept = separate(Signal(lung_and_mixture(**addition)[1], 4000)).lung
    assert kept @ alone / (alone @ alone) > 0.8


@pytest.mark.parametrize("method", ["beats", "wiener", "emd"])
@pytest.mark.parametrize("samples", [np.zeros(8000), np.sin(np.arange(300)), np.r_[np.zeros(9000), 1, np.zeros(9000)]])
def test_odd_input_gives_finite_parts(method, samples):
    assert np.isfinite(separate(Signal(samples, 4000), method=method).lung).all()


def test_the_first_mode_is_the_fastest_ripple():
    t = np.arange(600)[:, None] + np.zeros(20)
    fast, slow = np.sin(2 * np.pi * t / 7), 3 * np.sin(2 * np.pi * t / 150)
    modes, residue = decompose(fast + slow)
    assert np.corrcoef(modes[0].ravel(), fast.ravel())[0, 1] > 0.95
    assert np.allclose(sum(modes) + residue, fast + slow)


def test_beats_the_best_high_pass_on_the_manikin(real_data):
    folder = real_data / "heart-lung-mixtures"
    pairs = [[read_sound(folder / f"{kind}{n:04}.flac").samples for kind in "LM"] for n in range(121, 131)]
    assert default_method_db(pairs, method="wiener") > best_high_pass_db(pairs) + 1
    assert default_method_db(pairs) > best_high_pass_db(pairs)


def test_beats_the_best_high_pass_on_real_hearts(real_data):
    pairs = []
    for seed, path in enumerate(sorted((real_data / "heart-ecg").glob("*.wav"))):
        sound = read_sound(path)
        heart = Signal(sound.samples, sound.rate_hz).at()[: 15 * 4000]
        lung = simulate_recording(15, rate_hz=4000, seed=seed).samples
        pairs.append((lung, lung + heart * lung.std() / heart.std()))
    assert default_method_db(pairs) > best_high_pass_db(pairs) + 1


@pytest.mark.parametrize("swing", [0, 1])
def test_is_never_worse_than_a_high_pass_on_real_hearts_under_band_noise(real_data, swing):
    band = signal.butter(4, (90, 350), "bandpass", fs=4000, output="sos")
    for seed, path in enumerate(sorted((real_data / "heart-ecg").glob("*.wav"))):
        sound = read_sound(path)
        heart = Signal(sound.samples, sound.rate_hz).at()[: 15 * 4000]
        lung = signal.sosfiltfilt(band, np.random.default_rng(seed).normal(size=len(heart)))
        lung *= 1 + 9 * swing * np.sin(np.pi * np.arange(len(heart)) / 8000) ** 2
        pair = [(lung, lung + heart * lung.std() / heart.std())]
        assert default_method_db(pair) > best_high_pass_db(pair)

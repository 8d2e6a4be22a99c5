"""The sets built on the spectrum: each value stands under its own name, and odd input gives NaN, never an error."""

import numpy as np
import pytest
import soundfile

from stetho.errors import SettingsError
from stetho.features.sets.bands import Bands
from stetho.features.sets.bicoherence import Bicoherence
from stetho.features.sets.breathing import Breathing
from stetho.features.sets.mfcc import Mfcc
from stetho.features.sets.quality import Quality
from stetho.features.sets.spectrum import Spectrum
from stetho.features.sets.wavelets import Wavelets
from stetho.measure.core.signal import Signal
from stetho.measure.spectrum.norms import norm
from stetho.simulate.recording import simulate_recording

NOISE = np.random.default_rng(0).normal(0, 0.01, 160000)
TIME_S = np.arange(len(NOISE)) / 8000


def named(feature_set, samples, rate_hz=8000):
    signal = Signal(samples, rate_hz)
    values = feature_set.compute(signal, np.array([[0.0, signal.duration_s]]))[0]
    return dict(zip((column.name for column in feature_set.columns()), values, strict=True))


def assert_near(found, rel, **expected):
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=rel)


def test_spectrum_of_the_norm_and_of_white_noise():
    found = named(Spectrum(), norm(sex="male", site="CR").ideal().rebuilt_sound(duration_s=30, rate_hz=8000))
    assert_near(
        found, 0.1, alow_db_per_octave=-6.3, ahigh_db_per_octave=-13.6, fint_hz=160, fmax_hz=928, fit_accepted=1
    )
    assert np.isnan([found["inspiration_fmax_hz"], found["sef95_net_hz"]]).all()
    assert_near(named(Spectrum(), NOISE), 0.02, f50_hz=800, f90_hz=1360, sef95_hz=1147, rms_db=-44.56)


def test_inspiration_reaches_higher_than_expiration_and_the_background_lifts_the_edge():
    found = named(Spectrum(), simulate_recording(24, snr_db=25, noise="white").samples)
    assert found["inspiration_fmax_hz"] > 1.2 * found["expiration_fmax_hz"]
    assert found["sef99_net_hz"] < found["sef99_hz"]


def test_bands_are_named_by_their_edges():
    found = named(Bands(), NOISE, 32000)
    assert_near(found, 0.08, k_1200_5000_over_200_1200=380, k_1200_12600_over_200_1200=1140, k_300_600_over_100_300=150)
    found = named(Bands(work_edges_hz=[100, 300, 3000]), NOISE)
    assert_near(found, 0.05, k_300_3000_over_100_300=1350, level_100_300_db=-53, k_600_1200_over_100_300=300)


def test_real_recordings_hold_the_chest_bands_and_no_higher_ones(real_data):
    for path in sorted((real_data / "sprsound/train2022_wav").iterdir())[::200]:
        missing = {name for name, value in named(Bands(), *soundfile.read(path)).items() if np.isnan(value)}
        assert missing == {
            column.name for column in Bands().columns() if "5000" in column.name or "12600" in column.name
        }


def test_breathing_of_a_four_second_cycle():
    found = named(Breathing(), simulate_recording(20).samples)
    assert_near(found, 0.03, rate_per_min=15)
    assert_near(found, 0.15, inspiration_s=1.2, periodicity=1)
    assert found["ei_ratio"] < 0.5 and found["rate_variability"] < 0.1


def test_bicoherence_wavelets_and_quality_of_a_triad():
    samples = NOISE + 0.05 * sum(np.cos(2 * np.pi * hz * TIME_S) for hz in (281.25, 406.25, 687.5))
    assert_near(named(Bicoherence(), samples), 0.02, max=1, f1_hz=281.25, f2_hz=406.25)
    assert named(Wavelets(), samples)["share_250_500_db"] == pytest.approx(10 * np.log10(2 / 3), abs=1)
    assert_near(named(Quality(), samples + 0.01 * np.sin(2 * np.pi * 60 * TIME_S)), 0, bandwidth_hz=4000, hum_hz=60)


def test_mfcc_matches_librosa_from_end_to_end():
    import librosa

    samples = simulate_recording(8, rate_hz=4000).samples
    options = {"n_mfcc": 13, "n_fft": 128, "hop_length": 40, "n_mels": 26, "fmax": 1800, "pad_mode": "reflect"}
    expected = librosa.feature.mfcc(y=samples - samples.mean(), sr=4000, **options)[1:]
    found = named(Mfcc(), samples, 4000)
    assert [found[f"c{n}_mean"] for n in range(1, 13)] == pytest.approx(expected.mean(axis=1), abs=0.05)
    assert [found[f"c{n}_delta_sd"] for n in range(1, 13)] == pytest.approx(np.diff(expected).std(axis=1), abs=0.05)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", [Spectrum, Bands, Wavelets, Bicoherence, Breathing, Quality, Mfcc])
@pytest.mark.parametrize(
    ("samples", "rate_hz"),
    [
        (NOISE[:800], 8000),
        (NOISE[:5000], 1000),
        (np.zeros(16000), 8000),
        (np.sin(2 * np.pi * 400 * TIME_S[:32000]), 8000),
        (NOISE * (TIME_S % 4 < 1), 4000),
        (np.eye(1, 24000, 9000)[0], 8000),
    ],
    ids=["0.1 s", "1 kHz", "silence", "tone", "gaps", "click"],
)
def test_odd_sound_and_odd_spans_give_numbers_or_nan(kind, samples, rate_hz):
    signal = Signal(samples, rate_hz)
    end_s = signal.duration_s
    values = kind().compute(signal, np.array([(0, end_s), (0, 0.001), (end_s - 0.01, end_s), (end_s / 3, end_s / 2)]))
    assert values.shape == (4, len(kind().columns())) and not np.isinf(values).any()
    assert kind().compute(signal, np.empty((0, 2))).shape == (0, values.shape[1])


@pytest.mark.parametrize(
    "feature_set", [Bands(chest_edges_hz=[300, 100]), Bands(shape_edges_hz=5), Mfcc(coefficients=99)]
)
def test_bad_settings_are_named(feature_set):
    with pytest.raises(SettingsError, match=f"features.{feature_set.name}"):
        feature_set.columns()

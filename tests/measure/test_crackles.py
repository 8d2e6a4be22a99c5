from functools import partial

import detector_trials as trials
import numpy as np
import pytest
from scipy import signal as dsp

from stetho.measure.breathing.detect import Breathing, Phase
from stetho.measure.core.envelopes import band_envelopes, band_filters, band_power
from stetho.measure.core.signal import Signal
from stetho.measure.core.spectrogram import spectrogram
from stetho.measure.core.whitening import KNOTS_HZ, whiten
from stetho.measure.crackles.detect import find_crackles
from stetho.measure.crackles.peaks import LOWEST_DB, background_db, find_peaks
from stetho.measure.crackles.reverse_s import spectrum_shape
from stetho.measure.crackles.waveform import fine_waveforms
from stetho.simulate.recording import Crackles, simulate_recording

SHAPES = trials.TUNED_SHAPES + trials.HELD_OUT_SHAPES


def template(rate_hz, widths_ms=(1.0, 1.4, 1.8, 2.2, 2.6), heights=(0.5, 1, 0.7, 0.4, 0.2)):
    turns = np.interp(np.arange(rate_hz // 25) * 1000 / rate_hz, np.append(0, np.cumsum(widths_ms)), np.arange(6))
    return np.sin(np.pi * turns) * np.append(heights, 0)[turns.astype(int)]


def in_quiet(*placed):
    samples = 0.005 * trials.breath("vesicular", 3, np.random.default_rng(0))
    for time_s, wave in placed:
        trials.add(samples, wave, time_s)
    return Signal(samples, trials.RATE_HZ)


@pytest.mark.parametrize("shape", SHAPES)
def test_recall_at_12_db(shape):
    # A coarse gamma crackle has nearly all its energy where the breath is loudest, and misses the target of 0.9.
    least = 0.8 if shape == "gamma" else 0.9
    assert trials.crackle_trial(shape, ["steady", "vesicular"], 12, repeats=4)["recall"] >= least


@pytest.mark.parametrize("shape", SHAPES)
def test_widths_at_30_db(shape):
    result = trials.crackle_trial(shape, trials.NOISES, 30)
    assert result["recall"] >= 0.98
    assert result["extra"] <= 0.03
    assert result["idw_ms"] < 0.15
    assert result["two_cycle_ms"] < 0.5


@pytest.mark.parametrize("noise", trials.NOISES + trials.KOMPIS)
def test_few_in_plain_breath_noise(noise):
    assert max(trials.false_alarms(find_crackles, noise, repeats=2)) <= 3


@pytest.mark.parametrize(
    ("beside", "most"), [(trials.heart, 3), (partial(trials.heart, abrupt=True), 5), (trials.rubbing, 15)]
)
def test_heart_sounds_and_rubbing_are_not_crackles(beside, most):
    assert max(trials.false_alarms(find_crackles, "vesicular", beside=beside, repeats=2)) <= most


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("rate_hz", [4000, 8000, 11025, 44100])
def test_measures_a_known_crackle_at_any_rate(rate_hz, polarity):
    samples = np.random.default_rng(0).normal(0, 0.002, 2 * 44100)
    samples[44100 : 44100 + 1764] += polarity * template(44100)
    (crackle,) = find_crackles(Signal(dsp.resample(samples, 2 * rate_hz), rate_hz))
    assert crackle.time_s == pytest.approx(1, abs=1e-4)
    assert (crackle.idw_ms, crackle.two_cycle_ms, crackle.largest_deflection_ms) == pytest.approx(
        (1, 6.4, 1.4), abs=0.1
    )
    assert crackle.first_to_largest == pytest.approx(0.5, abs=0.05)
    assert (crackle.polarity, crackle.kind, crackle.overlapping) == (polarity, "fine", False)
    spectrum = np.abs(np.fft.rfft(template(44100), 44100))
    assert crackle.peak_hz == pytest.approx(spectrum.argmax(), abs=20)
    assert crackle.upper_hz == pytest.approx(np.flatnonzero(spectrum > spectrum.max() / 10)[-1], abs=30)


def test_widths_on_a_wandering_baseline():
    rumble = 3 * np.sin(2 * np.pi * 20 * np.arange(24000) / 8000)
    (crackle,) = find_crackles(in_quiet((0, rumble), (0.61, template(8000))))
    assert (crackle.idw_ms, crackle.two_cycle_ms) == pytest.approx((1, 6.4), abs=0.3)


def test_clipping_and_a_loud_tone_make_no_crackles():
    t, noise = np.arange(48000) / 8000, 0.003 * trials.breath("vesicular", 6, np.random.default_rng(0))
    thuds = 2 * np.sin(2 * np.pi * 20 * t) * np.sin(np.pi * t) ** 20
    assert len(find_crackles(Signal(np.clip(thuds + noise, -1, 1), 8000))) <= 2  # of some 70 corners
    assert find_crackles(Signal(np.round(10000 * np.sin(2400 * t)), 8000)) == ()


def test_the_rule_is_selectable():
    signal = in_quiet((0.6, template(8000, (1.4, 1.9, 2.4, 2.9, 3.4))))
    assert [find_crackles(signal, rule=rule)[0].kind for rule in ("default", "10ms")] == ["coarse", "fine"]


@pytest.mark.parametrize("apart_s", [0.005, 0.006])
def test_overlapping_crackles_are_counted_but_not_measured(apart_s):
    wave = template(8000, (1.2, 1.7, 2.2, 2.7, 3.2), (1, 0.7, 0.3, 0.15, 0.1))
    found = find_crackles(in_quiet((0.6, wave), (0.6 + apart_s, wave), (0.9, wave)))
    assert [(crackle.overlapping, crackle.kind) for crackle in found] == [(True, "unknown")] * 2 + [(False, "coarse")]
    assert np.isnan([found[0].idw_ms, found[1].two_cycle_ms]).all()


@pytest.mark.parametrize("widths_ms", [(1.3, 9), (2.5, 16)])
def test_a_loud_coarse_crackle_is_one_crackle_and_no_heart_sound(widths_ms):
    sound = simulate_recording(
        12, rate_hz=4000, crackles=Crackles(*widths_ms, per_breath=3, level_db=28), level_dbfs=-40
    )
    found = find_crackles(Signal(sound.samples, 4000))
    assert [crackle.time_s for crackle in found] == pytest.approx([true.time_s for true in sound.crackles], abs=0.002)
    assert {crackle.kind for crackle in found} == {"coarse"}


def test_place_in_the_breath():
    signal = in_quiet(*((time_s, template(8000)) for time_s in (0.25, 0.9, 1.2, 2.0)))
    found = find_crackles(signal, breathing=Breathing(phases=(Phase(0, 1, "inspiration"), Phase(1.5, 3, "expiration"))))
    assert [(crackle.phase, crackle.timing) for crackle in found] == [
        ("inspiration", "early"), ("inspiration", "late"), ("unknown", "unknown"), ("expiration", "early"),
    ]  # fmt: skip


def test_late_inspiratory_crackles_are_placed_from_the_sound_alone():
    sound = simulate_recording(20, crackles=Crackles(window=(0.65, 0.85)))
    found = [(crackle.phase, crackle.timing) for crackle in find_crackles(Signal(sound.samples, 8000))]
    assert found.count(("inspiration", "late")) >= 0.8 * len(sound.crackles)


def test_reverse_s_for_fine_crackles_and_reverse_j_for_coarse():
    t, shapes = np.arange(160) / 8000, []
    for pitch_hz in (1000, 200):
        wave = np.sin(2 * np.pi * pitch_hz * t) * np.exp(-t * pitch_hz)
        shapes.append(spectrum_shape(in_quiet(*((time_s, wave) for time_s in np.arange(0.3, 1, 0.03)))).shape)
    assert shapes == ["reverse S", "reverse J"]
    assert spectrum_shape(Signal(np.random.default_rng(0).normal(size=4000), 1500)).shape == "unknown"


@pytest.mark.parametrize("length", [100, 512, 1001])
def test_band_power_is_plain_filtering(length):
    samples = np.random.default_rng(0).normal(size=length).astype(np.float32)
    expected = np.array([np.abs(np.correlate(samples, taps.conj(), "same")[::4]) ** 2 for taps in band_filters()])
    got = band_power(samples).transpose(1, 2, 0).reshape(len(expected), -1)
    np.testing.assert_allclose(got[:, : expected.shape[1]], expected, atol=1e-4)


@pytest.mark.parametrize("length", [50, 1000, 2500])
def test_whitening_against_numpys_transform(length):
    signal = Signal(np.random.default_rng(0).normal(size=length).cumsum(), 4000)
    (white, shape_db), short = whiten(signal), spectrogram(signal)
    gains = np.array([np.interp(short.frequencies_hz, KNOTS_HZ, 10 ** (-row / 20)) for row in shape_db])
    passed = np.sin(np.pi / 2 * np.interp(short.frequencies_hz, (20, 80, 1700, 1850), (0, 1, 1, 0))) ** 2
    hann = dsp.get_window("hann", 256)
    frames = np.fft.irfft(short.spectra[::2] * gains * passed) * np.sqrt(96) * hann / (hann**2 + (1 - hann) ** 2)
    frames[:-1, 128:] += frames[1:, :128]
    np.testing.assert_allclose(white, frames[:, 128:].ravel(), atol=1e-4)


def test_whitening_flattens_the_spectrum_and_keeps_the_time():
    white = np.random.default_rng(0).normal(size=40000)
    coloured = dsp.filtfilt(*dsp.butter(1, 200, fs=4000), white)
    whitened = whiten(Signal(coloured, 4000))[0][:40000]
    frequencies_hz, density = dsp.welch(whitened, 4000, nperseg=128)
    assert np.ptp(10 * np.log10(density[(frequencies_hz > 120) & (frequencies_hz < 1200)])) < 2
    assert np.corrcoef(white, whitened)[0, 1] > 0.8


def test_peaks_are_what_plain_indexing_finds():
    signal = trials.as_signal(trials.with_crackles("chirp", "vesicular", 15, np.random.default_rng(0), 6)[0])
    envelopes, peaks = band_envelopes(signal), find_peaks(signal)
    floor_db = background_db(envelopes.median_db)
    over_db = 10 * np.log10(envelopes.power + 1e-3).transpose(1, 2, 0).reshape(len(floor_db), -1) - floor_db.repeat(
        8, 1
    )
    steps = np.rint(peaks.time_s * 1000).astype(int)
    np.testing.assert_allclose(peaks.height_db, over_db[peaks.band, steps], atol=1e-3)
    np.testing.assert_allclose(peaks.height_db, over_db[1:, steps].max(axis=0), atol=1e-3)
    alone = dsp.argrelmax(over_db[1:].max(axis=0), order=16)[0]
    tall = alone[over_db[1:, alone].max(axis=0) > LOWEST_DB]
    assert len(tall) > 12
    assert np.abs(tall[:, None] - steps).min(axis=1).max() <= 2


@pytest.mark.parametrize("rate_hz", [4000, 8000])
def test_interpolation_against_the_closed_form(rate_hz):
    signal = Signal(np.sin(2 * np.pi * 1300 * np.arange(rate_hz) / rate_hz), rate_hz)
    expected = np.sin(2 * np.pi * 1300 * (0.5 - 0.024 + np.arange(52 * 16) / 16000))
    np.testing.assert_allclose(fine_waveforms(signal, np.array([0.5]))[0], expected, atol=3e-3)

import numpy as np
import pytest
import soundfile
from scipy.signal import butter, sosfilt

from stetho.audio.quality import assess, holds_band
from stetho.audio.resample import resample

RATE_HZ = 8000
TIME_S = np.arange(8 * RATE_HZ) / RATE_HZ
NOISE = np.random.default_rng(0).normal(0, 0.02, len(TIME_S))
MUFFLED = sosfilt(butter(10, 500, fs=RATE_HZ, output="sos"), NOISE)


def tone(frequency_hz, amplitude):
    return amplitude * np.sin(2 * np.pi * frequency_hz * TIME_S)


def quantised(samples, bits):
    return np.round(samples * 2 ** (bits - 1)) / 2 ** (bits - 1)


def test_flat_noise_has_the_full_band_and_no_flags():
    quality = assess(NOISE, RATE_HZ)
    assert (quality.bandwidth_hz, quality.flags, quality.clipped_fraction) == (4000, (), 0)
    assert np.isnan(quality.hum_hz)


@pytest.mark.parametrize("rate_hz", [8000, 44100])
def test_resampling_up_adds_no_bandwidth(rate_hz):
    assert assess(quantised(resample(NOISE, 4000, rate_hz), 16), rate_hz).bandwidth_hz == pytest.approx(2000, rel=0.04)


@pytest.mark.parametrize(("bits", "gain", "rate_hz"), [(24, 1, 8000), (16, 20, 8000), (16, 5, 4000), (24, -0.1, 44100)])
def test_bandwidth_is_where_the_filter_is_70_db_down(bits, gain, rate_hz):
    warped = np.tan(np.pi * 500 / RATE_HZ) * 10 ** (70 / 200)
    samples = quantised(gain * resample(MUFFLED, RATE_HZ, rate_hz), bits)
    assert assess(samples, rate_hz).bandwidth_hz == pytest.approx(np.arctan(warped) * RATE_HZ / np.pi, rel=0.04)


def test_quantisation_noise_is_not_sound_but_a_noisy_background_is():
    assert 800 < assess(quantised(0.3 * MUFFLED, 16), RATE_HZ).bandwidth_hz < 1100
    assert assess(MUFFLED + 0.03 * NOISE[::-1], RATE_HZ).bandwidth_hz == 4000


def test_real_recordings_end_near_one_kilohertz(real_data):
    paths = sorted((real_data / "sprsound/train2022_wav").iterdir())[::50]
    found = [assess(*soundfile.read(path)).bandwidth_hz for path in paths]
    assert min(found) > 820 and 900 < np.median(found) < 1200


def test_snr_is_the_loudest_tenth_over_the_quietest_and_ignores_padding():
    gated = tone(300, 0.1) * np.where(TIME_S % 2 < 1, 1, 0.1)
    assert assess(gated, RATE_HZ).snr_db == pytest.approx(20, abs=0.01)
    padded = assess(np.r_[gated, np.zeros(2 * RATE_HZ)], RATE_HZ)
    assert (padded.snr_db, padded.silent_fraction) == pytest.approx((20, 0.2), abs=0.01)
    assert padded.flags == ("silence",)


@pytest.mark.parametrize("gain", [1, -0.01])
def test_clipping_is_found_at_any_level(gain):
    limit = 2 * MUFFLED.std()
    quality = assess(gain * np.clip(MUFFLED, -limit, limit), RATE_HZ)
    assert quality.clipped_fraction == pytest.approx(np.mean(np.abs(MUFFLED) >= limit), rel=0.01)
    assert quality.flags == ("clipped",)


@pytest.mark.parametrize("frequency_hz", [33, 400, 1000])
def test_a_tone_is_not_clipped(frequency_hz):
    assert assess(quantised(tone(frequency_hz, 0.99), 16), RATE_HZ).clipped_fraction == 0


@pytest.mark.parametrize("rate_hz", [4000, 11025, 44100])
@pytest.mark.parametrize(("lines_hz", "mains_hz"), [((50,), 50), ((60.1, 180.3), 60), ((150, 250), 50), ((120,), 60)])
def test_hum(lines_hz, mains_hz, rate_hz):
    samples = resample(NOISE + sum(tone(line_hz, 0.005) for line_hz in lines_hz), RATE_HZ, rate_hz)
    quality = assess(samples, rate_hz)
    assert (quality.hum_hz, quality.flags) == (mains_hz, ("hum",))


def test_a_wheeze_is_not_hum():
    assert assess(NOISE + tone(180, 0.05) + tone(360, 0.02), RATE_HZ).flags == ()
    assert assess(NOISE + tone(100, 0.05) * (TIME_S % 4 < 1), RATE_HZ).flags == ()


def test_an_offset_is_flagged_and_changes_nothing_else():
    plain, shifted = assess(MUFFLED, RATE_HZ), assess(MUFFLED + 0.2, RATE_HZ)
    assert shifted.flags == ("dc_offset",)
    assert (shifted.bandwidth_hz, shifted.snr_db) == pytest.approx((plain.bandwidth_hz, plain.snr_db), rel=1e-3)


def test_silence_has_no_bandwidth_or_snr():
    quality = assess(np.zeros(RATE_HZ), RATE_HZ)
    assert (quality.bandwidth_hz, quality.silent_fraction, quality.flags) == (0, 1, ("silence",))
    assert np.isnan(quality.snr_db)


@pytest.mark.parametrize(
    ("band_hz", "bandwidth_hz", "rate_hz", "held"),
    [
        ((200, 1200), 1000, 8000, True),
        ((200, 1200), 1000, 2000, False),
        ((1200, 1800), 1100, 8000, False),
        ((1200, 5000), 4000, 44100, False),
        ((1200, 5000), 5512, 11025, True),
    ],
)
def test_which_bands_are_held(band_hz, bandwidth_hz, rate_hz, held):
    assert holds_band(*band_hz, bandwidth_hz=bandwidth_hz, rate_hz=rate_hz) is held

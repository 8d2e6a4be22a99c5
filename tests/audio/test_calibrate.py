import numpy as np
import pytest

from stetho.audio.calibrate import calibrate, tone_level_db
from stetho.errors import AudioError


def tone(amplitude, *, frequency_hz=1000, rate_hz=8000):
    return amplitude * np.sin(2 * np.pi * frequency_hz * np.arange(2 * rate_hz) / rate_hz)


@pytest.mark.parametrize("rate_hz", [4000, 44100])
def test_the_calibrator_gives_one_pascal_despite_handling_noise(rate_hz):
    sound = tone(0.1, frequency_hz=1007, rate_hz=rate_hz)
    handling = np.random.default_rng(0).normal(0, 0.2, rate_hz)
    calibration = calibrate(np.r_[handling, sound, np.zeros(3 * rate_hz)], rate_hz)
    assert calibration.spl(10 * np.log10(0.1**2 / 2)) == pytest.approx(94, abs=0.02)
    assert calibration.pascals(sound).std() == pytest.approx(1, abs=0.005)
    assert 10 * np.log10(calibration.scale(sound / 10).var()) == pytest.approx(74, abs=0.02)


def test_a_standard_tone_carries_the_calibration_to_another_gain():
    then_db, now_db = tone_level_db(tone(0.01), 8000), tone_level_db(tone(0.04), 8000)
    carried = calibrate(tone(0.1), 8000).carried(standard_then_db=then_db, standard_now_db=now_db)
    assert carried.offset_db == pytest.approx(calibrate(tone(0.4), 8000).offset_db)


@pytest.mark.parametrize(
    ("samples", "rate_hz", "cause"),
    [
        (tone(0.1, frequency_hz=250), 8000, "No steady tone"),
        (np.zeros(8000), 8000, "No steady tone"),
        (np.clip(tone(1.3, frequency_hz=1003, rate_hz=44100), -1, 1), 44100, "clipped"),
        (tone(0.1)[:800], 8000, "at least 0.3 s"),
        (tone(0.1), 2000, "cannot hold"),
    ],
)
def test_a_bad_tone_is_refused(samples, rate_hz, cause):
    with pytest.raises(AudioError, match=cause):
        calibrate(samples, rate_hz)

import detector_trials as trials
import numpy as np
import pytest
from scipy import ndimage

from stetho.errors import AudioError
from stetho.measure.core.signal import Signal
from stetho.measure.core.spectrogram import spectrogram
from stetho.measure.wheezes.detect import find_wheezes
from stetho.measure.wheezes.tonal import tonal_map
from stetho.simulate.recording import simulate_recording


def breath_with(*sounds, duration_s=6, seed=0):
    samples = trials.breath("vesicular", duration_s, np.random.default_rng(seed))
    for sound in sounds:
        trials.add(samples, sound, 0.2)
    return Signal(samples / 50, trials.RATE_HZ)


def test_wheezes_as_loud_as_the_breath():
    result = trials.wheeze_trial(trials.NOISES + trials.KOMPIS, repeats=3)
    assert min(result["found"], result["pitch"], result["ends"]) >= 0.95
    assert result["extra"] <= 0.02


@pytest.mark.parametrize("noise", trials.NOISES + trials.KOMPIS)
def test_none_in_breath_noise_with_heart_sounds(noise):
    assert trials.false_alarms(find_wheezes, noise) + trials.false_alarms(find_wheezes, noise, beside=trials.heart) == [
        0,
        0,
    ]


def test_crackles_are_no_wheeze():
    assert find_wheezes(Signal(np.arange(16000) == 9000, 8000)) == ()
    assert find_wheezes(Signal(simulate_recording(20, crackles="fine").samples, 8000)) == ()


@pytest.mark.parametrize(
    ("pitch_hz", "partials", "kind"),
    [
        (400, (1, 0.5, 0.1), "wheeze"),
        (300, (0.3, 1), "wheeze"),
        (200, (1, 0.5), "wheeze"),
        (200, (1, 0.7, 0.5, 0.4, 0.3), "rhonchus"),
        (100, (0, 1, 0.8, 0.6, 0.4), "rhonchus"),
        (1400, (1,), "whistle"),
    ],
)
def test_harmonics_make_one_sound_at_the_fundamental(pitch_hz, partials, kind):
    (found,) = find_wheezes(breath_with(2 * trials.tone(0.8, pitch_hz, partials=partials, glide=0.1)))
    assert (found.kind, found.polyphonic, found.harmonics) == (kind, False, len(partials) - 1)
    assert found.frequency_hz == pytest.approx(pitch_hz, rel=0.02)
    assert found.pitches_hz[-3] > 1.05 * found.pitches_hz[2]


@pytest.mark.parametrize("pitches_hz", [(400, 600), (310, 470, 730)])
def test_independent_pitches_are_polyphonic(pitches_hz):
    found = find_wheezes(breath_with(*(trials.tone(0.8, pitch_hz) for pitch_hz in pitches_hz)))
    assert sorted(wheeze.frequency_hz for wheeze in found) == pytest.approx(pitches_hz, rel=0.01)
    assert all(wheeze.polyphonic for wheeze in found)


@pytest.mark.parametrize(("length_s", "count"), [(0.04, 0), (0.15, 1)])
def test_a_sound_must_last(length_s, count):
    assert len(find_wheezes(breath_with(5 * trials.tone(length_s, 500, partials=(1,))))) == count


@pytest.mark.parametrize("duration_s", [1, 3, 15])
@pytest.mark.parametrize("level", [0.3, 3])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_is_no_wheeze(mains_hz, level, duration_s):
    samples = trials.breath("vesicular", duration_s, np.random.default_rng(0))
    angle = 2 * np.pi * mains_hz * np.arange(len(samples)) / 8000
    samples += level * sum(np.sin(number * angle) / number for number in range(1, 8))
    assert find_wheezes(Signal(samples, 8000)) == ()
    trials.add(samples, 2 * trials.tone(0.6, 525, partials=(1,)), 0.2)
    assert [round(wheeze.frequency_hz / 5) for wheeze in find_wheezes(Signal(samples, 8000))] == [105]


def test_a_clip_may_wheeze_from_end_to_end():
    samples = trials.breath("vesicular", 1, np.random.default_rng(0)) + trials.tone(1, 400)
    (found,) = find_wheezes(Signal(samples, 8000))
    assert found.end_s - found.start_s > 0.9


@pytest.mark.parametrize(
    ("pitch_hz", "in_room", "kinds"),
    [(600, 0, ["wheeze"]), (600, 0.3, ["stridor"]), (120, 0.3, ["snore"]), (600, 5, [])],
)
def test_the_ambient_channel(pitch_hz, in_room, kinds):
    sound, room = 2 * trials.tone(0.8, pitch_hz), np.random.default_rng(1).normal(0, 0.05, 48000)
    trials.add(room, in_room * sound, 0.2)
    assert [wheeze.kind for wheeze in find_wheezes(breath_with(sound), ambient=Signal(room / 50, 8000))] == kinds


def test_an_ambient_channel_of_another_length_is_refused():
    with pytest.raises(AudioError, match="recorded together"):
        find_wheezes(breath_with(), ambient=Signal(np.ones(8000), 8000))


def test_tonal_map_against_a_plain_reference():
    signal = breath_with(trials.tone(0.8, 400), duration_s=5)
    raw = spectrogram(signal).power.astype(float)
    power = ndimage.uniform_filter1d(raw, 3, axis=0)
    level_db = 10 * np.log10(power + 1e-7 * power[:, 4:116].sum(axis=1, keepdims=True))
    median_db = ndimage.median_filter(level_db, footprint=(np.arange(17) % 2 == 0)[None])
    floor_db = np.maximum(median_db, (np.roll(level_db, 3, axis=1) + np.roll(level_db, -3, axis=1)) / 2)
    excess_db = level_db - ndimage.uniform_filter1d(floor_db, 3, axis=0)
    usual_db = np.quantile(excess_db[:304].reshape(19, 16, -1).mean(axis=1), 0.4, axis=0, method="nearest")
    steady_db = 10 * np.log10(2 * raw[:304].reshape(19, 16, -1).mean(axis=1).min(axis=0))
    excess_db = np.minimum(excess_db - np.clip(usual_db + 1, 0, 6), level_db - steady_db)
    tonal = tonal_map(signal)
    np.testing.assert_allclose(tonal.excess_db[:, 4:116], excess_db[:, 4:116], atol=0.01)
    np.testing.assert_allclose(tonal.bands_db[-1], excess_db[:, 10:42].max(axis=1), atol=0.01)
    np.testing.assert_allclose(tonal.broad_db[1], (level_db - median_db)[:, 10:42].max(axis=1), atol=0.01)

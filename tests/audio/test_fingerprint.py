"""Finding a recording by its sound, whatever was done to the copy, and finding no other."""

import numpy as np
import pytest
from scipy import signal

from stetho.audio.fingerprint import RATE_HZ, SoundIndex, fingerprint, fingerprint_part
from stetho.audio.read import read_sound
from stetho.audio.resample import resample

rng = np.random.default_rng(0)


def breath(seconds):
    time_s = np.arange(int(seconds * RATE_HZ)) / RATE_HZ
    noise = signal.lfilter(*signal.butter(2, 250, fs=RATE_HZ), rng.normal(size=len(time_s)))
    return noise * (0.1 + np.sin(np.pi * time_s / 1.3) ** 2)


def heart(seconds):
    """The same beats at the same rate each time, over a faint noise of its own."""
    time_s = np.arange(int(seconds * RATE_HZ)) / RATE_HZ
    beats = np.zeros_like(time_s)
    for onset_s, pitch_hz in (0.1, 50), (0.4, 80):
        since_s = time_s % 0.8 - onset_s
        beats += np.sin(2 * np.pi * pitch_hz * rng.uniform(0.8, 1.2) * since_s) * np.exp(-((since_s / 0.015) ** 2))
    return beats + 0.03 * rng.normal(size=len(time_s))


CHANGES = {
    "gain and polarity": lambda x: -1e-6 * x,
    "offset": lambda x: x + x.std(),
    "10 ms trimmed": lambda x: x[40:],
    "a third trimmed": lambda x: x[len(x) // 5 : -len(x) // 8],
    "padded": lambda x: np.pad(x, (4321, 9000)),
    "rolled": lambda x: np.roll(x, 900),
    "2 kHz": lambda x: resample(resample(x, RATE_HZ, 2000), 2000, RATE_HZ),
    "high-passed": lambda x: signal.lfilter(*signal.butter(2, 60, "high", fs=RATE_HZ), x),
    "noise at 26 dB": lambda x: x[17:] + 0.05 * x.std() * np.random.default_rng(1).normal(size=len(x) - 17),
}
SOUNDS = [breath(1), breath(3), breath(10), heart(10)]
INDEX = SoundIndex.of(map(fingerprint, SOUNDS))


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_copy_is_found(change):
    assert [INDEX.matches(fingerprint(CHANGES[change](x))).tolist() for x in SOUNDS] == [[0], [1], [2], [3]]


def test_every_shift_is_found():
    assert all(INDEX.matches(fingerprint(SOUNDS[1][shift:])).tolist() == [1] for shift in range(0, 540, 3))


def test_hearts_that_beat_in_step_are_told_apart():
    prints = [fingerprint(heart(10)) for _ in range(20)]
    index = SoundIndex.of(prints)
    assert [index.matches(words).tolist() for words in prints] == [[number] for number in range(20)]


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("level", [3, 100])
def test_loud_hum_does_not_make_two_recordings_one(mains_hz, level):
    def humming():
        muffled = signal.sosfilt(signal.butter(4, 50, fs=RATE_HZ, output="sos"), rng.normal(size=10 * RATE_HZ))
        turns = (mains_hz + rng.normal(0, 0.01)) * np.arange(len(muffled)) / RATE_HZ + rng.random()
        return muffled + level * muffled.std() * sum(np.sin(2 * np.pi * k * turns + k) / k for k in range(1, 6))

    prints = [fingerprint(humming()) for _ in range(8)]
    index = SoundIndex.of(prints)
    assert [index.matches(words).tolist() for words in prints] == [[number] for number in range(8)]


def test_silence_and_scraps_match_nothing():
    sounds = [np.zeros(20000), np.zeros(0), breath(0.1), np.pad(breath(1), 40000), np.pad(breath(1), 40000)]
    prints = [fingerprint(x) for x in sounds]
    index = SoundIndex.of(prints)
    assert [index.matches(words).tolist() for words in prints] == [[], [], [], [3], [4]]
    assert SoundIndex.of([]).matches(prints[3]).tolist() == []


def test_the_parts_of_a_long_recording_join_into_the_whole():
    x = SOUNDS[2]
    parts = [fingerprint_part(x[: 5 * RATE_HZ], 0, (0, 4)), fingerprint_part(x[3 * RATE_HZ :], 3, (4, 10))]
    assert np.bitwise_count(np.concatenate(parts) ^ fingerprint(x)).sum() <= 2  # a tie may round either way


def test_an_index_is_its_two_arrays(tmp_path):
    np.savez(tmp_path / "index.npz", words=INDEX.words, ends=INDEX.ends)
    with np.load(tmp_path / "index.npz") as arrays:
        assert SoundIndex(**arrays).matches(fingerprint(SOUNDS[2])).tolist() == [2]
    assert INDEX.words.nbytes < 31 * 24


@pytest.mark.parametrize("pattern", ["sprsound/**/*_p1_*.flac", "kauh/**/DP?[1-5]_*.flac", "circor/**/*_MV.flac"])
def test_real_copies_are_found_and_no_other_patient(real_data, pattern):
    read = [read_sound(path) for path in sorted(real_data.glob(pattern))[:20]]
    sounds = [resample(sound.samples, sound.rate_hz, RATE_HZ) for sound in read]
    index = SoundIndex.of(map(fingerprint, sounds))
    found = [
        (number, index.matches(fingerprint(change(x))).tolist())
        for number, x in enumerate(sounds)
        for change in CHANGES.values()
    ]
    assert len(sounds) >= 15
    assert all(set(matches) <= {number} for number, matches in found)
    assert np.mean([matches == [number] for number, matches in found]) >= 0.95

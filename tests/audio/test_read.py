"""Every kind of audio file that users bring gives the clean file's samples, a flag, or a reason."""

import os
import shutil
import struct
import subprocess
import wave

import fsspec
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from stetho.audio.read import FLAGS, audio_hash, read_channels, read_sound
from stetho.audio.write import wav_bytes, write_wav
from stetho.errors import AudioError

RATE = 8000
_T = np.arange(3 * RATE) / RATE
PCM = (8000 * np.sin(2 * np.pi * 300 * _T) + np.random.default_rng(0).normal(0, 500, len(_T))).astype(np.int16)
BYTES = PCM.tobytes()
SOUND = PCM / np.float32(32768)
OTHER = np.random.default_rng(1).normal(0, 0.02, len(_T)).astype(np.float32)
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")


def save(path, samples=SOUND, rate=RATE, **options):
    soundfile.write(path, np.transpose(samples), rate, **options)
    return path


def wav(data=BYTES, *, rate=RATE, channels=1, bits=16, block=None, size=None, before=b"", after=b""):
    packed = channels * bits // 8
    fmt = struct.pack(
        "<HHIIHH", 1, channels, rate, rate * packed % 2**32, packed % 2**16 if block is None else block, bits
    )
    size = len(data) if size is None else size
    head = b"WAVEfmt " + struct.pack("<I", 16) + fmt + before + b"data" + struct.pack("<I", size)
    return b"RIFF" + struct.pack("<I", min(len(head) + size, 2**32 - 1)) + head + data + after


def put(folder, content, name="a.wav"):
    (folder / name).write_bytes(content)
    return folder / name


@pytest.mark.parametrize(
    ("name", "subtype"),
    [("a.wav", s) for s in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")]
    + [("a.flac", "PCM_16"), ("a.flac", "PCM_24"), ("a.aiff", "PCM_16"), ("a.rf64", "PCM_16"), ("a.caf", "ALAC_16")],
)
def test_lossless_formats_give_the_same_samples_and_hash(tmp_path, name, subtype):
    source = SOUND if subtype in ("FLOAT", "DOUBLE") else PCM
    sound = read_sound(save(tmp_path / name, source, subtype=subtype))
    assert (sound.rate_hz, sound.channel, sound.flags, sound.samples.dtype) == (RATE, "mono", (), np.float32)
    assert audio_hash(sound.samples, sound.rate_hz) == audio_hash(SOUND, RATE) != audio_hash(SOUND, 4000)


@pytest.mark.parametrize(
    ("name", "subtype"), [("a.wav", "PCM_U8"), ("a.wav", "ULAW"), ("a.mp3", None), ("a.ogg", None)]
)
def test_lossy_formats_are_flagged(tmp_path, name, subtype):
    sound = read_sound(save(tmp_path / name, subtype=subtype))
    assert sound.flags == ("lossy",)
    assert np.corrcoef(sound.samples[: len(SOUND)], SOUND)[0, 1] > 0.98


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (wav(block=4), ()),
        (wav(block=0), ()),
        (wav(after=b"\x01\x02stray"), ()),
        (wav(after=b"LIST" + bytes(40000)), ()),
        (wav(after=b"\x07" * 40000), ("unread_bytes",)),
        (wav(before=b"JUNK\x03\x00\x00\x00abc\x00"), ()),
        (wav(size=0), ("header_repaired",)),
        (wav(size=2**32 - 1), ("header_repaired",)),
        (wav(size=2 * 10**9), ("truncated",)),
        (wav((PCM.astype("<i4") << 16).view("u1").reshape(-1, 4)[:, 1:].tobytes(), bits=24, block=4), ()),
    ],
    ids=range(10),
)
def test_wrong_headers_are_read_whole(tmp_path, content, flags):
    sound = read_sound(put(tmp_path, content))
    np.testing.assert_array_equal(sound.samples, SOUND)
    assert sound.flags == flags and set(flags) <= set(FLAGS)


@pytest.mark.parametrize("name", ["A.WAV", "a.mp3", "no ending", "é, =#&[1] 肺.wav", os.fsdecode(b"caf\xe9.wav")])
def test_the_name_does_not_matter(tmp_path, name):
    np.testing.assert_array_equal(read_sound(put(tmp_path, wav(), name)).samples, SOUND)


@pytest.mark.parametrize("name", ["a.wav", "a.aiff", "a.rf64", "a.flac", "a.mp3", "a.ogg"])
def test_a_cut_file_gives_the_part_that_is_there(tmp_path, name):
    whole = read_sound(save(tmp_path / name, np.tile(SOUND, 4))).samples
    content = (tmp_path / name).read_bytes()
    sound = read_sound(put(tmp_path, content[: len(content) * 7 // 10 + 1], name))
    assert "truncated" in sound.flags
    assert 0.4 < len(sound.samples) / len(whole) < 0.75
    np.testing.assert_allclose(sound.samples[:-2000], whole[: len(sound.samples) - 2000], atol=1e-6)


@pytest.mark.parametrize(("claimed", "flags"), [(0, ()), (2**36 - 1, ("truncated",))])
def test_a_flac_is_judged_by_its_frames_and_not_its_stated_length(tmp_path, claimed, flags):
    content = bytearray(save(tmp_path / "a.flac", PCM).read_bytes())
    content[21:26] = ((content[21] & 0xF0) << 32 | claimed).to_bytes(5)
    sound = read_sound(put(tmp_path, content, "b.flac"))
    np.testing.assert_array_equal(sound.samples, SOUND)
    assert sound.flags == flags


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"", "is empty"),
        (wav(b""), "header but no sound"),
        (wav()[:44], "header but no sound"),
        (wav()[:30], "header but no sound"),
        (b"\n<!DOCTYPE html><html>Sign in</html>", "web page"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:ab\n", "git lfs pull"),
        (b"PK\x03\x04" + bytes(99), "archive"),
        (b"Not Found", "is text"),
        (bytes(5000), "starts with zeros"),
        (wav(bytes(16000)), "all its samples are zero"),
        (wav(b"\x10\x01" * 8000), "constant"),
        (wav(PCM[:400].tobytes()), "too short to measure: 50 ms"),
        (wav(rate=2_000_000), "384,000 Hz"),
        (wav(rate=0), "sample rate of 0"),
        (wav(rate=10), "1,000 to"),
        (wav(channels=5000), "1 to 128"),
    ],
    ids=range(16),
)
def test_an_unusable_file_has_its_own_reason(tmp_path, content, reason):
    with pytest.raises(AudioError, match=rf"^a\.wav .*{reason}"):
        read_sound(put(tmp_path, content))


def test_nan_samples_are_refused_but_a_short_clip_is_not(tmp_path):
    with pytest.raises(AudioError, match=r"NaN or infinite samples \(3\)"):
        read_sound(save(tmp_path / "a.wav", np.r_[SOUND, [np.nan] * 3], subtype="FLOAT"))
    assert read_sound(save(tmp_path / "b.wav", SOUND[:1200])).duration_s == 0.15


def test_what_is_no_file_is_named(tmp_path):
    save(tmp_path / "breath.wav")
    (tmp_path / "link.wav").symlink_to(tmp_path / "gone")
    os.mkfifo(tmp_path / "pipe.wav")
    for name, reason in [
        ("breth.wav", "mean 'breath.wav'"),
        ("", "folder"),
        ("link.wav", "link"),
        ("pipe.wav", "ordinary"),
    ]:
        with pytest.raises(AudioError, match=reason):
            read_sound(tmp_path / name)


def test_integers_saved_as_floats_are_scaled_back(tmp_path):
    sound = read_sound(save(tmp_path / "a.wav", PCM.astype(np.float32), subtype="FLOAT"))
    np.testing.assert_array_equal(sound.samples, SOUND)
    assert sound.flags == ("rescaled",)


@pytest.mark.parametrize("channel", ["auto", "mix"])
@pytest.mark.parametrize(
    "pair", [(SOUND, SOUND), (0 * SOUND, SOUND), (SOUND, 0 * SOUND + 0.9), (SOUND, -SOUND), (OTHER / 100, SOUND)]
)
def test_stereo_with_one_sound_is_mono(tmp_path, pair, channel):
    sound = read_sound(save(tmp_path / "a.wav", pair, subtype="FLOAT"), channel=channel)
    np.testing.assert_array_equal(sound.samples, SOUND)
    assert (sound.channel, sound.flags) == ("mono", ())


def test_different_channels_are_a_recorded_choice(tmp_path):
    path = save(tmp_path / "a.wav", [OTHER, SOUND], subtype="FLOAT")
    auto, left = read_sound(path), read_sound(path, channel="left")
    np.testing.assert_array_equal([left.samples, auto.samples], [OTHER, SOUND])
    assert (auto.channel, auto.flags, left.channel, left.flags) == (
        "2 of 2 (loudest)",
        ("channels_differ",),
        "1 of 2",
        (),
    )
    with pytest.raises(AudioError, match="no channel '3'"):
        read_sound(path, channel=3)


@given(st.floats(-2, 2), st.floats(0.5, 3))
def test_mixing_never_weakens_the_sound(tmp_path_factory, gain, noise):
    pair = np.array([SOUND, gain * SOUND + noise * OTHER])
    mixed = read_sound(save(tmp_path_factory.getbasetemp() / "mix.wav", pair, subtype="FLOAT"), channel="mix")
    assert mixed.samples.std() == pytest.approx(pair.std(axis=1).max(), rel=1e-3)
    assert abs(np.corrcoef(mixed.samples, SOUND)[0, 1]) > 0.9


@needs_ffmpeg
def test_m4a_goes_through_ffmpeg_or_names_it(tmp_path, monkeypatch):
    path = tmp_path / "-voice: memo.m4a"
    subprocess.run(["ffmpeg", "-v", "error", "-i", save(tmp_path / "a.wav"), f"file:{path}"], check=True)
    sound = read_sound(path)
    assert sound.flags == ("lossy",)
    assert np.corrcoef(sound.samples[: len(SOUND)], SOUND)[0, 1] > 0.98
    with pytest.raises(AudioError, match="not copied whole"):
        read_sound(put(tmp_path, path.read_bytes()[:3000], "cut.m4a"))
    monkeypatch.setenv("PATH", "")
    with pytest.raises(AudioError, match="Install ffmpeg"):
        read_sound(path)


@needs_ffmpeg
def test_an_mp3_without_a_length_is_read_to_its_end_or_flagged(tmp_path, monkeypatch):
    source = save(tmp_path / "a.wav", np.r_[8 * OTHER, SOUND / 999])
    subprocess.run(
        ["ffmpeg", "-v", "error", "-i", source, "-q:a", "4", "-write_xing", "0", tmp_path / "a.mp3"], check=True
    )
    assert read_sound(tmp_path / "a.mp3").duration_s == pytest.approx(6.1, abs=0.1)
    monkeypatch.setenv("PATH", "")
    assert "length_estimated" in read_sound(tmp_path / "a.mp3").flags


def test_urls(tmp_path):
    fsspec.filesystem("memory").pipe("/audio/a[1].wav", wav())
    np.testing.assert_array_equal(read_sound("memory://audio/a[1].wav").samples, SOUND)
    np.testing.assert_array_equal(read_sound(put(tmp_path, wav(), "a b.wav").as_uri()).samples, SOUND)
    with pytest.raises(AudioError, match="was not found"):
        read_sound("memory://audio/b.wav")


def test_written_files_open_in_the_standard_library(tmp_path):
    with wave.open(str(put(tmp_path, wav_bytes(SOUND, RATE)))) as file:
        np.testing.assert_allclose(np.frombuffer(file.readframes(10**6), "<i2"), PCM, atol=1)
    write_wav(tmp_path / "loud.wav", [8 * SOUND, OTHER], RATE)
    np.testing.assert_array_equal(read_channels(tmp_path / "loud.wav").samples, [8 * SOUND, OTHER])


@given(
    st.sampled_from(["WAV", "FLAC", "AIFF"]), st.lists(st.tuples(st.integers(0, 90), st.integers(0, 255)), max_size=4)
)
def test_a_damaged_header_gives_sound_or_a_reason(tmp_path_factory, container, changes):
    folder = tmp_path_factory.getbasetemp()
    content = bytearray(save(folder / "whole", PCM[:2000], format=container).read_bytes())
    for place, byte in changes:
        content[place] = byte
    try:
        assert np.isfinite(read_sound(put(folder, content)).samples).all()
    except AudioError as error:
        assert "a.wav" in str(error)


def test_real_files(real_data):
    record = read_channels(real_data / "heart-ecg" / "a0001.wav")
    assert (record.names, record.rate_hz) == (("PCG", "ECG"), 2000)
    np.testing.assert_array_equal(record.samples[0], read_sound(real_data / "heart-ecg" / "a0001.wav").samples)
    np.testing.assert_array_equal(record.samples[1] * 32768, np.fromfile(real_data / "heart-ecg" / "a0001.dat", "<i2"))
    path = min((real_data / "sprsound" / "train2022_wav").iterdir())
    np.testing.assert_array_equal(read_sound(path).samples * 32768, np.fromfile(path, "<i2", offset=44))

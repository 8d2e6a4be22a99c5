"""Reading in blocks, physiological records, and the limits."""

import struct
import subprocess
import sys
import zipfile

import edfio
import numpy as np
import pytest
import soundfile

from stetho.audio.blocks import open_stream, pick_channel
from stetho.audio.read import read_channels, read_sound
from stetho.errors import AudioError

SOUND = np.random.default_rng(0).uniform(-0.5, 0.5, 40000).astype(np.float32)


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.ogg", "a.mp3"])
def test_blocks_in_any_order_equal_the_whole(tmp_path, name):
    soundfile.write(tmp_path / name, np.c_[SOUND / 9, SOUND[::-1]], 8000)
    whole = read_channels(tmp_path / name).samples
    with open_stream(tmp_path / name) as stream:
        assert stream.duration_s == 5
        for start_s, end_s in [(3, 4), (0, 1.5), (1.5, 3), (4.5, 99), (-1, 0.5), (7, 8)]:
            expected = whole[:, max(0, int(start_s * 8000)) : int(end_s * 8000)]
            np.testing.assert_allclose(stream.read(start_s, end_s), expected, atol=1e-4)
        np.testing.assert_allclose(pick_channel(stream).read(stream, 1, 2), whole[1, 8000:16000], atol=1e-4)


@pytest.fixture
def edf(tmp_path):
    signals = [
        edfio.EdfSignal(np.linspace(80, 100, 10), 1, label="SpO2", physical_dimension="%", physical_range=(0, 100)),
        edfio.EdfSignal(SOUND[::-1] * 2.0, 4000, label="ECG", physical_range=(-1, 1)),
        edfio.EdfSignal(SOUND.astype(float), 4000, label="Trachea", physical_range=(-1, 1)),
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(1, None, "lights off")]).write(tmp_path / "night.edf")
    return tmp_path / "night.edf"


def test_edf_channels_of_several_rates(edf):
    sound = read_sound(edf)
    assert (sound.channel, sound.rate_hz, sound.flags) == ("Trachea", 4000, ())
    np.testing.assert_allclose(sound.samples, SOUND, atol=1e-4)
    with open_stream(edf) as stream:
        block = stream.read(2.5, 4.25)
        assert (stream.names, stream.units[0]) == (("SpO2", "ECG", "Trachea"), "%")
        np.testing.assert_allclose(block[2], SOUND[10000:17000], atol=1e-4)
        np.testing.assert_allclose(block[0] * stream.scales[0], 80 + np.arange(10000, 17000) / 4000 * 20 / 9, atol=0.01)
    with pytest.raises(AudioError, match="sample rate of 1 Hz"):
        read_sound(edf, channel="spo2")


def test_a_cut_or_damaged_edf(edf):
    content = edf.read_bytes()
    edf.write_bytes(content[:-20000])
    assert (read_sound(edf).duration_s, read_sound(edf).flags) == (8, ("truncated",))
    edf.write_bytes(content[:300])
    with pytest.raises(AudioError, match=r"night\.edf"):
        read_sound(edf)


def test_wfdb_is_judged_by_its_signal_file(tmp_path):
    digits = (np.c_[SOUND[::-1], SOUND] * 32768).astype("<i2")
    (tmp_path / "r.hea").write_text("r 2 2000 999999999999\nr.dat 16 200 16 0 0 0 0 ECG\nr.dat 16 1 16 0 0 0 0 PCG\n")
    with pytest.raises(AudioError, match=r"r\.dat, which is missing"):
        read_sound(tmp_path / "r.hea")
    digits.tofile(tmp_path / "r.dat")
    for name in ("r.hea", "r.dat", "r"):
        sound = read_sound(tmp_path / name)
        np.testing.assert_array_equal(sound.samples * 32768, digits[:, 1])
        assert (sound.channel, sound.flags) == ("PCG", ("truncated",))


CAPPED = """
import resource, sys
from pathlib import Path
from stetho.audio.blocks import open_stream
from stetho.audio.read import read_sound
from stetho.errors import InputError
from stetho.tables.read import read_sheet

used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
spent_s = int(resource.getrusage(resource.RUSAGE_SELF).ru_utime)
resource.setrlimit(resource.RLIMIT_AS, (used + 200 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (spent_s + 15,) * 2)
for path in sorted(Path(sys.argv[1]).iterdir()):
    try:
        (read_sheet if path.suffix in (".csv", ".xlsx") else read_sound)(path)
    except InputError as error:
        print(type(error).__name__, error)
with open_stream(Path(sys.argv[1], "night.wav")) as night:
    print(night.duration_s / 3600, night.read(50000, 50030).shape)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_input_past_the_limits_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    for name, hours in [("night.wav", 14), ("week.wav", 100)]:
        size = hours * 3600 * 8000
        with (tmp_path / name).open("wb") as file:  # sparse, so it takes no room
            file.write(
                struct.pack(
                    "<4sI8sIHHIIHH4sI", b"RIFF", size + 36, b"WAVEfmt ", 16, 1, 1, 4000, 8000, 2, 16, b"data", size
                )
            )
            file.truncate(size + 44)
    soundfile.write(tmp_path / "packed.flac", np.zeros(7300 * 1000, np.int16), 1000)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**31)
    (tmp_path / "long.csv").write_bytes(b"a,b\n" * 1_100_000)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " ")
        archive.filelist[0].file_size = 2**30  # zipfile never unpacks more than an entry declares
    done = subprocess.run([sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True, check=False)
    expected = [
        "SheetError bomb.xlsx unpacks to more than the limit of 256 MiB",
        "SheetError huge.csv is larger than the limit of 256 MiB",
        "SheetError long.csv is past the limit of 1,048,576 rows",
        "TooLongError night.wav is too long to measure in one piece: the limit is 2 hours",
        "TooLongError packed.flac is too long",
        "AudioError week.wav is longer than the limit of 48 hours",
        "14.0 (1, 120000)",
    ]
    lines = done.stdout.splitlines()
    assert [line[: len(start)] for line, start in zip(lines, expected, strict=False)] == expected, done.stderr

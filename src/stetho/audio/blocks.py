"""Opens a recording of any format for reading in blocks. All audio comes in through here.

The format is told from a file's first bytes, never from its name (but for WFDB, which has no signature).
"""

import re
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

import soundfile

from stetho.audio import ffmpeg
from stetho.audio.channels import pick_channel
from stetho.audio.limits import MAX_WHOLE_SAMPLES, check_length, no_sound, too_long
from stetho.audio.physio import EdfStream, WfdbStream
from stetho.audio.riff import Header, check_header
from stetho.audio.sndfile import SoundFileStream
from stetho.audio.source import file_name, impostor, is_url, locate, open_bytes
from stetho.audio.stream import Stream
from stetho.errors import AudioError
from stetho.files import PathLike

__all__ = ["Stream", "open_stream", "pick_channel"]


def open_stream(path: PathLike, *, whole: bool = False, companions: bool = True) -> Stream:
    """Open an audio file, an EDF file or a WFDB record, by path or URL. Raises `AudioError` if it is unusable.

    `whole` applies the lower limit of a recording that will be read at once. With `companions`, a WAV file that
    a WFDB header beside it lists with other signals opens as that whole record.

    >>> import numpy as np, tempfile
    >>> from stetho.audio.write import write_wav
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_wav(f"{folder}/night.wav", np.sin(np.arange(40000)) / 2, 4000)
    ...     with open_stream(f"{folder}/night.wav") as stream:
    ...         stream.duration_s, stream.read(2, 3).shape
    (10.0, (1, 4000))
    """
    where, name = locate(path), file_name(path)
    with ExitStack() as resources:
        if is_url(where):
            stream = _open_file(_fetch(where, name, _scratch(resources), whole=whole), name, resources, whole=whole)
        elif header := _wfdb_header(where, companions=companions):
            stream = WfdbStream(header)
        else:
            stream = _open_file(where, name, resources, whole=whole)
        resources.push(stream.resources)  # last in, so the decoder closes before its temporary folder goes
        if stream.count <= 0:
            raise no_sound(name)
        check_length(name, stream.count, stream.rate_hz, len(stream.names), whole=whole)
        stream.resources = resources.pop_all()
        return stream


def _scratch(resources: ExitStack) -> Path:
    return Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="stetho-")))


def _fetch(url: str, name: str, folder: Path, *, whole: bool) -> str:
    """Copy a remote file. Inside libsndfile's callbacks, a dropped connection would pass for the file's end."""
    copy = folder / "fetched"
    with open_bytes(url) as remote, copy.open("wb") as local:
        while block := remote.read(2**22):
            local.write(block)
            if whole and local.tell() > 8 * MAX_WHOLE_SAMPLES:
                raise too_long(name)
    return str(copy)


def _wfdb_header(path: str, *, companions: bool) -> Path | None:
    suffix = path.rpartition(".")[2].lower()
    if suffix in ("flac", "edf") or (suffix == "wav" and not companions):
        return None
    file = Path(path)
    header = file.with_suffix(".hea") if file.name else file
    try:
        if not header.is_file():
            return None
        if suffix in ("hea", "dat") or not file.exists():
            return header if suffix in ("hea", "dat") or not file.suffix else None
        with header.open(encoding="latin-1") as text:
            lines = [line.split() for line in text.read(2**16).splitlines()]
        listed = [line[0] for line in lines if line and not line[0].startswith("#")][1:]
        return header if file.name in listed and len(listed) > 1 else None
    except OSError:
        return None


def _open_file(path: str, name: str, resources: ExitStack, *, whole: bool) -> Stream:
    with open_bytes(path) as file:
        head = file.read(512)
        if cause := impostor(head):
            raise AudioError(f"{name} {cause}")
        header = check_header(file, name)
    if head.startswith((b"0       ", b"\xffBIOSEMI")):
        return EdfStream(path, name, bdf=head[0] == 0xFF)
    kind = ffmpeg.ffmpeg_kind(head)
    if not kind:
        try:
            stream = SoundFileStream(path, name, header, whole=whole)
            if "length_estimated" not in stream.flags or not shutil.which("ffmpeg"):
                return stream
            stream.close()
        except (soundfile.SoundFileError, TypeError) as error:  # TypeError: soundfile wants a rate for '.raw'
            if not (head.startswith((b"RIFF", b"OggS", b"caff", b"ID3")) and shutil.which("ffmpeg")):
                raise AudioError(f"{name} {_unreadable(head)}") from error
        kind = "an audio"  # a known container that libsndfile cannot read, or not surely to its end
    decoded = _scratch(resources) / "decoded.wav"
    flags = ffmpeg.decode(path, name, kind, decoded, whole=whole)
    return SoundFileStream(str(decoded), name, Header(flags), whole=whole)


def _unreadable(head: bytes) -> str:
    if head.startswith((b"PK\x03\x04", b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!")):
        return "is an archive or an office document, not audio. Unpack it, or export the sound as WAV."
    if head.startswith((b"RIFF", b"RF64", b"FORM", b"fLaC", b"OggS", b"caff", b"ID3")):
        return "has a damaged header or an unknown coding. Copy it again, or export it as WAV."
    if not head.strip(b"\x00"):
        return "starts with zeros instead of a header, as an interrupted copy leaves. Copy it again."
    if not re.search(rb"[\x00-\x08\x0e-\x1f]", head):
        return "is text, not audio. Export the recording as WAV."
    return "is in no audio format that stetho knows. Export it as WAV from the program that made it."

"""Checks a WAV or AIFF header against the bytes that follow it.

libsndfile believes a size that is too small, and shortens one that is too large without a word. Recorders that
stop abruptly leave both.
"""

import io
import re
import struct
from dataclasses import dataclass, field
from typing import Any, BinaryIO

from stetho.audio.limits import check_format, no_sound

_UNKNOWN_SIZE = 0x7FFF0000  # programs that write to a pipe put a size from here upwards
_MOST_CHUNKS = 1000
_PCM = 1
_KNOWN_TAIL = re.compile(rb"\x00?(LIST|id3 |ID3|TAG|JUNK|junk|cue |bext|iXML|_PMX|smpl|PEAK|fact|PAD |FLLR|APET)")


@dataclass
class Header:
    """What is wrong with a header: `flags` for the user, and `patches` (bytes by offset) that make it readable."""

    flags: list[str] = field(default_factory=list)
    patches: dict[int, bytes] = field(default_factory=dict)


def check_header(file: BinaryIO, name: str) -> Header:
    """Walk the chunks of a WAV, RF64 or AIFF file. Other formats pass unchecked."""
    header = Header()
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    magic = file.read(12)
    wav = magic[:4] in (b"RIFF", b"RF64") and magic[8:] == b"WAVE"
    if not wav and not (magic[:4] == b"FORM" and magic[8:11] == b"AIF"):
        return header
    position, byte_rate, long_size = 12, 0, None
    for _ in range(_MOST_CHUNKS):
        file.seek(position)
        chunk = file.read(24)
        if len(chunk) < 8:
            break
        kind, claimed = struct.unpack("<4sI" if wav else ">4sI", chunk[:8])
        if kind == b"ds64" and len(chunk) == 24:
            long_size = struct.unpack("<Q", chunk[16:])[0]
        elif kind == b"fmt " and len(chunk) == 24:
            coding, channels, rate_hz, byte_rate, block, bits = struct.unpack("<HHIIHH", chunk[8:])
            check_format(name, rate_hz, channels)
            # 24 bits in blocks of 4 bytes is real padding only if the byte rate agrees. Other widths need no help.
            if coding == _PCM and bits == 24 and block != 3 * channels and byte_rate == 3 * channels * rate_hz:
                header.patches[position + 20] = struct.pack("<H", 3 * channels)
        elif kind in (b"data", b"SSND"):
            present = size - position - 8
            if present <= (0 if wav else 8):
                break
            if long_size is not None or not wav:
                header.flags += ["truncated"] if (long_size or claimed) > present else []
            else:
                _check_data_size(file, header, position + 8, claimed, present, byte_rate)
            return header
        position += 8 + claimed + claimed % 2
    if size - position < 100 and size < 4096:
        raise no_sound(name)
    return header


def _check_data_size(file: BinaryIO, header: Header, start: int, claimed: int, present: int, byte_rate: int) -> None:
    if claimed > present:
        header.flags.append("header_repaired" if claimed >= _UNKNOWN_SIZE else "truncated")
        return
    file.seek(start + claimed)
    if _KNOWN_TAIL.match(file.read(5)):
        return
    if claimed == 0:
        header.patches[4] = struct.pack("<I", min(start + present - 8, 2**32 - 1))
        header.patches[start - 4] = struct.pack("<I", min(present, 2**32 - 2))
        header.flags.append("header_repaired")
    elif present - claimed > max(byte_rate, 2**14):
        header.flags.append("unread_bytes")


class Patched(io.FileIO):
    """A file read with some of its bytes replaced. The file on disk stays as it is."""

    def __init__(self, path: str, patches: dict[int, bytes]) -> None:
        super().__init__(path)
        self._patches = {offset + i: byte for offset, patch in patches.items() for i, byte in enumerate(patch)}

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        count = super().readinto(buffer) or 0
        for offset, byte in self._patches.items():
            if start <= offset < start + count:
                memoryview(buffer)[offset - start] = byte
        return count

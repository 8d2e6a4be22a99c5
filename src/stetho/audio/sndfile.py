"""Audio files, through soundfile (libsndfile)."""

import os
from contextlib import ExitStack, suppress

import numpy as np
import soundfile
from numpy.typing import NDArray

from stetho.audio.limits import check_format, most_samples
from stetho.audio.riff import Header, Patched
from stetho.audio.stream import Stream
from stetho.errors import AudioError

_LOSSLESS = ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ALAC", "DPCM_16", "DWVW_16", "DWVW_24")
#: Formats whose length libsndfile takes from the header or estimates, without looking at the file's size.
_CLAIMED_LENGTH = ("FLAC", "MP3", "OGG")
_UNKNOWN_LENGTH = 2**62
_BLOCK = 2**18
#: A claimed length up to this many samples is tested by simply reading them.
_SMALL = 2**23


class _Sequential(soundfile.SoundFile):
    """soundfile seeks after each read of a seekable file, which fails in a cut FLAC and upsets the MP3 decoder."""

    def seekable(self) -> bool:
        return False


class SoundFileStream(Stream):
    """Any format that libsndfile decodes. Raises `soundfile.SoundFileError` for one that it does not."""

    def __init__(self, path: str, name: str, header: Header, *, whole: bool) -> None:
        self._path, self._patches = path, header.patches
        self._handles = ExitStack()
        self._open()
        file = self._file
        super().__init__(name, file.samplerate, file.frames, [str(n + 1) for n in range(file.channels)], header.flags)
        self.resources.callback(self._handles.close)
        try:
            check_format(name, file.samplerate, file.channels)
            if not file.subtype.startswith(_LOSSLESS):
                self.flag("lossy")
            if file.format == "MP3" and not _mp3_states_length(path):
                self.flag("length_estimated")
            if file.format == "OGG" and not _ogg_is_closed(path):
                self.flag("truncated")
            if file.format in _CLAIMED_LENGTH and not (whole and file.frames * file.channels <= _SMALL):
                self._verify_length(most_samples(file.samplerate, file.channels, whole=whole))
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        self._handles.close()
        source: object = self._path if os.name == "nt" else os.fsencode(self._path)  # names need not be UTF-8
        if self._patches:
            source = self._handles.enter_context(Patched(self._path, self._patches))
        self._file = self._handles.enter_context(_Sequential(source))
        self._position = 0

    def _verify_length(self, most: int) -> None:
        """Make `count` the number of samples present, or any number above `most` if there are more."""
        probe = min(self.count, most + 1)
        start = max(0, probe - (_BLOCK if self._file.format == "OGG" else 1))
        if probe and len(self._decode(start, probe - start)) == probe - start:
            self.count = self.count if self.count < _UNKNOWN_LENGTH and probe == self.count else probe
            return
        self._open()
        present = 0
        while present <= most:
            got = len(self._decode(present, _BLOCK))
            present += got
            if got < _BLOCK:
                break
        self._ends_at(present)

    def _ends_at(self, present: int) -> None:
        # An MP3 without a length tag has only an estimate, which is off by a few frames.
        slack = 0.02 * self.count + 2304 if self._file.format == "MP3" else 0
        if present + slack < self.count < _UNKNOWN_LENGTH:
            self.flag("truncated")
        self.count = present

    def _decode(self, first: int, count: int) -> NDArray[np.float32]:
        """Up to `count` samples as (n, channels): fewer where the file ends or is damaged."""
        out = np.empty((count, self._file.channels), np.float32)
        if self._position < 0:
            self._open()
        try:
            if first != self._position and self._file.seek(first) != first:
                raise soundfile.SoundFileError
        except soundfile.SoundFileError:
            self._position = -1  # a decoder that has failed once stays failed
            return out[:0]
        if self._file.subtype == "PCM_16" and self._file.format in ("WAV", "WAVEX"):
            # libsndfile reads integers in one call, but converts to floats a few kilobytes at a time.
            try:
                integers = self._file.read(count, out=np.empty(out.shape, np.int16))
            except soundfile.SoundFileError:
                self._open()
                self._file.seek(first)
            else:
                self._position = first + len(integers)
                out = out[: len(integers)]
                out[...] = integers
                out *= np.float32(2**-15)
                return out
        out[:, -1] = np.nan  # shows how far a failing read got
        try:
            out = self._file.read(count, out=out)
            self._position = first + len(out)
        except soundfile.SoundFileError:
            self._position = -1
            unread = np.isnan(out[:, -1])
            out = out[: unread.argmax()] if unread.any() else out
            self.flag("truncated" if unread.any() else "damaged")
        return out

    def _read(self, first: int, last: int, rows: list[int]) -> NDArray[np.float32]:
        # After a jump, decoding starts early: a lossy frame leans on those before it, and libsndfile lands off the
        # mark in the last page of an Ogg file.
        jumps = self._file.format in ("MP3", "OGG") and first != self._position
        lead = first - max(0, min(first - 11520, self.count - _BLOCK)) if jumps else 0
        block = self._decode(first - lead, last - first + lead)[lead:]
        if len(block) < last - first:
            if first or last < self.count:
                raise AudioError(
                    f"{self.name} is damaged at {(first + len(block)) / self.rate_hz:.1f} s. Copy or export it again."
                )
            self._ends_at(len(block))
        return np.ascontiguousarray(block.T) if rows == list(range(block.shape[1])) else block.T[rows]


def _mp3_states_length(path: str) -> bool:
    """Without a length tag, libsndfile stops at an estimate, which at a variable bit rate may be half the sound."""
    with open(path, "rb") as file:  # noqa: PTH123
        head = file.read(10)
        id3_size = sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:]))) + 10
        file.seek(id3_size if head.startswith(b"ID3") else 0)
        first_frame = file.read(200)
    return b"Xing" in first_frame or b"Info" in first_frame


def _ogg_is_closed(path: str) -> bool:
    """Whether the last page of an Ogg file is whole, and marked as the end."""
    with open(path, "rb") as file, suppress(IndexError):  # noqa: PTH123
        file.seek(max(0, file.seek(0, os.SEEK_END) - 2**17))
        tail = file.read()
        page = tail[tail.rfind(b"OggS\x00") :]
        return bool(page[5] & 4) and len(page) >= 27 + page[26] + sum(page[27 : 27 + page[26]])
    return False

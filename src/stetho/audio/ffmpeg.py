"""Formats that libsndfile lacks (M4A, AAC, AMR, WMA, WebM), decoded by ffmpeg into a temporary WAV."""

import re
import shutil
import subprocess
from pathlib import Path

from stetho.audio.limits import MAX_STREAM_S, MAX_WHOLE_S, MAX_WHOLE_SAMPLES
from stetho.errors import AudioError

_SIGNATURES = (
    (rb"(?s)....(ftyp|moov|mdat|wide)", "an M4A or MP4"),
    (rb"\xff[\xf0\xf1\xf8\xf9]", "an AAC"),
    (rb"#!AMR", "an AMR"),
    (rb"\x1a\x45\xdf\xa3", "a WebM"),
    (rb"\x30\x26\xb2\x75", "a WMA"),
)
#: Playlists and the like, which make ffmpeg open other files and addresses, are not among these.
_CONTAINERS = "mov,mp4,m4a,3gp,aac,amr,matroska,webm,asf,ogg,caf,wav,mp3"


def ffmpeg_kind(head: bytes) -> str:
    """The name of the format, if the file is one that only ffmpeg reads; else ``""``."""
    return next((kind for pattern, kind in _SIGNATURES if re.match(pattern, head)), "")


def decode(path: str, name: str, kind: str, target: Path, *, whole: bool) -> list[str]:
    """Decode the first audio track into `target`, and return its flags. Stops just past the limits on length."""
    program = shutil.which("ffmpeg")
    if program is None:
        raise AudioError(f"{name} is {kind} file, which needs ffmpeg. Install ffmpeg, or export the file as WAV.")
    limits = ["-t", str(MAX_WHOLE_S + 1), "-fs", str(4 * MAX_WHOLE_SAMPLES + 2**20)]
    command = [
        program, "-nostdin", "-hide_banner", "-nostats", "-loglevel", "repeat+level+info", "-threads", "1",
        "-protocol_whitelist", "file", "-format_whitelist", _CONTAINERS, "-i", f"file:{path}", "-map", "0:a:0",
        *(limits if whole else ["-t", str(MAX_STREAM_S + 1)]),
        "-c:a", "pcm_f32le", "-rf64", "auto", "-f", "wav", "-y", f"file:{target}",
    ]  # fmt: skip
    try:
        done = subprocess.run(command, capture_output=True, timeout=600 if whole else 7200, check=False)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise AudioError(f"ffmpeg did not finish decoding {name}. Export the file as WAV.") from error
    log = done.stderr.decode(errors="replace")
    if done.returncode or not target.exists():
        if "No space left" in log:
            raise AudioError(
                f"There is no room to decode {name} in {target.parent.parent}. Set TMPDIR to a larger disk."
            )
        cause = "has no sound track" if "matches no streams" in log else "is damaged or was not copied whole"
        raise AudioError(f"{name} is {kind} file that {cause}. Copy or export it again.")
    flags = [] if re.search(r"Audio: (alac|flac|pcm_[sf](16|24|32))", log.partition("Stream mapping")[0]) else ["lossy"]
    if "partial file" in log or "ended prematurely" in log:
        return [*flags, "truncated"]
    return [*flags, "damaged"] if "[error]" in log else flags

"""Where bytes come from (a path or an fsspec URL), and what a file is when it is not what its name says."""

import os
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote, unquote, urljoin, urlsplit

from stetho.errors import AudioError, InputError, did_you_mean
from stetho.files import PathLike

#: Endings of the files that count as recordings in a folder. The format itself is told from the content.
AUDIO_SUFFIXES = frozenset({
    ".wav", ".wave", ".bwf", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".aifc", ".au", ".caf", ".mp3", ".ogg",
    ".oga", ".opus", ".m4a", ".mp4", ".aac", ".3gp", ".3gpp", ".amr", ".wma", ".webm", ".edf", ".bdf", ".hea",
})  # fmt: skip

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+(://|::)")
_IMPOSTORS = (
    (rb"version https://git-lfs", "is a Git LFS pointer, not the file itself. Run 'git lfs pull'."),
    (rb"[./]*(\.git)?/annex/objects/", "is a git-annex pointer, not the file itself. Run 'git annex get'."),
    (
        rb"(?is)(\xef\xbb\xbf)?\s*(<!doctype html|<html|<head|<body|<!--|<\?xml.{0,200}<(html|error))",
        "is a web page (HTML), as a failed download or a sign-in page leaves. Download the file again.",
    ),
    (rb"\x00\x05\x16\x07", "is macOS metadata about another file. Use the file without '._' in its name."),
    (rb"book\x00\x00\x00\x00mark|L\x00\x00\x00\x01\x14\x02\x00", "is a shortcut. Copy the file that it points to."),
    (rb"%PDF-", "is a PDF document. Export the data itself."),
    (rb"\x89PNG|\xff\xd8\xff[\xe0\xe1\xdb]", "is a picture. Export the data itself."),
)


def is_url(path: PathLike) -> bool:
    return isinstance(path, str) and _URL.match(path) is not None


def locate(path: PathLike) -> str:
    """An absolute local path, or the URL of a remote file. Links are kept, as their names carry meaning."""
    text = os.fspath(path)
    if text.startswith("file://"):
        plain = text.removeprefix("file://").removeprefix("localhost")
        plain = plain[1:] if re.match(r"/[A-Za-z]:", plain) else plain
        text = plain if os.path.lexists(plain) else unquote(plain)
    return text if is_url(text) else os.path.abspath(os.path.expanduser(text))  # noqa: PTH100, PTH111


def file_name(path: PathLike) -> str:
    """The last part of a path or URL. The query of a web address is left out, as it may hold a token."""
    text = os.fspath(path)
    if text.startswith(("http://", "https://")):
        text = unquote(urlsplit(text).path)
    return text.split("::")[0].replace(os.sep, "/").rstrip("/").rpartition("/")[2]


def url_folder(url: str) -> str:
    """The folder of a URL. In a chain, that of the file inside the archive.

    >>> url_folder("zip://site/cohort.csv::s3://bucket/all.zip"), url_folder("zip://cohort.csv::all.zip")
    ('zip://site::s3://bucket/all.zip', 'zip://::all.zip')
    """
    inner, link, outer = _first_link(url)
    protocol, _, path = inner.split("?")[0].partition("://")
    return f"{protocol}://{path.rpartition('/')[0]}{link}{outer}"


def url_join(folder: str, relative: str) -> str:
    """The URL of a path that is written relative to the URL of a folder.

    >>> url_join("zip://site::all.zip", "../audio/a.wav"), url_join("https://example.org/x", "a b.wav")
    ('zip://audio/a.wav::all.zip', 'https://example.org/x/a%20b.wav')
    """
    inner, link, outer = _first_link(folder)
    relative = relative.replace("\\", "/")
    if inner.startswith(("http://", "https://")):
        return urljoin(inner.rstrip("/") + "/", quote(relative))
    protocol, _, path = inner.partition("://")
    return f"{protocol}://{posixpath.normpath(posixpath.join(path, relative))}{link}{outer}"


def url_like(url: str, path: str) -> str:
    """The URL of `path`, as fsspec lists it, on the same file system or in the same archive as `url`."""
    inner, link, outer = _first_link(url)
    return f"{path if is_url(path) else inner.partition('://')[0] + '://' + path}{link}{outer}"


def _first_link(url: str) -> tuple[str, str, str]:
    return (url, "", "") if url.startswith(("http://", "https://")) else url.partition("::")


def impostor(head: bytes) -> str:
    """What a file that starts with `head` is instead of data, and the cure; or ``""``."""
    if not head:
        return "is empty (0 bytes). Copy or export it again; if it is in cloud storage, download it first."
    return next((message for pattern, message in _IMPOSTORS if re.match(pattern, head)), "")


@contextmanager
def open_bytes(path: PathLike, *, error: type[InputError] = AudioError) -> Iterator[BinaryIO]:
    """Open a path or URL for reading. Failures, also while reading, are raised as `error` with their cure."""
    where = locate(path)
    if is_url(where):
        import fsspec

        try:
            # Not fsspec.open, which takes '*', '?' and '[' in a name as a pattern.
            system, inner = fsspec.core.url_to_fs(where)
            with system.open(inner, "rb", **({"block_size": 0} if where.startswith("http") else {})) as remote:
                yield remote
        except InputError:
            raise
        except Exception as cause:  # each fsspec backend has exceptions of its own
            raise error(_remote_failure(where, cause)) from cause
        return
    local = Path(where)
    try:
        if not local.is_file():
            raise error(_absence(local))
        with local.open("rb") as file:
            yield file
    except OSError as cause:
        raise error(f"{where} cannot be read: {cause.strerror}. Check its permissions and its disk.") from cause


def _remote_failure(url: str, cause: Exception) -> str:
    shown = re.sub(r"//[^/@]*@", "//", url.split("?")[0])
    if isinstance(cause, ImportError):
        return f"{shown} needs a package that is not installed: {cause}."
    if isinstance(cause, FileNotFoundError):
        return f"{shown} was not found. Check the address and the connection."
    detail = str(cause).replace(url, shown) or type(cause).__name__
    return f"{shown} cannot be read: {detail}. Check the address, the connection and your access."


def _absence(path: Path) -> str:
    if path.is_dir():
        return f"{path} is a folder. Name one file in it."
    if path.exists():
        return f"{path} is not an ordinary file. Save its content to a file first."
    if path.is_symlink():
        return f"{path} is a link to a file that is missing. Fetch the data ('dvc pull', 'git annex get')."
    near = did_you_mean(path.name, [p.name for p in path.parent.iterdir()][:2000]) if path.parent.is_dir() else ""
    return f"{path} was not found.{near or ' Check the path.'}"

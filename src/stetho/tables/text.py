"""Turns the bytes of a text file into text, whatever program saved it. A guess is always noted."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress

from stetho.audio.source import file_name, impostor, open_bytes
from stetho.errors import SheetError
from stetho.files import PathLike

#: Largest sheet or annotation file, and largest unpacked content of a workbook or Parquet file.
MAX_BYTES = 256 * 2**20
_BLOCK_BYTES = 2**16

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_LATIN_PAGES = ("cp1252", "mac_roman", "cp1250", "cp1254", "cp1257", "cp850")
_OTHER_PAGES = ("cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1253", "cp1256", "cp1255", "cp874")
#: First bytes of the punctuation and the commonest characters, in the code pages of two bytes.
_COMMON_LEADS = {
    "gb18030": {0xA1, 0xA3, *range(0xB0, 0xD8)}, "cp949": {0xA1, *range(0xB0, 0xC9)},
    "cp932": {0x81, 0x82, 0x83, *range(0x88, 0x99)}, "cp950": {0xA1, *range(0xA4, 0xC7)},
}  # fmt: skip
#: The letters beyond ASCII of some languages. Text that keeps to one of these is probably decoded rightly.
_ALPHABETS = (
    "äöüßé", "àâæçéèêëîïôœùûü", "áéíñóúü", "áàâãçéêíóôõú", "àèéìòù", "åäöé", "æøåé", "éèëïöü",
    "ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž", "çğıi̇öşüâ", "ąčęėįšųūž", "āčēģīķļņšūž",
)  # fmt: skip
_STRAY = re.compile("[\udc80-\udcff]")
_SIGNS = "°µ±²³–—‘’“”„…€£§×·«»\u00a0"


def read_bytes(path: PathLike, *, may_be_empty: bool = False) -> bytes:
    """The content of a sheet or an annotation file. Refuses one that is too large, or is a stand-in for the file."""
    with open_bytes(path, error=SheetError) as file:
        data = bytearray(file.read(_BLOCK_BYTES))
        size = len(data)
        if size == _BLOCK_BYTES and file.seekable():  # a file that tells its size is refused unread
            size = file.seek(0, 2)
            file.seek(len(data))
        while max(size, len(data)) <= MAX_BYTES and (block := file.read(_BLOCK_BYTES)):
            data += block
    if max(size, len(data)) > MAX_BYTES:
        raise SheetError(f"{file_name(path)} is larger than the limit of {MAX_BYTES >> 20} MiB. Split it into parts.")
    if (data or not may_be_empty) and (cause := impostor(bytes(data[:512]))):
        raise SheetError(f"{file_name(path)} {cause}")
    return bytes(data)


def decode(data: bytes, name: str, *, known: Callable[[], Iterable[str]] = tuple) -> tuple[str, list[str]]:
    """The text with ``\\n`` line ends, and notes. Words that `known` gives, such as file names, settle a code page.

    >>> decode("Müller;Größe".encode("cp1252"), "a.csv")[0]
    'Müller;Größe'
    """
    notes: list[str] = []
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None) or _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise SheetError(
                f"{name} is damaged or cut off {encoding.upper()} text. Save it again as UTF-8."
            ) from error
        text = ""
    if not text and data:
        _refuse_binary(data[:4096].decode("latin-1"), name)
        text, encoding = _legacy(data.removeprefix(codecs.BOM_UTF8), known)
        example = re.search(r"[^\s,;\"]{0,20}[^\x00-\x7f][^\s,;\"]{0,20}", text)
        notes.append(
            ("" if encoding == "cp1252" else "Warning: ")
            + f"{name} is not UTF-8. It was read as {encoding}, which gives '{example[0] if example else ''}'. "
            "If that is wrong, save it as 'CSV UTF-8'."
        )
    text = text.rstrip("\x00\x1a")
    _refuse_binary(text, name)
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    text = text.lstrip("\ufeff")
    if text.startswith("```"):  # copied from a chat or a wiki; the lines keep their numbers
        text = re.sub(r"(?m)^```\w*$", "", text)
    return text, notes


def read_text(path: PathLike) -> tuple[str, list[str]]:
    """`decode` for a file, which may be empty."""
    return decode(read_bytes(path, may_be_empty=True), file_name(path))


def _refuse_binary(text: str, name: str) -> None:
    if "\x00" in text or len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4096])) > 8:
        raise SheetError(f"{name} is neither text nor a workbook. Save it as CSV or XLSX.")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a byte-order mark shows as zeros in every other place."""
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _legacy(data: bytes, known: Callable[[], Iterable[str]]) -> tuple[str, str]:
    lines = [line for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:2000])
    readings = {}
    for page in _LATIN_PAGES + _OTHER_PAGES:
        with suppress(UnicodeDecodeError):
            readings[page] = sample.decode(page)
    as_utf8 = sample.decode("utf-8", "surrogateescape")
    stray = len(_STRAY.findall(as_utf8))
    valid = sum(not c.isascii() for c in as_utf8) - stray
    if valid > 1.5 * stray or 3 * sum(map(_is_utf8, lines[:2000])) >= len(lines[:2000]):
        # Two files joined, or one edited in two programs.
        text = data.decode("utf-8", "surrogateescape")
        return _STRAY.sub(
            lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text
        ), "UTF-8 mixed with cp1252"
    words = [unicodedata.normalize("NFC", word) for word in known() if not word.isascii()][:200]
    hits = {page: sum(word in text for word in words) for page, text in readings.items()}
    page = max(hits, key=hits.__getitem__) if any(hits.values()) else _likeliest(sample, readings)
    return data.decode(page, "replace"), page


def _is_utf8(line: bytes) -> bool:
    return "\ufffd" not in line.decode("utf-8", "replace")


def _likeliest(sample: bytes, readings: dict[str, str]) -> str:
    """Accents stand alone among ASCII letters, where other scripts come in runs. Only those need statistics."""
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(len(run) for run in runs if len(run) > 2) < sum(map(len, runs)) / 2:
        misfits = {page: _misfits(readings[page]) for page in _LATIN_PAGES if page in readings}
        if min(misfits.values()) <= 0.34 or 2 * sum(len(run) == 1 for run in runs) > len(runs) > 2:
            # Western Windows is by far the commonest, and names from many languages meet in one sheet.
            return min(misfits, key=lambda page: misfits[page] - 0.2 * (page == "cp1252"))
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^\s,;\"]*[\x80-\xff][^\s,;\"]*", sample))
    pages = [page for page in _OTHER_PAGES if page in readings and _is_everyday(readings[page], page)]
    if len(pages) == 1 or ("cp949" in pages and len(set(readings["cp949"]) - set(map(chr, range(128)))) > 5):
        return pages[0] if len(pages) == 1 else "cp949"  # Chinese soon leaves the range that it shares with Korean
    pages = pages or [page for page in (*_OTHER_PAGES, "cp1252") if page in readings]
    best = from_bytes(words, cp_isolation=pages).best()
    return best.encoding if best else next(iter(pages), "cp1252")


def _is_everyday(text: str, page: str) -> bool:
    """Whether a reading looks like words. A sheet holds too little prose for statistics alone to tell."""
    letters = [c for c in text if not c.isascii()]
    if page in _COMMON_LEADS:
        codes = [c.encode(page, "replace") for c in letters]
        common = [
            len(code) == 2 and code[0] in _COMMON_LEADS[page] and (code[1] > 0xA0 or page in ("cp932", "cp950"))
            for code in codes
        ]
        return sum(common) >= 0.9 * len(letters)
    words = re.findall(r"[^\x00-\x7f]+", text)
    shaped = [w.isalpha() and (w.islower() or w.istitle() or w.isupper() or w.lower() == w.upper()) for w in words]
    return sum(shaped) >= 0.8 * len(words) or (page == "cp874" and not re.search("[ฯ๐-๛ฦฃฅ]|(?<![ก-๎])[ะ-ฺ็-๎]", text))


def _misfits(text: str) -> float:
    """The share of the characters beyond ASCII that do not suit the best-fitting alphabet."""
    inside_words = re.findall(
        rf"(?<=[a-z])[{_SIGNS.replace('’', '')}](?=[a-z])|(?<=[a-z])[À-ÞŠŽŸŒ]|(?<=[A-Z])[À-ÞŠŽŸŒ](?=[a-z])", text
    )
    letters = [c for c in text.lower() if not c.isascii()]
    strangers = min(sum(c not in alphabet and c not in _SIGNS for c in letters) for alphabet in _ALPHABETS)
    return (strangers + len(inside_words)) / max(len(letters), 1)

"""The two stored formats of a listening study, both JSON: the key, and the answers that a rater's page saves.

The key says which case each blinded item is. Answers name only the study and the items.
"""

import contextlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from stetho.errors import InputError
from stetho.files import state_folder, write_json

KEY_FORMAT, ANSWERS_FORMAT, VERSION = "stetho-key", "stetho-answers", 1
PROTOCOLS = ("label", "real-or-simulated", "exam")


@dataclass(frozen=True)
class Key:
    """`questions` maps a name to ``text``, ``choices`` and ``ordered``; `cases` maps a name to what is known of the
    case; `items` maps each id in the page to a case's name. A repeated case has two items."""

    study: str
    protocol: str
    questions: dict[str, dict[str, Any]]
    cases: dict[str, dict[str, Any]]
    items: dict[str, str]


@dataclass(frozen=True)
class Answers:
    """One saved file. `sitting` is the same in all the files of one rater in one browser. `entries` are in the
    order heard, each with ``item``, ``answers`` (question to choice) and, in an exam, ``findings`` and ``listened``."""

    study: str
    rater: str
    group: str
    sitting: str
    saved: str
    entries: list[dict[str, Any]]
    path: Path = field(compare=False)


def write_key(key: Key, path: Path) -> None:
    write_json(path, {"format": KEY_FORMAT, "version": VERSION, **asdict(key)})


def remember_key(study: str, path: Path) -> None:
    """Note where a key is, so that `find_key` has it wherever the answers are put. It is only a convenience."""
    with contextlib.suppress(OSError):
        _reminder(study).parent.mkdir(parents=True, exist_ok=True)
        _reminder(study).write_bytes(os.fsencode(path.resolve()))


def read_key(path: Path) -> Key:
    """Read a key. A recording that moved together with the key is found again."""
    content = _load(path, KEY_FORMAT, "the key of a listening study", "Give the key.json that `stetho listen` wrote.")
    try:
        key = Key(*(content[name] for name in ("study", "protocol", "questions", "cases", "items")))
        for case in map(key.cases.__getitem__, key.items.values()):
            moved = path.parent / case.get("relative_path", "")
            if "path" in case and not Path(case["path"]).exists() and moved.is_file():
                case["path"] = os.path.abspath(moved)  # noqa: PTH100 - a link keeps its own name
    except (KeyError, AttributeError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error} is missing or wrong. Restore it from a copy.") from error
    return key


def read_answers(path: Path) -> Answers:
    cure = "Ask the rater to press 'Save answers' again, and to send that file unchanged."
    content = _load(path, ANSWERS_FORMAT, "a file of saved answers", cure)
    entries = content.get("answers")
    texts = [content.get(name, "") for name in ("study", "rater", "group", "sitting", "saved")]
    whole = all(isinstance(text, str) for text in texts) and re.fullmatch(r"\w+", texts[0]) and texts[1].strip()
    if not (whole and isinstance(entries, list) and all(map(_is_entry, entries))):
        raise InputError(f"{path} is damaged: its study, rater or answers are missing or malformed. {cure}")
    study, rater, group, sitting, saved = (" ".join(text.split()) for text in texts)
    return Answers(study, rater, group, sitting, saved, entries, path)


def format_of(path: Path) -> str:
    """The stetho format that a JSON file names, even a file that is cut short; ``""`` if it names none."""
    with path.open("rb") as file:
        start = file.read(4096).replace(b"\0", b"")
    found = re.search(rb'"format"\s*:\s*"(stetho-\w+)"', start)
    return found[1].decode() if found else ""


def find_key(answers: Sequence[Answers], given: Iterable[Path] = ()) -> Key:
    """The key of the answers' study: among those `given`, else where it was written, else near the answers."""
    first, given = answers[0], [key for path in given for key in (_keys_in(path) if path.is_dir() else [path])]
    for other in answers:
        if other.study != first.study:
            raise InputError(f"{first.path} and {other.path} answer different studies. Give one study at a time.")
    for path in given:
        if (key := read_key(path)).study == first.study:
            return key
    if given:
        raise InputError(
            f"{given[0]} is the key of another study than {first.path} answers. "
            f"Give the key of study {first.study}; after --overwrite it is kept as key-{first.study}.json."
        )
    for path in _likely_keys(first):
        with contextlib.suppress(InputError, OSError):
            if format_of(path) == KEY_FORMAT and (key := read_key(path)).study == first.study:
                return key
    raise InputError(f"Cannot find the key of {first.path}. Give the key.json that `stetho listen` wrote, with --key.")


def latest_answers(answers: Sequence[Answers], key: Key) -> tuple[list[Answers], list[str]]:
    """The last save of each sitting, oldest first and checked against the key, and notes on the files left out."""
    latest: dict[tuple[str, str], Answers] = {}
    notes = []
    for one in sorted(answers, key=lambda one: one.saved):
        if earlier := latest.get((one.rater.casefold(), one.sitting)):
            notes.append(f"{earlier.path} is left out: {one.path} is a later save or a copy of the same answers.")
        latest[one.rater.casefold(), one.sitting] = one
    for one in latest.values():
        for entry in one.entries:
            if entry["item"] not in key.items:
                raise InputError(f"{one.path} answers '{entry['item']}', which is not in the key. Ask for it again.")
            for name, choice in entry["answers"].items():
                if choice not in key.questions.get(name, {}).get("choices", ()):
                    raise InputError(
                        f"{one.path} answers {choice!r} to '{name}', which was no choice. Ask for it again."
                    )
    return list(latest.values()), notes


def _is_entry(entry: Any) -> bool:
    if not (isinstance(entry, dict) and isinstance(entry.get("item"), str) and "answers" in entry):
        return False
    return all(isinstance(entry.get(name, {}), dict) for name in ("answers", "findings", "listened"))


def _load(path: Path, wanted: str, meaning: str, cure: str) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path} does not exist. {cure}")
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not {meaning}: it is cut short or is not JSON ({error}). {cure}") from error
    if not isinstance(content, dict) or content.get("format") != wanted:
        raise InputError(f"{path} is not {meaning}. {cure}")
    if content.get("version") != VERSION:
        raise InputError(
            f"{path} has format version {content.get('version')!r}; this stetho reads {VERSION}. Upgrade it."
        )
    return content


def _reminder(study: str) -> Path:
    return state_folder() / "studies" / study


def _keys_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("key*.json"))


def _likely_keys(answers: Answers) -> Iterator[Path]:
    with contextlib.suppress(OSError):
        yield from _keys_in(Path(os.fsdecode(_reminder(answers.study).read_bytes())).parent)
    folders = dict.fromkeys([*answers.path.resolve().parents[:3], Path.cwd()])
    for folder in folders:
        yield from _keys_in(folder)
    for folder in folders:
        with contextlib.suppress(OSError):
            for inner in islice(filter(Path.is_dir, folder.iterdir()), 500):
                yield from _keys_in(inner)

"""Marks as the browser edits them: a flat document, and changes that say what they replace.

The keys of a document are ``mark:ID`` for each mark, and the fields of the whole recording. An edit is merged key by
key, so two windows can work on one recording, and neither can undo the other's work without being told.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from stetho.cohort.marks import KINDS, Marks
from stetho.cohort.marks.formats.native import from_record, to_record
from stetho.errors import InputError

Document = dict[str, object]
#: Whose version stands where an edit meets a newer one.
Winner = Literal["", "mine", "theirs"]

_MARK = "mark:"
_TEXTS, _LISTS = ("label", "note"), ("reviewed_throughout", "own_labels")


class Change(NamedTuple):
    """A key's value as the page knew it, and as it shall be. None is no value."""

    key: str
    before: object
    after: object


class Conflict(Exception):
    """An edit would replace what has changed since its page saw it. `theirs` has the newer values."""

    def __init__(self, theirs: Document) -> None:
        self.theirs = theirs


def document_of(marks: Marks) -> Document:
    """
    >>> document_of(Marks([(1, 2, "wheeze")], note="faint"))
    {'note': 'faint', 'mark:1': {'id': '1', 'start_s': 1.0, 'end_s': 2.0, 'label': 'wheeze', 'status': 'accepted'}}
    """
    whole = {key: getattr(marks, key) for key in _TEXTS} | {key: list(getattr(marks, key)) for key in _LISTS}
    return {key: value for key, value in whole.items() if value} | {_MARK + mark.id: to_record(mark) for mark in marks}


def read_changes(sent: object) -> list[Change]:
    """The changes of a request, with each value as `document_of` gives it."""
    if not isinstance(sent, list) or not all(isinstance(one, dict) and isinstance(one.get("key"), str) for one in sent):
        raise InputError("An edit must be a list of changes, each with a key.")
    return [Change(one["key"], *(_value(one["key"], one.get(when)) for when in ("before", "after"))) for one in sent]


def edited(marks: Marks, changes: Sequence[Change], winner: Winner = "") -> Marks:
    """The marks after an edit. One that has already been made changes nothing, so it can safely be sent again."""
    document = document_of(marks)
    theirs = {key: document.get(key) for key, before, after in changes if document.get(key) not in (before, after)}
    if theirs and not winner:
        raise Conflict(theirs)
    kept, whole = {_MARK + mark.id: mark for mark in marks}, {}
    for key, _, after in changes:
        if key in theirs and winner == "theirs":
            continue
        if not key.startswith(_MARK):
            whole[key] = after or ""
        elif after is None:
            kept.pop(key, None)
        else:
            kept[key] = from_record(after, "")
    return replace(marks, marks=tuple(kept.values()), **whole)  # type: ignore[arg-type]


def _value(key: str, value: object) -> object:
    if not key.startswith(_MARK) and key not in (*_TEXTS, *_LISTS):
        raise InputError(f"An edit cannot change '{key}'.")
    if not value:
        return None
    if key.startswith(_MARK):
        mark = from_record(value, "The mark")
        if mark.id and _MARK + mark.id == key:
            return to_record(mark)
    elif key in _TEXTS and isinstance(value, str):
        return value.encode(errors="replace").decode()
    elif key in _LISTS and isinstance(value, list) and all(isinstance(item, str) for item in value):
        if key == "own_labels":
            return list(dict.fromkeys(value))
        if set(value) <= set(KINDS):
            return [kind for kind in KINDS if kind in value]
    raise InputError(f"An edit gives '{key}' a value that it cannot take.")

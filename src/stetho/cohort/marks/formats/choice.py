"""The formats that stetho writes, and what each cannot hold."""

from __future__ import annotations

import os
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from stetho.cohort.marks.formats.tracks import is_untouched
from stetho.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from stetho.cohort.marks.collection import Marks
    from stetho.files import PathLike

#: What a format may lack, in the words of a warning: first the fields of a mark, then those of the whole recording.
_OF_A_MARK = {
    "author": "authors", "reviewer": "reviewers", "probability": "probabilities", "channel": "channels",
    "high_hz": "bands", "picked": "how marks were picked", "note": "notes", "answers": "further answers",
}  # fmt: skip
_OF_THE_WHOLE = {"label": "the recording's label", "note": "the recording's note"}


@dataclass(frozen=True)
class Format:
    """`module` has the function ``write``. `holds` are the fields of a mark that it keeps, beside times and label."""

    module: str
    ending: str
    holds: tuple[str, ...]
    holds_whole: bool = False

    def encoded(self, marks: Marks) -> bytes:
        text: str = import_module(f"{__package__}.{self.module}").write(marks)
        return text.encode(errors="replace")

    def loses(self, marks: Marks) -> list[str]:
        """What these marks have that the format cannot hold."""
        lacking = [name for name in _OF_A_MARK if name not in self.holds]
        lost = [_OF_A_MARK[name] for name in lacking if any(getattr(mark, name) for mark in marks)]
        lost += [words for name, words in _OF_THE_WHOLE.items() if getattr(marks, name) and not self.holds_whole]
        if self.module not in ("native", "label_studio") and len(marks) and is_untouched(marks):
            lost.append("the status 'suggested' (read back, these marks count as reviewed)")
        return lost


FORMATS = {
    "json": Format("native", ".json", tuple(_OF_A_MARK), holds_whole=True),
    "audacity": Format("audacity", ".txt", ("high_hz",)),
    "raven": Format("raven", ".selections.txt", tuple(_OF_A_MARK)),
    "textgrid": Format("praat", ".TextGrid", ()),
    "elan": Format("elan", ".eaf", ()),
    "label-studio": Format("label_studio", ".label-studio.json", ("channel", "answers", "note")),
    "csv": Format("table", ".csv", tuple(_OF_A_MARK)),
}


def choose_format(name: str | None, path: PathLike = "") -> Format:
    """The format of this name, or else the one whose ending `path` has."""
    choices = f"Choose from: {', '.join(FORMATS)}."
    if name is None:
        fitting = [one for one in FORMATS.values() if os.fspath(path).lower().endswith(one.ending.lower())]
        if not fitting:
            raise InputError(f"The ending of {path} names no format of marks. Give a format. {choices}")
        return max(fitting, key=lambda one: len(one.ending))
    if name.lower() not in FORMATS:
        raise InputError(f"There is no format '{name}'.{did_you_mean(name, FORMATS)} {choices}")
    return FORMATS[name.lower()]

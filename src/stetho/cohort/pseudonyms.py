"""Replaces patient ids and file names by salted pseudonyms.

A pseudonym is a keyed hash (HMAC-SHA256), so one salt always gives the same ones, and without the salt a list of
candidate ids does not reverse them. Ages, sites and labels stay: this is pseudonymisation, not anonymisation.
"""

import hashlib
import hmac
import re
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from stetho.audio.source import file_name
from stetho.cohort.reading import Reading
from stetho.cohort.table import Cohort
from stetho.errors import SettingsError
from stetho.tables.cells import header_key
from stetho.tables.columns import mapped

_WORD = re.compile(r"[^\W_]+")
#: What makes a number a place or a measure, and not the id of a patient that happens to be the same number.
_COUNT_BEFORE = re.compile(r"(?:\b(?:row|line|event|interval|fold|channel) |\d[.,])$")
_COUNT_AFTER = re.compile(r"[.,]\d|%| ?(?:s|ms|Hz|hours|samples|bytes|bits?|recordings?|patients?|events?|of)\b")
_ROW = re.compile(r"\b(row|line|event|interval) \d+$")
_IDENTIFYING = re.compile(
    r"(first|last|full|sur|given|family|patient|subject|file)?name|dob|(dateof)?birth(date)?|mrn|.*path"
)


class Pseudonyms:
    """Pseudonyms under one salt. It remembers each cohort that it has seen, to hide its names in `text` too.

    >>> Pseudonyms("a long secret").patient("Ward3-0071")[:2]
    'P-'
    """

    def __init__(self, salt: str | bytes) -> None:
        if not salt:
            raise SettingsError("Pseudonyms need a salt that is not empty. Set STETHO_SALT to a long secret.")
        self._key = salt.encode(errors="surrogateescape") if isinstance(salt, str) else salt
        self._hidden: dict[str, str] = {}
        #: By a name's first word: how far into the name that word starts, and the name's length.
        self._shapes: dict[str, set[tuple[int, int]]] = {}

    def patient(self, name: str) -> str:
        return self._pseudonym("P", name)

    def recording(self, name: str) -> str:
        return self._pseudonym("R", name)

    def cohort(self, cohort: Cohort) -> Cohort:
        """The cohort with pseudonyms in `patient`, `recording`, `origin`, `problem` and labels that repeat an id.

        `path` stays, as the audio must still be read: never write it out. Notes may name files and patients that
        are not in the table, so each is cut down to a hint to run ``stetho inspect``, unless it names nobody.
        """
        table = cohort.table.copy()
        for patient in table["patient"].unique().tolist():
            self._remember([patient], self.patient(patient))
        files = table.drop_duplicates("path")
        for path, recording in zip(files["path"].tolist(), files["recording"].tolist(), strict=True):
            name = file_name(path)
            self._remember([path, name, name.rpartition(".")[0], recording], self.recording(recording))
        hidden = {*cohort.reading.second_ids, "redcap_survey_identifier"}
        hidden = {c for c in (*cohort.labels, *cohort.bookkeeping) if c in hidden or _identifies(c, table)}
        for label in hidden:
            table[label] = mapped(table[label], lambda value: value and self._pseudonym("X", value))
        table["patient"] = mapped(table["patient"], self.patient)
        table["recording"] = mapped(table["recording"], self.recording)
        origins, problems = [], []
        for recording, origin, problem in zip(
            *(table[c].tolist() for c in ("recording", "origin", "problem")), strict=True
        ):
            place = _ROW.search(origin)
            origins.append(f"{recording} {place[0]}" if place else recording)
            problems.append(problem and self._problem(problem, origin, origins[-1]))
        table["origin"], table["problem"] = (
            pd.Series(texts, index=table.index, dtype=str) for texts in (origins, problems)
        )
        same_person = {self.patient(one): self.patient(first) for one, first in cohort.same_person.items()}
        reading = self._reading(cohort.reading, {*hidden, "patient"})
        return replace(cohort, table=table, notes=self._notes(cohort.notes), reading=reading, same_person=same_person)

    def _reading(self, reading: Reading, hidden: set[str]) -> Reading:
        """Without what it says of hidden columns, and with pseudonyms where a sheet is named after a patient."""
        naming = re.compile("|".join(re.escape(header_key(column)) for column in (*hidden, "recording", "path")))
        return replace(
            reading,
            sheets=[replace(sheet, name=self.text(sheet.name)) for sheet in reading.sheets],
            excluded=[
                step | {"condition": ""} if naming.search(header_key(step["condition"])) else step
                for step in reading.excluded
            ],
            spellings={column: spellings for column, spellings in reading.spellings.items() if column not in hidden},
        )

    def text(self, message: str) -> str:
        """A message with pseudonyms for the paths, file names and patients of the cohorts seen so far."""
        pieces, done = [], 0
        for word in _WORD.finditer(message):
            for offset, length in sorted(self._shapes.get(word[0], ()), key=lambda shape: -shape[1]):
                start = word.start() - offset
                name, before, after = message[start : start + length], message[:start], message[start + length :]
                if start < done or name not in self._hidden or (after[:1].isalnum() and name[-1].isalnum()):
                    continue
                if name.isdecimal() and (_COUNT_BEFORE.search(before[-12:]) or _COUNT_AFTER.match(after)):
                    continue
                pieces += [message[done:start], self._hidden[name]]
                done = start + length
                break
        return "".join([*pieces, message[done:]])

    def _pseudonym(self, kind: str, name: str) -> str:
        digest = hmac.new(self._key, f"{kind}:{name}".encode(errors="backslashreplace"), hashlib.sha256)
        return f"{kind}-{digest.hexdigest()[:12]}"

    def _remember(self, names: Iterable[str], pseudonym: str) -> None:
        for name in names:
            if word := _WORD.search(name):
                self._hidden.setdefault(name, pseudonym)
                self._shapes.setdefault(word[0], set()).add((word.start(), len(name)))

    def _problem(self, problem: str, origin: str, hidden_origin: str) -> str:
        """A file that was not found is told with its spelling and its neighbours' names, so none of that is kept."""
        if re.search(r"was not found|could be|is a folder|old encoding", problem):
            return f"{hidden_origin}: its file was not found. 'stetho inspect' gives the name."
        return self.text(problem.replace(origin, "\0")).replace("\0", hidden_origin)

    def _notes(self, notes: Iterable[str]) -> tuple[str, ...]:
        kept, withheld = [], 0
        for note in notes:
            if note.startswith("Split:"):
                kept.append(re.sub(r"(?<![\w-])\d+\b(?! more)", lambda number: self.patient(number[0]), note))
            elif note.startswith("Warning: No patients are named") or "' counts as a value of '" in note:
                kept.append(note)
            else:
                withheld += note.startswith("Warning: ")
        if withheld:
            kept.append(
                f"Warning: Reading the cohort raised warnings ({withheld}) that may name patients or files. "
                "'stetho inspect' shows them."
            )
        return tuple(kept)


def _identifies(label: str, table: pd.DataFrame) -> bool:
    cells = table[label]
    same = (cells == table["patient"]) | (cells == table["recording"])
    return bool(_IDENTIFYING.fullmatch(header_key(label))) or bool(cells.nunique() > 2 and same[cells != ""].all())

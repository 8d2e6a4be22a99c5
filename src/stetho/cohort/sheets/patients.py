"""Finds the column of a sheet that names the patients, and the patient of each recording."""

import re
from dataclasses import dataclass, field

from stetho.cohort.draft import Draft
from stetho.cohort.names.pattern import read_names, shape_of
from stetho.cohort.names.places import Names, Place
from stetho.cohort.people import second_id_columns
from stetho.cohort.sheets.forms import Form
from stetho.cohort.sheets.roles import ALIASES, PERHAPS_PATIENT, spaced
from stetho.cohort.sheets.weighing import Candidate, choose
from stetho.cohort.values import SITE, ById, id_key
from stetho.errors import SheetError
from stetho.tables.bookkeeping import ROW_NUMBERS
from stetho.tables.cells import header_key
from stetho.tables.ids import read_ids
from stetho.wording import listed, quoted

_ID_WORD = re.compile(r"\b(id|code|no|nr|number|key|name|case|mrn)\b")


class NoMatchError(SheetError):
    """A sheet that says nothing about these recordings."""


@dataclass(frozen=True)
class IdColumn:
    """A column that may name the patients. `ids` gives the rows of each; `trust` is how much its header says."""

    header: str
    ids: ById[int]
    trust: float


@dataclass(frozen=True)
class Patients:
    """By path: the patient as the recording has it (`ours`), as the sheet does (`theirs`), and the `sites`.

    `named` is the reading of the names that gave them, if the recordings had no patients before.
    """

    column: IdColumn
    ours: dict[str, str]
    theirs: dict[str, str]
    sites: dict[str, str] = field(default_factory=dict)
    named: Candidate | None = None


def id_columns(form: Form, roles: dict[str, str], *, alone: bool) -> list[IdColumn]:
    """The columns that may name the patients, the likeliest first.

    Numbers occur in names by chance, so a column of them needs a header that says so, unless the form is `alone`
    and has no better.
    """
    named = roles.get("patient")
    found = []
    for position, (header, cells) in enumerate(form.table.items()):
        key, distinct = header_key(header), [cell for cell in cells.unique().tolist() if cell]
        if header != named and (header in roles.values() or second_id_columns([header]) or not distinct):
            continue
        worded = not all(re.fullmatch(r"[\d.,]+", cell) for cell in distinct)
        varied, titled = len(distinct) > len(cells) / 2, bool(_ID_WORD.search(spaced(header)))
        counts = form.bookkeeping.get(header) == ROW_NUMBERS or distinct == [str(n + 1) for n in range(len(distinct))]
        if key in ALIASES["patient"] or (header == named and not counts):
            trust = 4.0 if key in ALIASES["patient"] else 2.0
        elif header == named or (key in PERHAPS_PATIENT and key != "id" and form.bookkeeping.get(header) is None):
            trust = 1.0
        elif worded and len(distinct) > 1:
            coded = all(any(map(str.isdecimal, cell)) for cell in distinct[:20])
            trust = 1.0 * ((varied and (position < 4 or titled or coded)) or (coded and (titled or position == 0)))
            trust *= 0.2 if named and not (coded or titled) else 1.0
        elif named or not alone:
            trust = 1.0 * (titled and varied and not counts)
        else:
            trust = (0.3 if counts else 1.0 if titled or not position else 0.25) * (
                titled or (position < 4 and varied) or not position
            )
            trust *= distinct[0] != "0" or not counts  # the index of a DataFrame
        if trust:
            try:
                values = read_ids(form, header)
            except SheetError:
                if header == named:
                    raise
                continue
            found.append(IdColumn(header, ById(zip(values.tolist(), range(len(values)), strict=True)), trust))
    return sorted((column for column in found if column.ids.entries), key=lambda column: -column.trust)


def find_patients(draft: Draft, form: Form, columns: list[IdColumn]) -> Patients:
    """Match the patients that the recordings have. If most have none, or only a guess, look in the names."""
    known = draft.by_path("patient")
    if "patient" in draft.reading.from_folders or list(known.values()).count("") > len(known) / 2:
        found = _by_shared_column(draft, known, columns) or _from_names(form, known, columns, draft)
        if found:
            return found
    matches = [Patients(column, known, _matched(known, column.ids)) for column in columns]
    matches = [match for match in matches if _enough(match.column, len(set(match.theirs.values())))]
    best = max(matches, key=lambda match: match.column.trust * len(match.theirs), default=None)
    if best := best or _by_shared_column(draft, known, columns):
        return best
    if not columns or columns[0].trust < 1:
        raise NoMatchError(
            f"{form.name} has no column of patients or files; it has {quoted(form.table.columns, 12)}. "
            "Name that column 'patient' or 'path'."
        )
    raise no_match(draft, form, columns[0].header)


def no_match(draft: Draft, form: Form, column: str) -> NoMatchError:
    table = draft.table
    ours = table["patient"].unique() if (table["patient"] != "").all() else draft.file_names()
    return NoMatchError(
        f"Nothing under '{column}' in {form.name} ({quoted(form.table[column].unique(), 3)}) matches the recordings "
        f"({quoted(ours, 3)}). Say where the patient is in the names, as in --names '{{patient}}_{{site}}', "
        "or name the sheet's column of ids 'patient', or give it a 'path' column."
    )


def _enough(column: IdColumn, found: int) -> bool:
    return found >= (1 if column.trust > 1 else min(2, len(column.ids.entries)))


def _matched(known: dict[str, str], ids: ById[int]) -> dict[str, str]:
    spellings = ids.spellings(set(known.values()))
    return {path: spellings[patient] for path, patient in known.items() if patient in spellings}


def _by_shared_column(draft: Draft, known: dict[str, str], columns: list[IdColumn]) -> Patients | None:
    """An earlier sheet may have given the recordings the very id that this one goes by, such as a hospital number."""
    ours = {header_key(name): name for name in draft.table.columns if name != "patient"}
    for column in columns:
        if column.trust >= 1 and (name := ours.get(header_key(column.header))):
            values = draft.by_path(name)
            if theirs := _matched(values, column.ids):
                return Patients(column, {path: known[path] or values[path] for path in known}, theirs)
    return None


def _from_names(form: Form, known: dict[str, str], columns: list[IdColumn], draft: Draft) -> Patients | None:
    guessed = "patient" in draft.reading.from_folders
    names = Names(path for path, patient in known.items() if guessed or not patient)
    candidates = [
        candidate
        for column in columns
        for place in _places(names, column.ids)
        if _enough(column, (candidate := Candidate(names, column.header, column.ids, column.trust, place)).found)
    ]
    if not candidates:
        return None
    best, rivals = choose(candidates)
    if rivals:
        raise _ambiguous(form, best, rivals)
    if best.doubt:
        raise NoMatchError(
            f"By {form.name}, perhaps {best.example()}, but {best.doubt}. If that is right, add --names "
            f"'{best.pattern}'. If not, say with --names where the patient is, or give the sheet a 'path' column."
        )
    ours = {path: names.text(path, hit) for path, hit in best.place.items()}
    sites = _sites(names, best.place)
    # Patients that the sheet lacks still keep their recordings together.
    shapes = set(map(shape_of, set(ours.values())))
    for path, fields in read_names(names.parts.keys() - ours.keys(), best.pattern).items():
        if shape_of(fields["patient"]) in shapes and not best.ids.spelling(fields["patient"]):
            ours[path] = fields["patient"]
            sites |= {path: fields["site"]} if sites and SITE.fullmatch(fields.get("site", "")) else {}
    kept = {path: patient for path, patient in known.items() if path not in names.parts}
    theirs = _matched(kept, best.ids) | {path: hit.value for path, hit in best.place.items()}
    column = next(column for column in columns if column.header == best.column)
    return Patients(column, kept | ours, theirs, sites, best)


def _places(names: Names, ids: ById[int]) -> list[Place]:
    places = names.places(ids.spelling, min(8, max(map(len, ids.by_key))))
    if not places and ids.prefix:  # the sheet has P7, and the names only 7
        bare = names.places(lambda text: ids.spelling(ids.prefix + text) if text.isdecimal() else "", 1)
        places = [place for place in bare if not any(names.word_before(*item)[1] for item in place.items())]
    return places


def _sites(names: Names, place: Place) -> dict[str, str]:
    """What is left of each file's name beside the id, if that is always a place on the chest."""
    rests = {}
    for path, hit in place.items():
        name = names.parts[path][0]
        word, touches = names.word_before(path, hit)
        rest = name if hit.part else name[: hit.start - len(word) * touches] + name[hit.end :]
        rests[path] = rest.strip(" _-.")
    return rests if all(map(SITE.fullmatch, rests.values())) else {}


def _ambiguous(form: Form, best: Candidate, rivals: list[tuple[Candidate, str]]) -> SheetError:
    rival, path = rivals[0]
    if rival.place[path][:3] == best.place[path][:3] and id_key(rival.place[path].value):
        return SheetError(
            f"The names fit both {listed(f'{c.column!r}' for c in (best, rival))} in {form.name}, which give different "
            "rows. Name the column that the files go by 'patient', or remove the other."
        )
    readings = {
        one.pattern: f"\n  --names '{one.pattern}'   {one.example(at)}; fits {len(one.place):,} of "
        f"{len(one.names):,} files and {one.found:,} of the {len(one.ids.entries):,} ids under '{one.column}'"
        for one, at in reversed([(best, path), *rivals[:3]])
    }
    return SheetError(
        f"The names fit {form.name} in more than one way. Add the one that is right:"
        + "".join(reversed(readings.values()))
    )

"""Tells what the columns of a cohort or labels sheet mean, and turns them into the cohort's own columns."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stetho.cohort.draft import listed, make_table, mapped, quoted
from stetho.cohort.finder import without_suffix
from stetho.cohort.table import COLUMNS
from stetho.cohort.values import YEARS, parse_age, parse_sex, parse_time_s, plain_id, span_problem, split_of
from stetho.errors import SheetError
from stetho.files import PathLike
from stetho.tables.cells import MISSING, header_key, to_number
from stetho.tables.read import Sheet, read_sheet

_PEOPLE = ("patient", "subject", "participant", "pat", "pt", "subj", "person", "child", "volunteer")
_IDS = ("", "id", "no", "nr", "num", "number", "code", "name", "identifier")
_STARTS, _ENDS = ("start", "onset", "begin", "tstart", "tmin"), ("end", "offset", "stop", "tend", "tmax")


def _timed(words: Iterable[str]) -> tuple[str, ...]:
    units = ("s", "", "sec", "secs", "seconds", "ms", "msec", "milliseconds")
    return tuple(f"{word}{time}{unit}" for unit in units for word in words for time in ("", "time"))


#: Headers for each role, best first, as `header_key` gives them.
ALIASES = {
    "path": (
        "path", "filepath", "audiopath", "wavpath", "relativepath", "file", "filename", "audiofile", "audiofilename",
        "wavfile", "soundfile", "recordingfile", "recordingpath", "fname", "audio", "wav", "url", "recording",
        "recordingname", "recordingid", "record", "clip", "datei", "dateiname", "fichier", "archivo", "arquivo",
    ),
    "patient": (
        *(person + word for person in _PEOPLE for word in _IDS), "pid", "mrn", "usubjid", "idpatient", "paciente",
        "patientenid", "patientennummer", "paziente", "proband",
    ),
    "start_s": _timed(_STARTS),
    "end_s": _timed(_ENDS),
    "site": ("site", "location", "chestlocation", "auscultationsite", "recordingsite", "recordinglocation", "position"),
    "device": ("device", "stethoscope", "recordingdevice", "equipment", "recordingequipment"),
    "age": (
        "age", "ageyears", "agey", "ageyrs", "ageinyears", "agemonths", "ageinmonths", "ageweeks", "agedays", "alter",
        "âge", "edad",
    ),
    "sex": ("sex", "gender", "sexmf", "gendermf", "geschlecht", "sexe", "sexo"),
    "split": ("split", "traintest", "set", "subset", "partition"),
    "sound": ("sound",),
    "finding": ("finding",),
    "diagnosis": ("diagnosis",),
}  # fmt: skip
#: Headers that may name the patient, or may only count the rows.
_PERHAPS_PATIENT = ("studyid", "recordid", "caseid", "id", "case", "code")
EXPECTED = (*(alias for aliases in ALIASES.values() for alias in aliases), *_PERHAPS_PATIENT, "label", "class")
_EXCEL_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!)")


@dataclass
class Entries:
    """The rows of a sheet in the cohort's columns, with `path` still as written. `roles` gives the headers used."""

    table: pd.DataFrame
    roles: dict[str, str]
    sheet: Sheet
    notes: list[str]


def open_sheet(path: PathLike, *, known: Callable[[], Iterable[str]] = tuple) -> Sheet:
    """Read a sheet of recordings or labels. A first row that names a recording is no header."""
    sheet = read_sheet(path, expect=EXPECTED, known=known)
    if any(without_suffix(column) != column and header_key(column) not in EXPECTED for column in sheet.table.columns):
        return without_header(sheet)
    return sheet


def without_header(sheet: Sheet) -> Sheet:
    bare = read_sheet(sheet.path, header=False)
    return replace(bare, notes=(*bare.notes, f"{sheet.name} has no header, so its columns go by their numbers."))


def find_roles(sheet: Sheet) -> dict[str, str]:
    """The header that serves each role, for the roles that the sheet has."""
    table = sheet.table
    roles = {role: column for role, aliases in ALIASES.items() if (column := sheet.find(role, *aliases))}
    if roles.get("path") != "path":
        named = [column for column in table.columns if _names_audio(table[column])]
        if named and roles.get("path") not in named:
            roles["path"] = named[0]
    for role, column in list(roles.items()):
        if header_key(column) != header_key(role) and not _suits(role, table[column]):
            del roles[role]
    if "start_s" in roles and "end_s" not in roles and (length := sheet.find(*_timed(("duration", "length")))):
        roles["duration"] = length
    if "path" not in roles and "start_s" in roles and header_key(roles["start_s"]) != "starts":
        roles = {role: column for role, column in roles.items() if role not in ("start_s", "end_s", "duration")}
    if "patient" not in roles and (column := sheet.find(*_PERHAPS_PATIENT)) and column not in roles.values():
        files = table.drop_duplicates(roles["path"]) if "path" in roles else None
        if files is None or files[column][files[column] != ""].duplicated().any():
            roles["patient"] = column
    return roles


def _names_audio(cells: pd.Series) -> bool:
    sample = [cell for cell in cells.head(200).tolist() if cell]
    return sum(without_suffix(cell) != cell for cell in sample) > len(sample) / 2


def _suits(role: str, cells: pd.Series) -> bool:
    """Whether a column that is not named outright holds what the role needs: 'Onset' may be a date, 'Set' a letter."""
    sample = [cell for cell in cells.head(500).unique().tolist() if cell.casefold() not in MISSING]
    if role == "split":
        return any(map(split_of, sample))
    if role in ("start_s", "end_s"):
        timed = sum(not np.isnan(to_number(cell)) or not np.isnan(parse_time_s(cell)) for cell in sample)
        return timed >= len(sample) / 2
    return True


def read_entries(sheet: Sheet, roles: dict[str, str]) -> Entries:
    """Convert each column. A cell that makes no sense becomes its row's problem, or a note."""
    cells, notes = sheet.table, list(sheet.notes)
    guessed = [f"'{column}' as {role}" for role, column in roles.items() if column.casefold() != role]
    if guessed:
        notes.append(f"{sheet.name}: read the column {listed(guessed, 20)}.")
    origins = [f"{sheet.name} row {number}" for number in cells.index]
    table = pd.DataFrame({"origin": origins}, index=cells.index)
    for role in ("path", "site", "device"):
        if role in roles:
            table[role] = cells[roles[role]]
    if "patient" in roles:
        table["patient"] = mapped(cells[roles["patient"]], plain_id)
    if "split" in roles:
        table["split"] = mapped(cells[roles["split"]], lambda text: split_of(text) or text)
    spare = [column for column in cells.columns if column not in roles.values()]
    if "age" in roles:
        table["age"] = _ages(sheet, roles["age"])
        spare += _unread(sheet, roles["age"], table["age"].isna(), "an age in years", notes)
    if "sex" in roles:
        table["sex"] = mapped(cells[roles["sex"]], parse_sex)
        spare += _unread(sheet, roles["sex"], table["sex"] == "", "F or M", notes)
    if "start_s" in roles or "end_s" in roles:
        _add_times(table, sheet, roles)
        half = (table["start_s"].isna() != table["end_s"].isna()) & (table["problem"] == "")
        if half.any():
            notes.append(
                f"Warning: {sheet.name} row {listed(table.index[half], 3)} has only one of its two times, so the event "
                "runs from the start of its file, or to the end. Fill in the other if it should not."
            )
    if "path" in roles and (more := [column for column in spare if _names_audio(cells[column])]):
        notes.append(
            f"Warning: {sheet.name}: only the files under '{roles['path']}' are read, not those under {quoted(more)}. "
            "Give each recording a row of its own."
        )
    names = {column: role for role, column in roles.items() if role in ("sound", "finding", "diagnosis")}
    for column in cells.columns:
        if column in names or (column in spare and not _is_counter(column, cells[column], roles)):
            name = names.get(column) or (f"sheet_{column}" if column.casefold() in COLUMNS else column)
            table[name] = _labels(sheet, column)
    table = make_table(table)
    timed = table["start_s"].notna() | table["end_s"].notna() | (table["problem"] != "")
    table["is_event"] = timed | ((table["sound"] != "") | (not timed.any()) if "sound" in roles else False)
    return Entries(table, roles, sheet, notes)


def _is_counter(column: str, cells: pd.Series, roles: dict[str, str]) -> bool:
    """Row numbers and spare names of the file, which are no labels."""
    if "path" in roles and header_key(column) in ALIASES["path"] and cells.nunique() > len(cells) / 2:
        return True
    if not re.fullmatch(r"|column1|unnamed0|x|index|no|nr|row|id", header_key(column)) or len(cells) < 2:
        return False
    return all(cell.isdecimal() for cell in cells.tolist()) and cells.is_unique


def _ages(sheet: Sheet, column: str) -> pd.Series:
    unit = re.search(r"(months|weeks|days)$", header_key(column))
    years = sheet.numbers(column, strict=False) * (YEARS[unit[1][0]] if unit else 1)
    years = years.where(years.notna(), mapped(sheet.table[column], parse_age, float))
    return years.where((years >= 0) & (years <= 125))


def _unread(sheet: Sheet, column: str, failed: pd.Series, wanted: str, notes: list[str]) -> list[str]:
    """Warn of cells that could not be converted, and return the column if it must therefore be kept as text."""
    cells = sheet.table[column][failed]
    cells = cells[~mapped(cells, lambda cell: cell.casefold() in MISSING, bool)]
    if cells.empty:
        return []
    kept = f"sheet_{column}" if column.casefold() in COLUMNS else column
    notes.append(
        f"Warning: {sheet.name} has {quoted(cells.unique(), 3)} under '{column}' (row {listed(cells.index, 3)}), which "
        f"is not {wanted}. It counts as unknown; the column '{kept}' keeps the text."
    )
    return [column]


def _add_times(table: pd.DataFrame, sheet: Sheet, roles: dict[str, str]) -> None:
    problems = dict.fromkeys(table.index, "")
    for role in ("start_s", "end_s", "duration"):
        times_s = pd.Series(np.nan, index=table.index)
        if column := roles.get(role):
            cells = sheet.table[column]
            times_s = sheet.numbers(column, strict=False)
            times_s /= 1000 if header_key(column).endswith(("ms", "msec", "milliseconds")) else 1
            times_s = times_s.where(times_s.notna(), mapped(cells[times_s.isna()], parse_time_s, float))
            for row, cell in cells[times_s.isna() & (cells != "")].items():
                if cell.casefold() not in MISSING:
                    problems[row] = f"{sheet.name} row {row}: '{cell}' under '{column}' is not a time. Give seconds."
        table[role] = times_s
    table["end_s"] = table["end_s"].fillna(table["start_s"] + table.pop("duration"))
    spans = zip(problems.values(), *(table[name].tolist() for name in ("origin", "start_s", "end_s")), strict=True)
    table["problem"] = [problem or span_problem(*span) for problem, *span in spans]


def _labels(sheet: Sheet, column: str) -> pd.Series:
    """Labels stay text. But in a column of numbers, ``2,5`` is ``2.5``, ``1.0`` is ``1`` and ``NA`` is empty."""
    cells = mapped(sheet.table[column], lambda cell: "" if _EXCEL_ERROR.fullmatch(cell) else " ".join(cell.split()))
    absent = ("", "na", "n/a", "nan", "<na>", "null", ".")
    numbers = [cell for cell in cells.unique().tolist() if cell.casefold() not in absent]
    if not numbers or not all(re.fullmatch(r"-?\d+([.,]\d+)?([eE][+-]?\d+)?", cell) for cell in numbers):
        return cells
    if sheet.delimiter != ",":
        cells = mapped(cells, lambda cell: cell.replace(",", "."))
    return mapped(cells, lambda cell: "" if cell.casefold() in absent else re.sub(r"^(-?\d+)\.0+$", r"\1", cell))


def no_path_column(sheet: Sheet) -> SheetError:
    return SheetError(
        f"{sheet.name} has no column of file names; it has {quoted(sheet.table.columns, 12)}. Name that column 'path'. "
        f"If the sheet has a row per patient, give the folder of recordings and add --labels {sheet.name}."
    )

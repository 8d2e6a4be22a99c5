"""Tells from its header and its cells what each column of a sheet is for."""

import math
import re
from collections.abc import Iterable
from functools import partial

import pandas as pd

from stetho.cohort.label_kinds import words
from stetho.cohort.values import parse_time_s, split_of
from stetho.tables import redcap
from stetho.tables.cells import header_key, to_number
from stetho.tables.codes import is_missing_number
from stetho.tables.columns import names_audio
from stetho.tables.read import Sheet

_PEOPLE = ("patient", "subject", "participant", "pat", "pt", "subj", "person", "child", "volunteer")
_IDS = ("", "id", "no", "nr", "num", "number", "code", "identifier", "name")
_STARTS, _ENDS = ("start", "onset", "begin", "tstart", "tmin"), ("end", "offset", "stop", "tend", "tmax")


def _timed(stems: Iterable[str]) -> tuple[str, ...]:
    units: tuple[str, ...] = ("s", "", "sec", "secs", "seconds", "inseconds", "ms", "msec", "milliseconds", "inms")
    units += ("sample", "samples", "insamples", "idx", "index")
    forms = ("{}", "{}time", "time{}", "event{}", "segment{}", "cycle{}", "sample{}")
    return tuple(form.format(stem) + unit for unit in units for stem in stems for form in forms)


#: Headers for each role, best first, as `header_key` gives them.
ALIASES = {
    "path": (
        "path", "filepath", "audiopath", "wavpath", "relativepath", "file", "filename", "audiofile", "audiofilename",
        "wavfile", "soundfile", "recordingfile", "recordingpath", "fname", "audio", "wav", "url", "recording",
        "recordingname", "recordingid", "record", "clip", "datei", "dateiname", "fichier", "archivo", "arquivo",
    ),
    "patient": (
        *(person + word for person in _PEOPLE for word in _IDS), "pid", "mrn", "usubjid", "idpatient", "paciente",
        "patientenid", "patientennummer", "paziente", "proband", "idpaciente", "idsubject", "ptid", "speaker",
        "speakerid", "hospitalnumber", "medicalrecordnumber", "nhsnumber", "pseudonym",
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
LABEL_ROLES = ("sound", "finding", "diagnosis")
#: Headers that may name the patient, or may only count the rows.
PERHAPS_PATIENT = ("studyid", "recordid", "caseid", "id", "case", "code", "studynumber", "studyno", "studycode")
EXPECTED = (*(alias for aliases in ALIASES.values() for alias in aliases), *PERHAPS_PATIENT, "label", "class")

_AGE = re.compile(r"\b(age|âge|edad|alter|idade|leeftijd|età|ålder|wiek|возраст)\b|年龄|年齢")
_SEX = re.compile(r"\b(sex|gender|geschlecht|sexe|sexo|sesso|geslacht|kön|płeć|cinsiyet|пол)\b|性别|性別|^(fe)?male$")
#: An age or a sex, but not the patient's at the time of the recording.
_SOMEONE_ELSES = re.compile(
    r"\b(onset|diagnos\w*|dx|first|start\w*|quit\w*|death|gestation\w*|mother\w*|father\w*|[mp]aternal|parent\w*"
    r"|partner|rater|doctor|lung|bone|adjusted|matched|predicted|group|band|range|category|cat|class|over|under)\b"
)
_BIRTH = re.compile(r"dob|(date|year)ofbirth|birth(date|day|year)|yob|geburtsdatum")
_TIME = re.compile(r"\b(start|begin|onset|end|offset|stop|from|to)\b")
_TIME_UNIT = re.compile(r"\b(time|s|secs?|seconds|ms|msec|min|mm ss|samples?|frames?|idx|index)\b")


def spaced(header: str) -> str:
    """A header's words, also where only capitals part them: ``ageAtVisit`` is ``age at visit``."""
    return words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))


def find_roles(sheet: Sheet, path: str = "") -> dict[str, str]:
    """The header that serves each role, for the roles that the sheet has. `path` is the column of files, if known.

    >>> cells = pd.DataFrame({"Subject #": ["1"], "Age at enrolment": ["7"], "Age at onset": ["2"]})
    >>> find_roles(Sheet(cells, (), "a.csv"))
    {'patient': 'Subject #', 'age': 'Age at enrolment'}
    """
    cells, find = sheet.table, partial(sheet.find, loosely=True)
    roles = {role: column for role, aliases in ALIASES.items() if (column := find(role, *aliases))}
    for role in ("path", "site", *LABEL_ROLES):  # 'Diagnosis (GP)' stays a label of its own name
        if role in roles and header_key(roles[role]) not in ALIASES[role]:
            del roles[role]
    if path:
        roles["path"] = path
    elif roles.get("path") != "path":
        named = [column for column in cells.columns if names_audio(cells[column])]
        if named and roles.get("path") not in named:
            roles["path"] = named[0]
    for role, expression in (("age", _AGE), ("sex", _SEX)):
        own = (c for c in cells.columns if expression.search(spaced(c)) and not _SOMEONE_ELSES.search(spaced(c)))
        if role not in roles and (column := next((c for c in own if c not in roles.values()), None)):
            roles[role] = column
    for role, column in list(roles.items()):
        if column != path and header_key(column) != header_key(role) and not _suits(role, cells[column]):
            del roles[role]
    if "start_s" in roles and "end_s" not in roles and (length := find(*_timed(("duration", "length")))):
        roles["duration"] = length
    if "path" not in roles and "start_s" in roles and header_key(roles["start_s"]) != "starts":
        roles = {role: column for role, column in roles.items() if role not in ("start_s", "end_s", "duration")}
    if "patient" not in roles and (column := find(*PERHAPS_PATIENT)) and column not in roles.values():
        files = cells.drop_duplicates(roles["path"]) if "path" in roles else None
        if files is None or files[column][files[column] != ""].duplicated().any():
            roles["patient"] = column
    if sheet.program == redcap.PROGRAM and cells.columns[0] not in roles.values():
        roles.setdefault("patient", cells.columns[0])
    return roles


def _suits(role: str, cells: pd.Series) -> bool:
    """Whether a column that is not named outright holds what the role needs: 'Onset' may be a date, 'Set' a letter."""
    sample = [cell for cell in cells.head(500).unique().tolist() if not is_missing_number(cell)]
    if role == "split":
        return any(map(split_of, sample))
    if role in ("start_s", "end_s"):
        if re.search(r"\b(frames?|min|minutes|days?|weeks?|months?|years?|h)\b", spaced(str(cells.name))):
            return False
        timed = sum(not math.isnan(to_number(cell)) or not math.isnan(parse_time_s(cell)) for cell in sample)
        return timed >= len(sample) / 2
    return True


def unread_columns(cells: pd.DataFrame, roles: dict[str, str]) -> list[str]:
    """Sentences on the columns that look like a time or an age, but serve as neither."""
    spare = [column for column in cells.columns if column not in roles.values() and (cells[column] != "").any()]
    found = []
    if "path" in roles and not {"start_s", "end_s"} <= roles.keys() and "duration" not in roles:
        for column in spare:
            text = spaced(column)
            if _TIME.fullmatch(text) or (_TIME.search(text) and _TIME_UNIT.search(text)) or text in ("t0", "t1"):
                example = cells[column][cells[column] != ""].iloc[0]
                found.append(
                    f"'{column}' ('{example}') looks like a time, but was not read as one. If it marks events, give "
                    "seconds from the start of the recording, under 'start_s' and 'end_s'."
                )
    if "age" not in roles and (born := next((c for c in spare if _BIRTH.fullmatch(header_key(c))), None)):
        found.append(f"'{born}' was not read as an age. To have ages checked against the labels, add a column 'age'.")
    return found

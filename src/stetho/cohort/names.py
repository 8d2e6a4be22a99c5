"""``--names``: a pattern that says what the parts of a file's name mean."""

import re
from difflib import SequenceMatcher

import pandas as pd

from stetho.cohort.draft import Draft, counted, listed, mapped
from stetho.cohort.finder import without_suffix
from stetho.cohort.table import COLUMNS
from stetho.cohort.values import parse_age, parse_sex, split_of
from stetho.errors import InputError
from stetho.tables.cells import header_key, trim

_FIELDS = ("patient", "site", "device", "age", "sex", "split", "sound", "finding", "diagnosis")
_SAME = {"subject": "patient", "patientid": "patient", "id": "patient", "gender": "sex", "location": "site"}
_EXAMPLE = "as in '{patient}_{site}'"


def compile_names(pattern: str, *, numbered: bool = False) -> tuple[re.Pattern[str], list[str]]:
    """The pattern as an expression over a path without its ending, and the column that each group fills.

    ``{name}`` is a column, and ``*`` or ``{}`` is text to pass over. ``/`` reaches into the folders above. Each
    column takes as little as it can, but with `numbered` the patient must reach a digit.

    >>> expression, columns = compile_names("{patient}_{site}_*")
    >>> dict(zip(columns, expression.search("/study/P7_L1_take_2").groups()))
    {'patient': 'P7', 'site': 'L1'}
    """
    text = without_suffix(trim(pattern).replace("\\", "/")).removesuffix(".*").removeprefix("./")
    parts = re.findall(r"\{[^{}]*\}|\*+|[^{}*]+|[{}]", text)
    columns: list[str] = []
    expression = ""
    for position, part in enumerate(parts):
        if part in "{}" and len(part) == 1:
            raise InputError(f"--names '{pattern}' has a stray '{part}'. Put each name in braces, {_EXAMPLE}.")
        if part[0] == "*" or part in ("{}", "{_}"):
            expression += "[^/]*?"
        elif part[0] == "{":
            columns.append(_column(part[1:-1], columns, pattern))
            joined = "".join(parts[position + 1 : position + 2]).startswith("{")
            # With nothing between two names, the first ends where its digits do: H002L1.
            expression += (
                r"([^/\d]*\d+|[^/\d]+)"
                if joined
                else r"([^/]*?\d[^/]*?)"
                if numbered and columns[-1] == "patient"
                else "([^/]+?)"
            )
        else:
            expression += re.escape(part)
    if not columns or len(parts) > 24:
        raise InputError(f"--names '{pattern}' must name from one to a dozen parts in braces, {_EXAMPLE}.")
    return re.compile(f"(?:^|/){expression}$", re.IGNORECASE), columns


def _column(name: str, earlier: list[str], pattern: str) -> str:
    key = _SAME.get(header_key(name), header_key(name))
    column = key if key in _FIELDS else name.strip()
    if column in earlier or (column in COLUMNS and column not in _FIELDS and column != "recording"):
        raise InputError(f"--names '{pattern}' cannot use {{{name}}} there. Choose another name, or * to pass over it.")
    if key not in _FIELDS and SequenceMatcher(None, key, "patient").ratio() > 0.8:
        raise InputError(f"--names '{pattern}' has {{{name}}}. Did you mean {{patient}}?")
    return column


def apply_names(draft: Draft, pattern: str) -> tuple[int, str]:
    """Fill columns from the names. Returns how many recordings fit, and the name of one that does not."""
    expression, columns = compile_names(pattern)
    table, depth = draft.table, pattern.count("/") + pattern.count("\\") + 1
    tails = {
        path: "/".join(map(trim, without_suffix(path).replace("\\", "/").split("/")[-depth:]))
        for path in table["path"].unique().tolist()
    }
    matches = {path: expression.search(tail) for path, tail in tails.items()}
    if "patient" in columns:
        found = {match[columns.index("patient") + 1] for match in matches.values() if match}
        if len(found) == 1 and not re.search(r"\d", found.pop()):  # the 'P' of 'P_01_L1' is nobody
            longer = compile_names(pattern, numbered=True)[0]
            matches = {path: longer.search(tails[path]) or match for path, match in matches.items()}
    if example := next(filter(None, matches.values()), None):
        reading = listed(f"{column} '{text}'" for column, text in zip(columns, example.groups(), strict=True))
        draft.notes.append(f"--names reads {example.string} as {reading}.")
    misfits = [tails[path] for path, match in matches.items() if match is None]
    if len(misfits) == len(matches):
        return 0, misfits[0]
    fits = mapped(table["path"], lambda path: matches[path] is not None, bool)
    for group, column in enumerate(columns, 1):
        if column != "recording":
            parts = {path: match[group].strip() if match else "" for path, match in matches.items()}
            values = _converted(column, mapped(table["path"], parts.__getitem__))
            table[column] = values.where(fits, table[column]) if column in table else values
    if "sound" in columns:
        table["is_event"] |= fits
    if depth > 1:  # the pattern has explained the folders better than the guess
        guessed = [c for c in ("finding", "subfolder") if c in table and c not in columns]
        explained = [c for c in guessed if any(table[c].equals(table[other]) for other in columns if other in table)]
        draft.table = table.drop(columns=explained)
        draft.notes[:] = [note for note in draft.notes if not any(f"label '{c}'" in note for c in explained)]
    if misfits:
        draft.notes.append(
            f"Warning: --names '{pattern}' does not fit {counted(len(misfits), 'file')}: {listed(misfits, 3)}."
        )
    return len(matches) - len(misfits), ""


def _converted(column: str, values: pd.Series) -> pd.Series:
    if column == "age":
        return mapped(values, parse_age, float)
    if column == "sex":
        return mapped(values, parse_sex)
    return mapped(values, lambda text: split_of(text) or text) if column == "split" else values

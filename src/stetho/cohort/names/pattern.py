"""``--names``: a pattern that says what the parts of a file's name mean."""

import re
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher

import pandas as pd

from stetho.cohort.draft import Draft
from stetho.cohort.file_matching import without_suffix
from stetho.cohort.table import COLUMNS
from stetho.cohort.values import parse_age, sexes_of, split_of
from stetho.errors import InputError
from stetho.tables.cells import header_key, trim
from stetho.tables.columns import is_blank, mapped
from stetho.wording import counted, listed

_FIELDS = ("patient", "site", "device", "age", "sex", "split", "sound", "finding", "diagnosis")
_SAME = {"subject": "patient", "patientid": "patient", "id": "patient", "gender": "sex", "location": "site"}
_EXAMPLE = "as in '{patient}_{site}'"


def compile_names(pattern: str, *, numbered: bool = False) -> tuple[re.Pattern[str], list[str]]:
    """The pattern as an expression over a path without its ending, and the column that each group fills.

    ``{name}`` is a column, and ``*`` or ``{}`` is text to pass over. ``/`` reaches into the folders above. Each
    column and ``*`` takes as little as it can, and ``**`` as much; with `numbered` the patient must reach a digit.
    ``{name:@-#}`` fits only that shape, where ``@`` is letters and ``#`` digits; ``|`` parts several shapes.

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
            expression += "[^/]*" if part == "**" else "[^/]*?"
        elif part[0] == "{" and re.search(r":.*[@#]", part):
            name, _, shapes = part[1:-1].partition(":")
            columns.append(_column(name, columns, pattern))
            expression += f"({'|'.join(map(_shape_expression, filter(None, shapes.split('|'))))})"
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


def _shape_expression(shape: str) -> str:
    """A shape starts and ends where its digits or letters do."""
    letter = r"[^\W\d_]"
    first, last = (r"\d" if sign == "#" or sign.isdecimal() else letter for sign in (shape[0], shape[-1]))
    body = "".join({"#": r"\d++", "@": f"{letter}++"}.get(sign, re.escape(sign)) for sign in shape)
    return f"(?<!{first}){body}(?!{last})"


def shape_of(text: str) -> str:
    """Text with ``@`` for each run of letters, and ``#`` for each run of digits."""
    return re.sub(r"\d+", "#", re.sub(r"[^\W\d_]+", "@", text))


def shapes_of(ids: Iterable[str]) -> list[str]:
    return sorted(set(map(shape_of, set(ids))) - {""})


def _column(name: str, earlier: list[str], pattern: str) -> str:
    key = _SAME.get(header_key(name), header_key(name))
    column = key if key in _FIELDS else name.strip()
    if column in earlier or (column in COLUMNS and column not in _FIELDS and column != "recording"):
        raise InputError(f"--names '{pattern}' cannot use {{{name}}} there. Choose another name, or * to pass over it.")
    if key not in _FIELDS and SequenceMatcher(None, key, "patient").ratio() > 0.8:
        raise InputError(f"--names '{pattern}' has {{{name}}}. Did you mean {{patient}}?")
    return column


def _tail(path: str, pattern: str) -> str:
    """As much of the end of a path as the pattern reaches, without the file's ending."""
    depth = pattern.count("/") + pattern.count("\\") + 1
    return "/".join(map(trim, without_suffix(path.split("::")[0]).replace("\\", "/").split("/")[-depth:]))


def read_names(paths: Iterable[str], pattern: str) -> dict[str, dict[str, str]]:
    """For each path that fits the pattern, the text of each column."""
    expression, columns = compile_names(pattern)
    tails = {path: _tail(path, pattern) for path in paths}
    matches = {path: match for path, tail in tails.items() if (match := expression.search(tail))}
    if "patient" in columns:
        found = {match[columns.index("patient") + 1] for match in matches.values()}
        if len(found) == 1 and not re.search(r"\d", found.pop()):  # the 'P' of 'P_01_L1' is nobody
            longer = compile_names(pattern, numbered=True)[0]
            matches = {path: longer.search(tails[path]) or match for path, match in matches.items()}
    return {path: dict(zip(columns, map(str.strip, match.groups()), strict=True)) for path, match in matches.items()}


def apply_names(drafts: Sequence[Draft], pattern: str) -> None:
    """Fill columns from the names. The pattern must fit some file of some draft."""
    if not [draft for draft in drafts if _apply(draft, pattern)]:
        raise InputError(
            f"--names '{pattern}' fits none of the files, such as '{_tail(drafts[0].table['path'].iloc[0], pattern)}'. "
            "Copy the separators of the names, and put * for any part that does not matter."
        )


def _apply(draft: Draft, pattern: str) -> bool:
    paths = draft.table["path"].unique().tolist()
    if not (fields := read_names(paths, pattern)):
        return False
    path, example = next(iter(fields.items()))
    said = listed(f"{column} '{text}'" for column, text in example.items())
    draft.notes.append(f"--names reads {_tail(path, pattern)} as {said}.")
    fill_columns(draft, fields)
    reading = draft.reading
    reading.names, reading.names_evidence = pattern, f"given: it fits {len(fields):,} of {len(paths):,} files"
    reading.id_shapes = shapes_of(own.get("patient", "") for own in fields.values())
    if misfits := [_tail(path, pattern) for path in paths if path not in fields]:
        draft.notes.append(
            f"Warning: --names '{pattern}' does not fit {counted(len(misfits), 'file')}: {listed(misfits, 3)}."
        )
    return True


def fill_columns(draft: Draft, fields: dict[str, dict[str, str]]) -> None:
    """Write what `read_names` found into the draft, in place of any guesses from the same folders."""
    table = draft.table
    columns = [column for column in next(iter(fields.values())) if column != "recording"]
    fits = mapped(table["path"], fields.__contains__, bool)
    guesses = {column: table[column] for column in draft.reading.from_folders if column in table}
    for column in columns:
        texts = {path: own[column] for path, own in fields.items()}
        values = _converted(column, mapped(table["path"], lambda path, texts=texts: texts.get(path, "")))  # type: ignore[misc]
        table[column] = values.where(fits, table[column]) if column in table else values
        if column in ("age", "sex") and (unread := table["path"][fits & is_blank(values)]).size:
            draft.notes.append(
                f"Warning: '{texts[unread.iloc[0]]}' in the names is no {column}, and counts as unknown."
            )
    draft.reading.from_names += columns
    if "sound" in columns:
        table["is_event"] |= fits
    for column, guess in guesses.items():
        if column in columns:
            draft.settle(column)
        elif any(guess.equals(table[other]) for other in columns):
            draft.withdraw(column)


def _converted(column: str, values: pd.Series) -> pd.Series:
    if column == "age":
        return mapped(values, parse_age, float)
    if column == "sex":
        return mapped(values, sexes_of(values.unique().tolist()).__getitem__)
    return mapped(values, lambda text: split_of(text) or text) if column == "split" else values

"""Finds the columns of a sheet that name its files, by their cells: the header may be anything."""

import re
from dataclasses import replace

import pandas as pd

from stetho.audio.source import is_url
from stetho.cohort.file_matching import Finder, Matcher
from stetho.cohort.sheets.forms import Form
from stetho.cohort.sheets.roles import ALIASES, find_roles, spaced
from stetho.cohort.values import PERSON, is_site
from stetho.tables.bookkeeping import REDCAP, ROW_NUMBERS
from stetho.tables.cells import header_key
from stetho.tables.codes import empty_codes
from stetho.tables.columns import names_audio
from stetho.wording import quoted

#: Where a row has several files, the column that says under which header each stood.
FILE_COLUMN = "file_column"
#: A header that speaks of a recording, and one that speaks of the file that it was made from.
OF_A_FILE = re.compile(r"\b(sound|recording|file|clip|sample|audio|uuid|wav|track|segment)s?\b")
_OF_A_SOURCE = re.compile(r"\b(source|src|orig(in(al)?)?|parent|raw|from)\b")


def names_people(form: Form, column: str) -> bool:
    """Whether a column's header or its ids say that they are people's, and not just the files'."""
    key, ids = header_key(column), [cell for cell in form.table[column].head(50).tolist() if cell]
    if key in ALIASES["patient"] or key.startswith(("study", "case")):
        return True
    if key == "recordid" and REDCAP in form.bookkeeping.values():
        return True
    return all(map(PERSON.fullmatch, ids)) and not OF_A_FILE.search(spaced(column))


def with_files(form: Form, finder: Finder, *, or_patients: bool) -> Form:
    """The form with one file in each row, under the role ``path``, if some of its columns name files.

    With `or_patients`, the form can also be joined by patient, so ids of people are left for that.
    """
    named, patient = form.roles.get("path"), form.roles.get("patient")
    usable = named is not None and any(finder.find(_sample(form.table[named])).values())
    sources = {column for column in form.table if _OF_A_SOURCE.search(spaced(column))}
    with_endings = usable and named not in sources and names_audio(form.table[named])
    found = {
        column: paths
        for column, cells in form.table.items()
        if (column not in form.roles.values() or column == patient) and form.bookkeeping.get(column) != ROW_NUMBERS
        if (names_audio(cells) or not (with_endings or is_url(finder.base))) and (paths := _files_under(cells, finder))
    }
    if not found:
        return form
    given = {named: _files_under(form.table[named], finder)} if named and usable else {}
    found = given | found

    def weight(column: str) -> tuple[bool, bool, float]:
        is_headed = column in given and header_key(column) in ALIASES["path"]
        return is_headed, column not in sources, len(found[column]) * (1.5 if column == patient else 1)

    first = max(found, key=weight)
    columns, taken = [first], set(found[first])
    for column in found:  # one for each site, say: each has files of its own, and each of those in one row
        cells = _filled(form.table[column])
        if column not in (first, patient) and cells.is_unique and not found[column] & taken and column not in sources:
            columns.append(column)
            taken |= found[column]
    numbers = [column for column in found if column not in given and _filled(form.table[column]).str.isdecimal().all()]
    if first not in numbers:
        columns = [column for column in columns if column not in numbers]
    elif len(taken) < 0.9 * len(finder.files) or (
        first != patient and numbers != sorted(columns, key=list(found).index)
    ):
        return form  # numbers fit by chance
    if or_patients and columns == [patient or first] and first not in given and _are_people(form, first, taken, finder):
        return form
    return by_column(
        _one_to_a_row(form, [c for c in form.table if c in columns], first) if columns[1:] else form, first
    )


def by_column(form: Form, column: str) -> Form:
    """The form with the files under that column."""
    return replace(form, roles=find_roles(form, path=column))


def _filled(cells: pd.Series) -> pd.Series:
    return cells[~cells.isin(empty_codes(cells.unique().tolist()))]


def _sample(cells: pd.Series) -> list[str]:
    values = [cell for cell in cells.unique().tolist() if cell]
    return values[:: len(values) // 30 + 1]


def _files_under(cells: pd.Series, finder: Finder) -> set[str]:
    """The files that a column names, if they are half of all files, or half of its cells and mostly different."""
    if not any(finder.find(_sample(cells)).values()) and not any(map(finder.matcher.has_stem, cells.unique().tolist())):
        return set()
    filled = _filled(cells)
    paths = {paths[0] for paths in finder.find(filled.unique().tolist()).values() if len(paths) == 1}
    enough = len(paths) > len(filled) / 2 or len(paths) >= max(2, len(finder.files) / 2)
    return paths if enough else set()


def _are_people(form: Form, column: str, paths: set[str], finder: Finder) -> bool:
    """They are if the column says so, or if further files are named after them, as ``A7_2`` is after ``A7``."""
    if names_people(form, column):
        return True
    matcher = Matcher([file for file in finder.files if file.path in paths])
    return not OF_A_FILE.search(spaced(column)) and any(
        matcher.named_after(f)[0] for f in finder.files if f.path not in paths
    )


def _one_to_a_row(form: Form, columns: list[str], under: str) -> Form:
    """A copy of each row for each of its files. A row without any stays once. Headers that are sites are the sites."""
    rest, filled = form.table.drop(columns=columns), {column: _filled(form.table[column]) for column in columns}
    parts = [rest.loc[cells.index].assign(**{under: cells, FILE_COLUMN: column}) for column, cells in filled.items()]
    bare = rest.drop(index=pd.concat(parts).index).assign(**{under: "", FILE_COLUMN: ""})
    table = pd.concat([*parts, bare]).sort_index(kind="stable").astype(str)
    if "site" not in form.roles and all(map(is_site, columns)):
        table["site"] = table[FILE_COLUMN]
    note = (
        f"{form.name}: {len(columns)} columns name files, each of which takes its row's labels: {quoted(columns, 12)}."
    )
    return replace(
        form.changed(table.reset_index(drop=True), note),
        origins=tuple(form.origins[row] for row in table.index),
        bookkeeping=form.bookkeeping | {FILE_COLUMN: "the header above each file"},
    )

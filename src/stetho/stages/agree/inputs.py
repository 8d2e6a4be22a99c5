"""Sorting the inputs of ``agree`` into sheets, scores, saved answers and keys, and joining their ratings."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from stetho.errors import InputError, did_you_mean
from stetho.files import PathLike
from stetho.raters import study
from stetho.raters.codes import settle_codes
from stetho.raters.ratings import Ratings, fold, from_answers, no_ratings
from stetho.raters.scores import is_scores, model_ratings, open_scores, scores_table
from stetho.raters.sheets import EXPECTED, from_sheet, read_groups
from stetho.tables import label_studio
from stetho.tables.bookkeeping import is_summary_name, is_verdict
from stetho.tables.read import (
    SHEET_SUFFIXES,
    Sheet,
    SheetSource,
    SheetSources,
    left_out_note,
    likeliest,
    read_sheets,
    several,
)


def gather(
    sources: SheetSources,
    *,
    key: PathLike | None,
    scores: SheetSources,
    groups: SheetSource | Mapping[str, str] | None,
    raters: Sequence[str],
    asked: Sequence[str],
    sheets: Sequence[str],
    merge: Mapping[str, str],
    missing: Sequence[object] | None,
) -> tuple[Ratings, study.Key | None, list[study.Answers]]:
    """All the ratings, and the key and the answers if they come from a listening study.

    `asked` are the other names that the user gave, which are used even if they look like totals.
    """
    frames = [source for source in several(sources) if isinstance(source, pd.DataFrame)]
    paths = [Path(source) for source in several(sources) if not isinstance(source, pd.DataFrame)]
    files = list({file.resolve(): file for path in paths for file in _files(path)}.values())
    kinds = {file: study.format_of(file) for file in files}
    keys = [Path(key)] if key else [file for file in files if kinds[file] == study.KEY_FORMAT]
    saved = [file for file in files if kinds[file] != study.KEY_FORMAT and (kinds[file] or _is_other_json(file))]
    books = [read_sheets(f, sheets=sheets, expect=EXPECTED) for f in files if not kinds[f] and f not in saved]
    books += [read_sheets(f, name=f"DataFrame {n}" if frames[1:] else "") for n, f in enumerate(frames, 1)]
    models = [book[0] for book in books if is_scores(book[0])] + list(map(open_scores, several(scores)))

    ratings, found, answers = no_ratings(), None, [study.read_answers(file) for file in saved]
    if answers:
        found = study.find_key(answers, keys)
        answers, ratings.notes = study.latest_answers(answers, found)
        ratings.add(from_answers(answers, found))
        ratings.notes += _namesakes(answers)
    books = [book for book in books if not is_scores(book[0])]
    ratings.add(*(part for book in books for part in _from_book(book, raters, asked, chosen=bool(sheets))))
    if not (ratings.table["rating"] != "").any():
        where = ", ".join(map(str, paths)) or "the DataFrame"
        raise InputError(f"There are no ratings in {where}. Give a sheet of ratings, or saved answers.")
    if groups is not None:
        _add_groups(ratings, dict(groups) if isinstance(groups, Mapping) else read_groups(groups))
    _keep_raters(ratings, raters, asked)

    tables = [(scores_table(sheet), Path(sheet.path or "scores").name) for sheet in models]
    answered = {*ratings.table["rating"], *(name[2:] for table, _ in tables for name in table if name.startswith("p_"))}
    for old in merge.keys() - set(map(fold, answered)):
        ratings.notes.append(f"--merge names '{old}', which nobody answered.{did_you_mean(old, answered)}")
    ratings.table["rating"] = ratings.table["rating"].map({old: merge.get(fold(old), old) for old in answered})
    if books or missing:  # a listening page offers its choices, and has no codes
        settle_codes(ratings, missing)
    for table, name in tables:
        ratings.add(model_ratings(table, Path(name), ratings, merge))
    return ratings, found, answers


def _is_other_json(file: Path) -> bool:
    return file.suffix.lower() == ".json" and not label_studio.is_export(file)


def _from_book(book: list[Sheet], raters: Sequence[str], asked: Sequence[str], *, chosen: bool) -> list[Ratings]:
    """The worksheets that were `chosen`, else the likeliest and those with the same columns.

    They may hold a rater each, or further cases. Where the same raters rate the same cases again, each is a question.
    """
    best = likeliest(book, EXPECTED)
    alike = [sheet for sheet in book if chosen or (len(sheet.table) and sheet.keys == best.keys)]
    parts = [from_sheet(sheet, raters=raters, asked=asked) for sheet in alike or [best]]
    if others := [sheet for sheet in book if all(sheet is not one for one in alike or [best])]:
        parts[0].notes.append(left_out_note(others, f"other columns than '{best.worksheet}'"))
    if len(parts) > 1:
        cells = pd.concat([part.table[["case", "rater", "question"]].drop_duplicates() for part in parts])
        if cells.duplicated().sum() > min(len(part.table) for part in parts) / 2:
            for sheet, part in zip(alike, parts, strict=True):
                questions = part.table["question"]
                part.table["question"] = (f"{sheet.worksheet}: " + questions).where(
                    questions != "rating", sheet.worksheet
                )
            parts[0].notes.append("The worksheets rate the same cases, so each is a question of its own.")
    return parts


def _add_groups(ratings: Ratings, named: dict[str, str]) -> None:
    present = set(map(fold, ratings.table["rater"].unique()))
    absent = [name for name in named if fold(name) not in present]
    notes = [f"The groups name raters who gave no rating: {', '.join(absent)}."] if absent else []
    ratings.add(Ratings(no_ratings().table, groups=named, notes=notes))


def _files(path: Path) -> list[Path]:
    """A file, or a folder's saved answers at any depth; without those, its own sheets."""
    if not path.exists():
        siblings = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(f"{path} does not exist.{did_you_mean(path.name, siblings)}")
    if not path.is_dir():
        return [path]
    visible = [
        file
        for file in sorted(path.rglob("*"))
        if file.is_file() and not any(part.startswith((".", "~$", "__MACOSX")) for part in file.relative_to(path).parts)
    ]
    candidates = [file for file in visible if file.suffix.lower() in (".json", ".txt")]
    answers = [f for f in candidates if study.format_of(f) == study.ANSWERS_FORMAT or f.match("answers-*.json")]
    exports = [
        file for file in candidates if file.suffix.lower() == ".json" and not answers and not _is_other_json(file)
    ]
    return answers or [f for f in visible if f.parent == path and (f.suffix.lower() in SHEET_SUFFIXES or f in exports)]


def _namesakes(answers: Sequence[study.Answers]) -> list[str]:
    first: dict[str, study.Answers] = {}
    return [
        f"{earlier.path} and {one.path} are separate sittings by '{one.rater}'. They count as one rater, whose "
        "second rating of a case is a repeat. If they are two people, change the name inside one of the files."
        for one in answers
        if (earlier := first.setdefault(fold(one.rater), one)) is not one
    ]


def _keep_raters(ratings: Ratings, wanted: Sequence[str], asked: Sequence[str]) -> None:
    """Keep the `wanted` raters; without any, all but a mean or a consensus that is listed as one."""
    present = {fold(name): name for name in ratings.table["rater"].unique()}
    for name in wanted:
        if fold(name) not in present:
            hint, names = did_you_mean(name, present.values()), ", ".join(present.values())
            raise InputError(f"--raters names '{name}', who gave no rating.{hint} The raters are: {names}.")
    kept = [present[fold(name)] for name in wanted]
    if not wanted:
        # Max, Min and SD may be people.
        derived = [name for name in present.values() if is_verdict(name) or (is_summary_name(name) and len(name) > 3)]
        derived = [name for name in derived if fold(name) not in map(fold, asked)]
        if not derived or len(present) - len(derived) < 2:
            return
        ratings.notes.append(f"Left out {', '.join(map(repr, derived))}, which is no rater. To use it, give --raters.")
        kept = [name for name in present.values() if name not in derived]
    ratings.table = ratings.table[ratings.table["rater"].isin(kept)].copy()

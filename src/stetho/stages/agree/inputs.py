"""Sorting the inputs of ``agree`` into sheets, scores, saved answers and keys, and joining their ratings."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from stetho.errors import InputError, did_you_mean
from stetho.files import PathLike
from stetho.raters import study
from stetho.raters.ratings import Ratings, fold, from_answers, from_sheet, no_ratings, open_ratings, read_groups
from stetho.raters.scores import is_scores, model_ratings, scores_table
from stetho.tables.read import SHEET_SUFFIXES


def gather(
    sources: PathLike | Sequence[PathLike],
    *,
    key: PathLike | None,
    scores: Sequence[PathLike],
    groups: PathLike | None,
    raters: Sequence[str],
    merge: Mapping[str, str],
) -> tuple[Ratings, study.Key | None, list[study.Answers]]:
    """All the ratings, and the key and the answers if they come from a listening study."""
    paths = [Path(source) for source in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    files = list({file.resolve(): file for path in paths for file in _files(path)}.values())
    kinds = {file: study.format_of(file) for file in files}
    keys = [Path(key)] if key else [file for file in files if kinds[file] == study.KEY_FORMAT]
    saved = [
        file for file in files if kinds[file] != study.KEY_FORMAT and (kinds[file] or file.suffix.lower() == ".json")
    ]
    sheets = [open_ratings(file) for file in files if not kinds[file] and file not in saved]

    ratings, found, answers = no_ratings(), None, [study.read_answers(file) for file in saved]
    if answers:
        found = study.find_key(answers, keys)
        answers, ratings.notes = study.latest_answers(answers, found)
        ratings.add(from_answers(answers, found))
        ratings.notes += _namesakes(answers)
    for sheet in sheets:
        if not is_scores(sheet):
            ratings.add(from_sheet(sheet, raters=raters))
    if not (ratings.table["rating"] != "").any():
        raise InputError(
            f"There are no ratings in {', '.join(map(str, paths))}. Give a sheet of ratings, or saved answers."
        )
    if groups is not None:
        named = read_groups(Path(groups))
        absent = [name for name in named if fold(name) not in set(ratings.table["rater"].map(fold))]
        notes = [f"{groups} names raters who gave no rating: {', '.join(absent)}."] if absent else []
        ratings.add(Ratings(no_ratings().table, groups=named, notes=notes))
    _keep_raters(ratings, raters)

    models = [sheet for sheet in sheets if is_scores(sheet)] + [open_ratings(Path(path)) for path in scores]
    tables = [(scores_table(sheet), Path(sheet.name)) for sheet in models]
    answered = {*ratings.table["rating"], *(name[2:] for table, _ in tables for name in table if name.startswith("p_"))}
    for old in merge.keys() - set(map(fold, answered)):
        ratings.notes.append(f"--merge names '{old}', which nobody answered.{did_you_mean(old, answered)}")
    ratings.table["rating"] = ratings.table["rating"].map(lambda rating: merge.get(fold(rating), rating))
    for table, path in tables:
        ratings.add(model_ratings(table, path, ratings, merge))
    return ratings, found, answers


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
    return answers or [file for file in visible if file.parent == path and file.suffix.lower() in SHEET_SUFFIXES]


def _namesakes(answers: Sequence[study.Answers]) -> list[str]:
    first: dict[str, study.Answers] = {}
    return [
        f"{earlier.path} and {one.path} are separate sittings by '{one.rater}'. They count as one rater, whose "
        "second rating of a case is a repeat. If they are two people, change the name inside one of the files."
        for one in answers
        if (earlier := first.setdefault(fold(one.rater), one)) is not one
    ]


def _keep_raters(ratings: Ratings, wanted: Sequence[str]) -> None:
    present = list(ratings.table["rater"].unique())
    for name in wanted:
        if fold(name) not in map(fold, present):
            hint = did_you_mean(name, present)
            raise InputError(
                f"--raters names '{name}', who gave no rating.{hint} The raters are: {', '.join(present)}."
            )
    if wanted:
        ratings.table = ratings.table[ratings.table["rater"].map(fold).isin([fold(name) for name in wanted])].copy()

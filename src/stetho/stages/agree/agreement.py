"""Agreement between raters, from sheets of ratings or from the saved answers of a listening study."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from stetho.errors import InputError, SettingsError, did_you_mean
from stetho.files import PathLike, atomic_folder, check_output, write_json
from stetho.raters.consensus import choose_vote, consensus, summarise_panel
from stetho.raters.exam import mark_all
from stetho.raters.panel import Panel, make_panel
from stetho.raters.ratings import Ratings, fold
from stetho.raters.realism import against_chance
from stetho.raters.study import Key
from stetho.settings import Overrides, Settings, load_settings
from stetho.stages.agree.inputs import gather
from stetho.tables.read import SheetSource, SheetSources
from stetho.tables.write import write_table

if TYPE_CHECKING:
    from stetho.report.raters.text import Section
    from stetho.stages.steps.opening import CohortSource

log = logging.getLogger(__name__)

_CASE_COLUMNS = ("path", "patient", "start_s", "end_s", "site", "device", "age", "sex", "split", "simulated")


class Agreement(dict[str, Any]):
    """The result of `agree`: a dict of what ``stetho agree --json`` prints, with its tables as DataFrames.

    The top level describes the first question, and ``"questions"`` each of them where there are several. An estimate
    is a dict of ``value``, ``low`` and ``high``, which are NaN where it is undefined.

    For marks, ``"by_label"`` has the figures of each label. `consensus` then has a row for each agreed mark, `cases`
    one for each recording and label with each rater's rate, and `raters` one for each label and pair of raters.

    Attributes
    ----------
    consensus : pandas.DataFrame
        A row per case, with its agreed answer to each question (``""`` if there is none). It can be given as
        ``labels=``, or for a listening study as the cohort.
    cases : pandas.DataFrame
        A row per case and question, with each rater's rating beside the consensus.
    raters : pandas.DataFrame
        A row per question and rater: their agreement with the consensus, the other voters and themselves.
    """

    consensus: pd.DataFrame
    cases: pd.DataFrame
    raters: pd.DataFrame

    def summary(self) -> str:
        """What the command prints."""
        from stetho.report.raters.text import as_text

        return as_text(self._sections())

    def _repr_html_(self) -> str:
        from stetho.report.raters.text import as_html

        return as_html(self._sections())

    def _sections(self) -> "list[Section]":
        from stetho.report.raters.marks import marks_sections
        from stetho.report.raters.text import rating_sections

        return marks_sections(self) if "by_label" in self else rating_sections(self)


def agree(
    ratings: SheetSources = (),
    *,
    marks: Sequence[PathLike] | Mapping[str, PathLike] = (),
    cohort: "CohortSource | None" = None,
    out: PathLike | None = None,
    key: PathLike | None = None,
    scores: SheetSources = (),
    groups: SheetSource | Mapping[str, str] | None = None,
    raters: Sequence[str] = (),
    experts: Sequence[str] = (),
    question: str | None = None,
    order: Sequence[str] = (),
    merge: Mapping[str, str] | None = None,
    sheets: Sequence[str] = (),
    overrides: Overrides = (),
    overwrite: bool = False,
) -> Agreement:
    """Measure how well raters agree (kappa, alpha and the ICC), and form their consensus.

    Parameters
    ----------
    ratings : path, pandas.DataFrame, or a list of them
        Sheets with a row per rating (``case``, ``rater``, ``rating``) or a column per rater, exports of Label Studio,
        the saved answers of a listening study, or folders of these.
    marks : list of paths, or dict, optional
        Instead of ratings: a folder or a file of marks for each rater, or these by the raters' names. The first is
        the reference for precision and recall.
    cohort : path, DataFrame or Cohort, optional
        With `marks`, the recordings, which give their patients and their lengths.
    out : path, optional
        A folder for ``report.html``, ``agreement.json``, ``consensus.csv``, ``cases.csv`` and ``raters.csv``.
        The consensus on marks is the folder ``consensus``.
    key : path, optional
        The ``key.json`` of a listening study, if it is not found by itself.
    scores : path, pandas.DataFrame, or a list of them, optional
        Results of `score`. Each model is one more rater, without a vote.
    groups : path, pandas.DataFrame or dict, optional
        Each rater's group, such as their profession.
    raters : list of str, optional
        Use only these raters or columns, even if they look like totals or row numbers.
    experts : list of str, optional
        The raters or groups who form the consensus. By default all do, or a group called ``expert``.
    question : str, optional
        Use only this question.
    order : list of str, optional
        Graded answers, from lowest to highest.
    merge : dict, optional
        Maps an answer to the one that it counts as.
    sheets : list of str, optional
        The worksheets to read from a workbook.
    overrides : list of str or dict, optional
        Settings, such as ``{"scale": "nominal", "missing": [9], "consensus.at_least": 3}``.
    overwrite : bool, default False
        Replace an earlier result in `out`.

    Returns
    -------
    Agreement
        A dict of the coefficients with their intervals, and the consensus as a DataFrame.

    References
    ----------
    .. [1] Shrout, P. E. and Fleiss, J. L. (1979). Intraclass correlations: uses in assessing rater reliability.
       Psychological Bulletin 86(2), 420-428.

    Examples
    --------
    >>> import pandas as pd, stetho
    >>> heard = pd.DataFrame({"case": list("abcde"), "Ana": [0, 0, 1, 1, 1], "Ben": [0, 1, 1, 1, 1]})
    >>> result = stetho.agree(heard)
    >>> round(result["kappa"]["value"], 3), result.consensus["rating"].tolist()
    (0.545, ['0', '', '1', '1', '1'])
    """
    from stetho.report.raters.text import rater_table

    settings = load_settings(overrides, name="agree")
    if out is not None:
        check_output(out, overwrite=overwrite, folder=True)
    raters, experts, order, sheets = map(_texts, (raters, experts, order, sheets))
    merge = {fold(str(old)): str(new) for old, new in (merge or {}).items()}
    if marks:
        for_ratings = {"key": key, "scores": scores, "groups": groups, "question": question, "order": order}
        if unused := [name for name, value in (for_ratings | {"raters": raters}).items() if _is_given(value)]:
            raise InputError(f"--{unused[0]} goes with ratings, and not with --marks. Leave it out.")
        given = cohort if cohort is not None else ratings if _is_given(ratings) else None
        return _on_marks(marks, given, experts, merge, settings, out, overwrite=overwrite)
    if cohort is not None or not _is_given(ratings):
        raise InputError("Give sheets of ratings, or --marks once for each rater's folder of marks.")
    table, study, answers = gather(
        ratings,
        key=key,
        scores=scores,
        groups=groups,
        raters=raters,
        asked=[*experts, *filter(None, [question])],
        sheets=sheets,
        merge=merge,
        missing=None if settings["missing"] == "auto" else settings["missing"],
    )
    panels = _panels(table, study, question, order, merge, settings)
    people = [rater for rater in table.table["rater"].unique() if rater not in table.models]
    if study is None and all(panel.matrix.shape[1] < 2 and not panel.repeats.count().any() for panel in panels):
        raise InputError(
            f"Agreement needs two raters or more, but the ratings are all by '{people[0]}'. "
            "Give a row per rating (case, rater, rating), a column per rater, or a sheet per rater."
            + "".join(f" {note.removeprefix('Warning: ')}" for note in table.notes if "left out" in note)
        )
    vote = choose_vote(people, experts, table.groups, settings["consensus"])
    names = [name for panel in panels for name in panel.categories.values()]
    if vote.otherwise is not None and fold(vote.otherwise) not in map(fold, names):
        raise SettingsError(f"consensus.otherwise is '{vote.otherwise}', which nobody answered: {', '.join(names)}.")

    options = {"groups": table.groups, **{name: settings[name] for name in ("icc_cases", "pairs", "confidence")}}
    summaries = {panel.question: summarise_panel(panel, vote, **options) for panel in panels}
    result = Agreement(summaries[panels[0].question])
    notes = [*table.notes, *(note for one in summaries.values() for note in one["notes"])]
    result["notes"] = list(dict.fromkeys(note.removeprefix("Warning: ") for note in notes))
    if len(panels) > 1:
        result["questions"] = summaries
    if study and study.protocol == "real-or-simulated":
        judged = table.table[table.table["rater"].isin(people) & (table.table["rating"] != "")]
        result["real_or_simulated"] = against_chance(judged, study, confidence=settings["confidence"])
    if study and study.protocol == "exam":
        result["exam"] = mark_all(study, [one for one in answers if fold(one.rater) in map(fold, people)])
    for note in result["notes"]:
        log.warning("%s", note)
    agreed = [panel.names(consensus(panel, vote)) for panel in panels]
    labels = pd.DataFrame({panel.question: names for panel, names in zip(panels, agreed, strict=True)}).fillna("")
    result.consensus = _consensus_sheet(labels, table, study)
    result.cases = pd.concat(map(_case_table, panels, agreed), ignore_index=True)
    result.raters = rater_table(result)
    if out is not None:
        _write(Path(out), result, panels, labelling=study is None or study.protocol == "label", overwrite=overwrite)
    return result


def _is_given(value: object) -> bool:
    return value is not None and not (isinstance(value, tuple | list) and not value)


def _on_marks(
    marks: Sequence[PathLike] | Mapping[str, PathLike],
    cohort: "CohortSource | None",
    experts: Sequence[str],
    merge: Mapping[str, str],
    settings: Settings,
    out: PathLike | None,
    *,
    overwrite: bool,
) -> Agreement:
    from stetho.stages.agree.marks import agree_on_marks
    from stetho.stages.steps.opening import open_cohort

    opened = None if cohort is None else open_cohort(cohort, {})[0]
    folders = [marks] if isinstance(marks, str | Path) else marks
    found = agree_on_marks(
        folders, opened, experts=experts, merge=merge, settings=settings, out=out, overwrite=overwrite
    )
    result = Agreement(found.values)
    result.consensus, result.cases, result.raters = found.consensus, found.cases, found.raters
    return result


def _texts(names: Sequence[object]) -> list[str]:
    return [names] if isinstance(names, str) else list(map(str, names))


def _panels(
    ratings: Ratings,
    study: Key | None,
    wanted: str | None,
    order: Sequence[str],
    merge: Mapping[str, str],
    settings: Settings,
) -> list[Panel]:
    rated = ratings.table[ratings.table["rating"] != ""]
    questions = list(rated["question"].unique())
    chosen = [name for name in questions if wanted is None or fold(name) == fold(wanted)]
    if not chosen:
        hint = did_you_mean(str(wanted), questions)
        raise InputError(f"There is no question '{wanted}'.{hint} The questions are: {', '.join(questions)}.")
    if len(set(map(fold, order))) < len(order):
        raise InputError(f"--order names a grade twice: {', '.join(order)}. Give each once, lowest first.")
    # With several questions, the order is for those that use its grades.
    graded = [
        name
        for name in chosen
        if set(map(fold, rated["rating"][rated["question"] == name].unique())) & set(map(fold, order))
    ]
    panels = []
    for name in chosen:
        asked = study.questions.get(name, {}) if study else {}
        choices = list(dict.fromkeys(merge.get(fold(choice), choice) for choice in asked.get("choices", ())))
        grades = order if order and name in (graded or chosen) else choices if asked.get("ordered") else ()
        policy = {"scale": settings["scale"], "duplicates": settings["duplicates"]}
        panels.append(make_panel(ratings, name, order=grades, choices=choices, **policy))
    return panels


def _write(out: Path, result: Agreement, panels: list[Panel], *, labelling: bool, overwrite: bool) -> None:
    from stetho.report.raters.agreement import agreement_report

    with atomic_folder(out, overwrite=overwrite) as draft:
        write_json(draft / "agreement.json", result)
        (draft / "report.html").write_text(agreement_report(result, panels), encoding="utf-8")
        write_table(result.raters, draft / "raters.csv")
        write_table(result.cases, draft / "cases.csv")
        if labelling:
            write_table(result.consensus, draft / "consensus.csv")
    log.info("Wrote %s%s.", out / "report.html", f" and {out / 'consensus.csv'}" if labelling else "")


def _case_table(panel: Panel, agreed: pd.Series) -> pd.DataFrame:
    """Every rating beside the consensus, for settling disputes."""
    known = {"case": agreed.index, "question": panel.question, "consensus": agreed.to_numpy()}
    given = {f"rater.{rater}": panel.names(column).to_numpy() for rater, column in panel.matrix.items()}
    return pd.DataFrame(known | given)


def _consensus_sheet(labels: pd.DataFrame, ratings: Ratings, study: Key | None) -> pd.DataFrame:
    """A cohort sheet where the key gives the recordings; otherwise a sheet for ``--labels``."""
    if study is None or not set(labels.index) <= set(study.cases):
        return labels.rename_axis(ratings.case_column).reset_index()
    cases = pd.DataFrame([study.cases[name] for name in labels.index], index=labels.index)
    cases = cases[[name for name in _CASE_COLUMNS if name in cases and set(cases[name].dropna()) - {""}]]
    return cases.join(labels).sort_values([name for name in ("path", "start_s") if name in cases])

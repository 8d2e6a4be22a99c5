"""Agreement between raters, from sheets of ratings or from the saved answers of a listening study."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from stetho.errors import InputError, SettingsError, did_you_mean
from stetho.files import PathLike, atomic_folder, check_output, write_json
from stetho.raters.consensus import choose_vote, consensus, summarise_panel
from stetho.raters.exam import mark_all
from stetho.raters.panel import DUPLICATES, SCALES, Panel, make_panel
from stetho.raters.ratings import Ratings, fold
from stetho.raters.realism import against_chance
from stetho.raters.study import Key
from stetho.settings import Settings, load_settings
from stetho.stages.agree.inputs import gather
from stetho.tables.write import write_table

log = logging.getLogger(__name__)

_CASE_COLUMNS = ("path", "patient", "start_s", "end_s", "site", "device", "age", "sex", "split", "simulated")


def agree(
    ratings: PathLike | Sequence[PathLike],
    *,
    out: PathLike | None = None,
    key: PathLike | None = None,
    scores: Sequence[PathLike] = (),
    groups: PathLike | None = None,
    raters: Sequence[str] = (),
    experts: Sequence[str] = (),
    question: str | None = None,
    order: Sequence[str] = (),
    merge: Mapping[str, str] | None = None,
    overrides: Sequence[str] = (),
    overwrite: bool = False,
) -> dict[str, Any]:
    """Measure the agreement in sheets, saved answers or folders of them, and return what ``--json`` prints.

    The top level describes the first question, and ``questions`` each of them where there are several. `out` gets
    ``agreement.json``, ``report.html``, ``consensus.csv``, ``cases.csv`` and ``raters.csv``. The other options are
    those of ``stetho agree``; `merge` maps an answer to the one that it counts as.
    """
    settings = _settings(overrides)
    if out is not None:
        check_output(out, overwrite=overwrite, folder=True)
    merge = {fold(old): new for old, new in (merge or {}).items()}
    table, study, answers = gather(ratings, key=key, scores=scores, groups=groups, raters=raters, merge=merge)
    panels = _panels(table, study, question, order, merge, settings)
    people = [rater for rater in table.table["rater"].unique() if rater not in table.models]
    if study is None and all(panel.matrix.shape[1] < 2 and not panel.repeats.count().any() for panel in panels):
        raise InputError(
            f"Agreement needs two raters or more, but the ratings are all by '{people[0]}'. "
            "Give a row per rating (case, rater, rating), a column per rater, or a sheet per rater."
        )
    vote = choose_vote(people, experts, table.groups, settings["consensus"])
    names = [name for panel in panels for name in panel.categories.values()]
    if vote.otherwise is not None and fold(vote.otherwise) not in map(fold, names):
        raise SettingsError(f"consensus.otherwise is '{vote.otherwise}', which nobody answered: {', '.join(names)}.")

    options = {"groups": table.groups, "icc_cases": settings["icc_cases"], "confidence": settings["confidence"]}
    summaries = {panel.question: summarise_panel(panel, vote, **options) for panel in panels}
    result = dict(summaries[panels[0].question])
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
    if out is not None:
        agreed = [panel.names(consensus(panel, vote)) for panel in panels]
        _write(Path(out), result, table, study, list(zip(panels, agreed, strict=True)), overwrite)
    return result


def _settings(overrides: Sequence[str]) -> Settings:
    settings = load_settings(overrides, name="agree")
    for name, choices in (("scale", SCALES), ("duplicates", DUPLICATES), ("icc_cases", ("auto", "complete", "all"))):
        if settings[name] not in choices:
            hint = did_you_mean(str(settings[name]), choices)
            raise SettingsError(f"{name} is '{settings[name]}'.{hint} Choose from: {', '.join(choices)}.")
    if not 0.5 <= settings["confidence"] < 1:
        raise SettingsError(f"confidence is {settings['confidence']}. Give a share from 0.5 to under 1, such as 0.95.")
    return settings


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
        if rated["rating"][rated["question"] == name].map(fold).isin(list(map(fold, order))).any()
    ]
    panels = []
    for name in chosen:
        asked = study.questions.get(name, {}) if study else {}
        choices = list(dict.fromkeys(merge.get(fold(choice), choice) for choice in asked.get("choices", ())))
        grades = order if order and name in (graded or chosen) else choices if asked.get("ordered") else ()
        policy = {"scale": settings["scale"], "duplicates": settings["duplicates"]}
        panels.append(make_panel(ratings, name, order=grades, choices=choices, **policy))
    return panels


def _write(
    out: Path,
    result: dict[str, Any],
    ratings: Ratings,
    study: Key | None,
    agreed: list[tuple[Panel, pd.Series]],
    overwrite: bool,
) -> None:
    from stetho.report.raters.agreement import agreement_report, rater_table

    labels = pd.DataFrame({panel.question: names for panel, names in agreed}).fillna("")
    labelling = study is None or study.protocol == "label"
    with atomic_folder(out, overwrite=overwrite) as draft:
        write_json(draft / "agreement.json", result)
        (draft / "report.html").write_text(agreement_report(result, [panel for panel, _ in agreed]), encoding="utf-8")
        write_table(rater_table(result), draft / "raters.csv")
        write_table(pd.concat([_case_table(panel, names) for panel, names in agreed]), draft / "cases.csv")
        if labelling:
            write_table(_consensus_sheet(labels, ratings, study), draft / "consensus.csv")
    log.info("Wrote %s%s.", out / "report.html", f" and {out / 'consensus.csv'}" if labelling else "")


def _case_table(panel: Panel, agreed: pd.Series) -> pd.DataFrame:
    """Every rating beside the consensus, for settling disputes."""
    known = pd.DataFrame({"case": agreed.index, "question": panel.question, "consensus": agreed.to_numpy()})
    given = {f"rater.{rater}": panel.names(column).to_numpy() for rater, column in panel.matrix.items()}
    return known.assign(**given)


def _consensus_sheet(labels: pd.DataFrame, ratings: Ratings, study: Key | None) -> pd.DataFrame:
    """A cohort sheet where the key gives the recordings; otherwise a sheet for ``--labels``."""
    if study is None or not set(labels.index) <= set(study.cases):
        return labels.rename_axis(ratings.case_column).reset_index()
    cases = pd.DataFrame([study.cases[name] for name in labels.index], index=labels.index)
    cases = cases[[name for name in _CASE_COLUMNS if name in cases and set(cases[name].dropna()) - {""}]]
    return cases.join(labels).sort_values([name for name in ("path", "start_s") if name in cases])

"""Statistics of each feature: between groups of patients, against clinical measures, and from test to retest.

A patient counts once. Their value is the median over their recordings, and a recording's the median over its
events where the label belongs to events.
"""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from stetho.cohort.label_kinds import unjudged_among
from stetho.cohort.table import Cohort
from stetho.cohort.task import Task, find_target, parse_order, resolve_task
from stetho.cohort.units import find_units
from stetho.errors import InputError, SheetError, did_you_mean
from stetho.evaluate.statistics import compare_groups, correlate, retest, twins, without_twins
from stetho.evaluate.wording import count, listing
from stetho.features.spec import FeatureSpec
from stetho.files import PathLike, atomic_folder, check_output
from stetho.parallel import open_executor
from stetho.raters.ratings import fold
from stetho.report.plots import write_plots
from stetho.report.statistics.groups import Statistics, statistics_plots, statistics_report
from stetho.settings import Overrides, Settings, load_settings, override_list
from stetho.stages.extract import measure_rows
from stetho.stages.steps.hearts import for_hearts
from stetho.stages.steps.opening import CohortSource, Hide, LabelsSource, open_cohort
from stetho.stages.steps.reviews import MarksSource, joint_reviewers
from stetho.tables.cells import MISSING
from stetho.tables.read import Sheet
from stetho.tables.write import write_table

log = logging.getLogger(__name__)

#: Groups whose shares of reviewed recordings differ by more than this get a note.
_UNEVEN_REVIEW = 0.25


def stats(
    cohort: CohortSource,
    *,
    out: PathLike | None = None,
    target: str | None = None,
    order: str | Sequence[str] = (),
    against: str | Sequence[str] = (),
    overrides: Overrides = (),
    labels: LabelsSource | None = None,
    names: str | None = None,
    where: str | Iterable[str] = (),
    sheets: str | Iterable[str] = (),
    marks: MarksSource | None = None,
    overwrite: bool = False,
) -> Statistics:
    """Test each feature between groups of patients, along grades, against numbers, and from test to retest.

    Parameters
    ----------
    cohort : path, list of paths, DataFrame or Cohort
        A folder of recordings, a sheet that lists them, or the same table in memory.
    out : path, optional
        The folder for ``statistics.csv``, ``patients.csv`` (the values tested), ``report.html`` and ``figures``.
    target : str, optional
        The label column. Classes are compared, grades are also tested for a trend, and a number is correlated.
    order : list of str, optional
        The grades from lowest to highest, if they are not recognised. Other labels are left out.
    against : str or list of str, optional
        Further numeric columns to correlate with, such as ``age``.
    overrides : dict or list of str, optional
        Settings, as ``{"features": "wheezes"}``.
    labels, names, where, sheets
        How to read the cohort, as in `stetho.read_cohort`.
    overwrite : bool, default False
        Replace an earlier result in `out`.
    marks : path or Marks, optional
        A folder or a file of your corrected marks, which are then what is measured; or `Marks`, for one recording.

    Returns
    -------
    Statistics
        Its ``table`` has a row per feature, the smallest p-value first.

    References
    ----------
    Benjamini Y, Hochberg Y. Controlling the false discovery rate. J R Stat Soc B 57(1):289-300, 1995.

    Examples
    --------
    >>> result = stetho.stats("sounds", labels="patients.xlsx", target="GOLD", against="FEV1")  # doctest: +SKIP
    >>> result.table.query("q_value < 0.05")  # doctest: +SKIP
    """
    overrides = override_list(overrides)
    settings = load_settings(overrides, name="stats")
    spec = FeatureSpec.from_settings(settings)
    if out is not None:
        check_output(out, overwrite=overwrite, folder=True)
    cohort, hide = open_cohort(cohort, settings, labels=labels, names=names, where=where, sheets=sheets, marks=marks)
    if added := for_hearts(cohort, settings, overrides, name="stats"):
        spec = FeatureSpec.from_settings(load_settings([*overrides, *added], name="stats"))
    order = parse_order(order or settings["task"]["order"])
    against = [against] if isinstance(against, str) else against
    task, measures = _questions(cohort, settings, target, order, against)
    units, members = find_units(cohort, task, labelled=bool(task.target))
    members = members.assign(label=units["label"].to_numpy()[members["unit"]]).reset_index(drop=True)
    notes = (
        []
        if cohort.has_patients
        else ["Patients are unknown, so each recording counts as one, and p-values may be too small."]
    )
    if task.target:
        _choose_groups(members, task, order, settings["min_patients"], [])  # refuse before the long work

    values, members, skipped = _measure(members, spec, settings, cohort, hide, notes)
    groups, ordered = (
        _choose_groups(members, task, order, settings["min_patients"], notes) if task.target else ([], False)
    )
    group_of = _group_of_patients(members[members["label"].isin(groups)], notes)
    own = members["patient"].map(group_of)
    used = members[own.isna() | (members["label"] == own)]
    recordings = values.loc[used.index].groupby(used["recording"]).median()
    about = used.drop_duplicates("recording").set_index("recording").loc[recordings.index]
    patients = recordings.groupby(about["patient"]).median()
    grouped = group_of.reindex(patients.index)
    if empty := [name for name in groups if not (grouped == name).any()]:
        raise SheetError(
            f"Every patient with {listing(empty)} also has a rarer '{task.target}'. Use a patient's label."
        )

    reviews = pd.DataFrame() if marks is None else _reviews(used, grouped, notes)
    table = pd.DataFrame(
        [(c.unit, c.meaning) for c in spec.columns], index=list(spec.names), columns=["unit", "meaning"]
    )
    parts = [table, patients.count().rename("n_patients")]
    if groups:
        parts.append(compare_groups(patients, grouped, groups, trend=ordered))
    clinical = {
        name: numbers.groupby(cohort.table["patient"]).median().reindex(patients.index)
        for name, numbers in measures.items()
    }
    parts += [correlate(patients, numbers).add_prefix(f"{name}.") for name, numbers in clinical.items()]
    subjects, repeats = _retest_subjects(about)
    table = pd.concat([*parts, retest(recordings, subjects)], axis=1).rename_axis("feature")
    table = without_twins(table, twins(recordings))
    ranked_by = [name for name in ("p_value", *(f"{name}.p_value" for name in clinical)) if name in table]
    table = table.sort_values(ranked_by, kind="stable") if ranked_by else table
    table = table.sort_values("same_as", key=lambda names: names != "", kind="stable")
    simulated = "simulated" in cohort.labels and bool((cohort.table["simulated"] == "yes").any())
    result = Statistics(
        table, patients, task.target, grouped, tuple(groups), clinical, repeats,
        settings["false_discovery_rate"], simulated, skipped, tuple(notes),
    )  # fmt: skip
    for note in notes:
        log.warning("%s", note)
    if out is not None:
        known = pd.DataFrame(({task.target: grouped} if groups else {}) | clinical, index=patients.index)
        with atomic_folder(out, overwrite=overwrite) as draft:
            write_table(table.reset_index(), draft / "statistics.csv")
            write_table(known.join(reviews).join(patients).reset_index(), draft / "patients.csv")
            write_plots(plots := statistics_plots(result), draft, Path(out))
            (draft / "report.html").write_text(statistics_report(result, plots), encoding="utf-8")
    return result


def _questions(
    cohort: Cohort, settings: Settings, target: str | None, order: Sequence[str], against: Sequence[str]
) -> tuple[Task, dict[str, pd.Series]]:
    """The task whose classes are the groups (with no target if there are none), and the measures to correlate with."""
    measures = dict(_measure_column(cohort, name) for name in against)
    no_groups, asked = Task("stats", "", "recording"), target or settings["task"]["target"]
    if asked and fold(asked) == "age":
        return no_groups, measures | dict([_measure_column(cohort, asked)])
    if not asked and not order and not set(cohort.labels) - {*measures, "simulated"}:
        return no_groups, measures
    chosen = cohort if asked else replace(cohort, labels=tuple(name for name in cohort.labels if name not in measures))
    # Unlike a model, a test can leave out the labels that --order does not name.
    task = resolve_task(chosen, settings["task"] | ({"kind": "classes", "order": None} if order else {}), target)
    if task.kind == "number":
        return no_groups, measures | dict([_measure_column(cohort, task.target)])
    return task, measures


def _measure_column(cohort: Cohort, name: str) -> tuple[str, pd.Series]:
    if fold(name) == "age":
        if not cohort.table["age"].count():
            raise SheetError("The cohort has no ages. Add a column 'age', or correlate with another column.")
        return "age", cohort.table["age"]
    column = find_target(cohort, name)
    cells = cohort.table[column]
    numbers = Sheet(cells.to_frame(), (), "the cohort").numbers(column, strict=False)
    if len(wrong := cohort.table[numbers.isna() & ~cells.map(fold).isin(MISSING)]):
        origin, cell = wrong.iloc[0][["origin", column]]
        raise SheetError(
            f"{origin} has '{cell}' under '{column}', which is not a number. "
            "Correct it, or for grades use --target and --order."
        )
    return column, numbers


def _choose_groups(
    members: pd.DataFrame, task: Task, order: Sequence[str], fewest: int, notes: list[str]
) -> tuple[list[str], bool]:
    """The groups to compare, and whether they are ordered. Unordered, the normal one is first."""
    sizes = members[members["label"] != ""].groupby("label")["patient"].nunique()
    spelt = {fold(name): name for name in sizes.index}
    for name in order:
        if fold(name) not in spelt:
            hint = did_you_mean(name, sizes.index)
            raise InputError(
                f"--order names '{name}', which is no '{task.target}' of a usable recording.{hint} "
                f"There are: {', '.join(sizes.index)}."
            )
    groups = list(dict.fromkeys(spelt[fold(name)] for name in order)) or list(sizes.index)
    if outside := [name for name in sizes.index if name not in groups]:
        notes.append(f"Not in --order, and left out: {listing(outside)}.")
    if not order and (unjudged := unjudged_among(groups, task.normal_class(groups))):
        groups.remove(unjudged)
        notes.append(f"{unjudged} is no finding, and is left out. To compare it too, name it in --order.")
    if small := [name for name in groups if sizes[name] < fewest]:
        notes.append(f"Groups of fewer than {fewest} patients are left out: {listing(small)}.")
    groups = [name for name in groups if name not in small]
    if len(groups) < 2:
        found = listing(f"{name} ({size})" for name, size in sizes.items()) or "none"
        raise SheetError(
            f"A comparison needs two groups of {fewest} patients or more, but '{task.target}' has: {found}. "
            "Choose another --target."
        )
    if order:
        return groups, True
    if task.kind == "grades":
        grades = list(task.sorted(groups))
        if len(grades) > 2:
            notes.append(f"The groups are taken as ordered: {' < '.join(grades)}. Change that with --order.")
        return grades, len(grades) > 2
    normal = task.normal_class(groups)
    return sorted(groups, key=lambda name: name != normal), False


def _measure(
    members: pd.DataFrame, spec: FeatureSpec, settings: Settings, cohort: Cohort, hide: Hide, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame, int]:
    """The features and the members that could be measured, and how many could not."""
    with open_executor(settings["executor"]) as executor:
        rows = list(measure_rows(members, spec, executor, cohort.marks, hide))
    usable = np.array([not row.reason for row in rows])
    reasons = [hide(row.reason) for row in rows if row.reason]
    if not usable.any():
        raise InputError(f"Nothing could be measured. {reasons[0]}")
    if reasons:
        notes.append(
            f"Skipped {len(reasons)} of {len(rows)} recordings or events; `stetho inspect` lists them. "
            f"The first: {reasons[0]}"
        )
    values = pd.DataFrame(np.array([row.values for row in rows], dtype=float), columns=list(spec.names))
    members = members.assign(reviewed_s=[row.reviewed_s for row in rows], reviewed_by=[row.reviewed_by for row in rows])
    return values[usable], members[usable], len(reasons)


def _reviews(members: pd.DataFrame, groups: pd.Series, notes: list[str]) -> pd.DataFrame:
    """For each patient, how much was reviewed and by whom. A note warns if that goes with their group."""
    reviews = members.groupby("patient").agg({"reviewed_s": "sum", "reviewed_by": joint_reviewers}).round(3)
    shares = members["reviewed_by"].ne("").groupby(members["patient"]).mean().groupby(groups).mean()
    if shares.max() - shares.min() > _UNEVEN_REVIEW:
        notes.append(
            f"The groups were not reviewed alike: {shares.max():.0%} of the recordings in '{shares.idxmax()}', and "
            f"{shares.min():.0%} in '{shares.idxmin()}'. A difference between them may come from the review."
        )
    return reviews


def _group_of_patients(members: pd.DataFrame, notes: list[str]) -> pd.Series:
    """One group for each patient, as the tests need independent groups: of several, the one with fewest patients."""
    pairs = members[["patient", "label"]].drop_duplicates()
    pairs = pairs.assign(size=pairs["label"].map(pairs["label"].value_counts())).sort_values(["size", "label"])
    if mixed := pairs["patient"][pairs.duplicated("patient")].nunique():
        notes.append(
            f"More than one label occurs in {count(mixed, 'patient')}. Each counts once, in the rarest of their "
            "groups, with only the sounds that have that label."
        )
    return pairs.drop_duplicates("patient").set_index("patient")["label"]


def _retest_subjects(recordings: pd.DataFrame) -> tuple[pd.Series, str]:
    """What counts as the same thing measured again, and a sentence that says so."""
    sited = (recordings["site"] != "").any()
    choices = {
        "at the same site with the same device" if sited else "with the same device, at unknown sites": [
            "patient",
            "site",
            "device",
        ],
        "at different sites or with different devices, so it is no pure test and retest": ["patient"],
    }
    for meaning, columns in choices.items():
        subjects = recordings.groupby(columns).ngroup()
        if (patients := recordings["patient"][subjects.duplicated()].nunique()) > 1:
            return subjects, f"The test-retest ICC is over the recordings of {count(patients, 'patient')} {meaning}."
    return subjects, "There is no test-retest ICC: fewer than two patients were recorded twice."

"""A labelled cohort, measured: what training, evaluating and comparing work on."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from stetho.classify.examples import Examples
from stetho.cohort.duplicates import sound_groups
from stetho.cohort.table import Cohort
from stetho.cohort.task import Task, resolve_task, with_age_label
from stetho.cohort.units import find_units
from stetho.errors import InputError, SheetError
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.wording import count
from stetho.features.base import Column
from stetho.parallel import Executor
from stetho.settings import Settings
from stetho.stages.steps.batches import FOUND_RECORDINGS, Plan, measure_units
from stetho.stages.steps.content import cohort_problems, no_chest_note, unusable_note
from stetho.stages.steps.marks import mark_found, mark_windows, mute_quiet_sites
from stetho.stages.steps.opening import CohortSource, Hide, open_cohort
from stetho.stages.steps.reviews import joint_reviewers
from stetho.stages.steps.targets import describe_labels
from stetho.stages.steps.training_settings import check_covariates, feature_spec

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Dataset:
    """`units` and `recordings` are as `Outcome` describes them; `examples` is numbered like `units`.

    `columns` describes the features in `examples`. Units whose label the task leaves out are not here, but they are
    in `cohort`. Grades are listed in `classes` from lowest to highest; a number has no classes.
    """

    task: Task
    classes: tuple[str, ...]
    normal: str | None
    plan: Plan
    columns: tuple[Column, ...]
    units: pd.DataFrame
    recordings: pd.DataFrame
    examples: Examples
    has_patients: bool
    simulated: bool
    notes: tuple[str, ...]
    data_hash: str
    cohort: Cohort

    @property
    def usable(self) -> np.ndarray:
        """The positions of the units that were measured and have a label."""
        return np.flatnonzero((self.units["status"] == "ok") & (self.units["label"] != ""))

    @property
    def skipped(self) -> int:
        """How many units were skipped, or lost a recording."""
        return int((self.units["reason"] != "").sum())

    def select(self, names: Sequence[str]) -> Self:
        """The same with only the named features."""
        by_name = {column.name: column for column in self.columns}
        return replace(self, columns=tuple(by_name[name] for name in names), examples=self.examples.select(names))

    def features(self) -> pd.DataFrame:
        """Each unit's feature values; for a patient, the mean over their recordings."""
        return pd.DataFrame(self.examples.per_unit(self.examples.values), columns=self.examples.names, copy=False)

    def outcome(self, predictions: pd.DataFrame, settings: Settings) -> Outcome:
        """Held-out predictions, with all that the figures need to know about this dataset."""
        versions = ", ".join(f"{one.name} {one.version}" for one in self.plan.spec.sets)
        return Outcome(
            self.task.name, self.task.target, self.task.unit, self.classes, self.normal, self.units, self.recordings,
            predictions, settings, self.has_patients, self.simulated, self.notes,
            provenance={"Data hash": self.data_hash, "Feature versions": versions},
            kind=self.task.kind, examples=self.examples, cohort=self.cohort, spec=self.plan.spec,
        )  # fmt: skip


def build_dataset(
    source: CohortSource, settings: Settings, executor: Executor, *, target: str | None = None
) -> Dataset:
    """Read a cohort, settle the task, and measure what `settings` ask for."""
    feature_spec(settings)  # refuses bad settings before the cohort is read
    return dataset_of(*open_cohort(source, settings), settings, executor, target=target)


def dataset_of(
    cohort: Cohort, hide: Hide, settings: Settings, executor: Executor, *, target: str | None = None
) -> Dataset:
    """`build_dataset`, for a cohort that `open_cohort` has given."""
    training = settings["training"]
    cohort, target = with_age_label(cohort, target or settings["task"]["target"])
    task = resolve_task(cohort, settings["task"], target)
    check_covariates(cohort, task, settings["covariates"])
    if training["across_sites"] and task.unit != "patient":
        raise InputError(f"training.across_sites needs a patient task, but this one is for each {task.unit}.")
    windowed = task.unit != "event" and task.kind != "number" and training["window_s"]
    windows_s = (float(training["window_s"]), float(training["window_step_s"])) if windowed else None
    found = task.unit == "event" and task.kind != "number" and bool(training.get("found_breaths"))
    plan = Plan(feature_spec(settings), windows_s, copies=training["copies"], found=found)
    dataset = measure_dataset(cohort, task, plan, executor, hide, _check_classes)
    if found and len(dataset.recordings) >= FOUND_RECORDINGS:
        log.info("All marked events are learned from, and the found breaths of up to %d recordings.", FOUND_RECORDINGS)
    if dataset.examples.windows and (windows := len(dataset.examples.windows.row)) > training["max_windows"]:
        log.info(
            "All %s are scored; the window model learns from a sample (training.max_windows).", count(windows, "window")
        )
    examples = mark_windows(dataset.examples, cohort, training["marks"])
    return replace(dataset, examples=mute_quiet_sites(examples, cohort, settings["task"].get("sites")))


def measure_dataset(
    cohort: Cohort,
    task: Task,
    plan: Plan,
    executor: Executor,
    hide: Hide,
    check: Callable[[pd.DataFrame, Task], None],
) -> Dataset:
    """Measure the units of a task. `check` sees the labelled ones before measuring, and the usable ones after."""
    units, members, notes = _units_to_measure(cohort, task)
    log.info("Task: %s.", task.describe())
    notes = [*describe_labels(cohort, task), *notes]
    for note in notes:
        log.log(logging.WARNING if note.startswith("Warning: ") else logging.INFO, "%s", note.removeprefix("Warning: "))
    check(units[units["label"] != ""], task)
    (batch,) = measure_units(units, members, plan, executor, hide, cohort.marks)
    for reason in list(dict.fromkeys(filter(None, batch.members["reason"])))[:10]:
        log.warning("Skipped: %s", reason)
    members = batch.members.assign(sound_group=sound_groups(batch.members["audio_hash"], batch.members["fingerprint"]))
    units = batch.units.assign(group=_groups(batch.units, members))
    usable = units[(units["status"] == "ok") & (units["label"] != "")]
    if usable.empty:
        raise InputError("None of the labelled recordings can be used. `stetho inspect` lists every problem.")
    check(usable, task)
    classes = task.sorted(usable["label"])
    normal, table = task.normal_class(classes), cohort.table
    partial = set(table["recording"][task.label(table[task.target]) == ""]) if plan.found else set()
    simulated = (
        "simulated" in cohort.labels and cohort.table["simulated"].str.casefold().isin(["yes", "true", "1"]).any()
    )
    recordings = _recordings(members)
    kept = recordings[recordings["reason"] == ""]
    unusable = kept["recording"][kept["unusable"] != ""].tolist()
    if heard := no_chest_note(kept["content"].tolist()) or unusable_note(unusable, len(kept)):
        log.warning("%s", heard)
        notes.append(f"Warning: {heard}")
    if reviewers := joint_reviewers(kept["reviewed_by"]):
        notes.append(
            f"The features follow the reviewed marks of {(kept['reviewed_by'] != '').sum():,} of "
            f"{count(len(kept), 'recording')} (by {reviewers}), so the figures are for sound that is reviewed alike."
        )
        log.info("%s", notes[-1])
    return Dataset(
        task, classes, normal, plan, plan.spec.columns, units, recordings,
        mark_found(batch.examples, units, normal, partial), cohort.has_patients, bool(simulated),
        (*cohort.notes, *notes), _data_hash(members), cohort,
    )  # fmt: skip


def _units_to_measure(cohort: Cohort, task: Task) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    units, members = find_units(cohort, task)
    unmarked = (task.unit == "event") & ~units["is_event"] & (units["label"] == "") & ~units["left_out"]
    keep = (~units["left_out"] & ~unmarked).to_numpy()
    number = task.kind == "number"
    lacking = f"their '{task.target}' is no number" if number else f"the task has no class for their '{task.target}'"
    notes = [
        f"{count(int(mask.sum()), noun)} {text}"
        for mask, noun, text in (
            (units["left_out"], task.unit, f"left out: {lacking}."),
            (unmarked, "recording", "left out: no labelled events."),
            (keep & (units["label"] == ""), task.unit, "without a label: left out of training and of the figures."),
        )
        if mask.any()
    ]
    members = members[keep[members["unit"]]]
    return units[keep].reset_index(drop=True), members.assign(unit=(np.cumsum(keep) - 1)[members["unit"]]), notes


def _check_classes(units: pd.DataFrame, task: Task) -> None:
    classes = units["label"].unique()
    if len(classes) < 2:
        noun = "value" if task.kind == "number" else "class"
        found = f"only one {noun}, '{classes[0]}'" if len(classes) else f"no {noun}"
        raise SheetError(
            f"The task {task.describe()} finds {found} in the cohort, and training needs at least two. "
            "Add recordings of another class, or choose another task= or --target."
        )
    task.normal_class(classes)


def _groups(units: pd.DataFrame, members: pd.DataFrame) -> np.ndarray:
    """Patients, joined where they share audio or near copies of it, and numbered in the order of their true ids."""
    heard = members[members["audio_hash"] != ""]
    patients = int(units["patient_number"].max()) + 1
    audio = patients + pd.factorize(heard["sound_group"])[0]
    size = int(audio.max(initial=patients - 1)) + 1
    links = coo_array((np.ones(len(heard)), (heard["patient_number"].to_numpy(dtype=int), audio)), shape=(size, size))
    component = connected_components(links, directed=False)[1]
    return np.char.zfill(component[units["patient_number"].to_numpy(dtype=int)].astype(str), 7)


def _recordings(members: pd.DataFrame) -> pd.DataFrame:
    labels: dict[str, set[str]] = {}
    for recording, label in zip(members["recording"].tolist(), members["label"].tolist(), strict=True):
        labels.setdefault(recording, set()).update([label] if label else [])
    # A recording has a reason only if none of it could be measured.
    best = members.sort_values("reason", kind="stable").drop_duplicates("recording").sort_index()
    best = best.assign(label=[" | ".join(sorted(labels[name])) for name in best["recording"]])
    best["usable_s"], best["reviewed_s"] = best["recording_usable_s"], best["recording_reviewed_s"]
    best["unusable"] = cohort_problems(best)
    facts = ["audio_hash", "sound_group", "rate_hz", "duration_s", "bandwidth_hz", "channel", "flags", "heard"]
    facts += ["content", "usable_s", "artefacts", "unusable", "reviewed_s", "reviewed_by"]
    return best[["path", "recording", "patient", "site", "device", "label", "reason", *facts]].reset_index(drop=True)


def _data_hash(members: pd.DataFrame) -> str:
    """A digest of the sound, spans, labels and grouping; file names and row order do not enter it."""
    used = members.loc[members["reason"] == "", ["audio_hash", "start_s", "end_s", "label", "patient_number"]]
    return hashlib.sha256("\n".join(sorted(used.to_csv(index=False, header=False).splitlines())).encode()).hexdigest()

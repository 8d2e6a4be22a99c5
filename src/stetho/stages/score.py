"""``score``: a model's prediction for every unit of a cohort, a batch at a time."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from stetho.classify.model import CARRIED, Model
from stetho.cohort.table import Cohort
from stetho.cohort.units import find_units
from stetho.errors import SettingsError
from stetho.files import PathLike, atomic_file, check_output
from stetho.parallel import open_executor
from stetho.settings import Overrides, Settings, load_settings, override_list
from stetho.stages.steps.batches import Plan, measure_units
from stetho.stages.steps.models import ModelSource, load_model
from stetho.stages.steps.opening import CohortSource, Hide, LabelsSource, open_cohort
from stetho.stages.steps.reviews import MarksSource
from stetho.stages.steps.scoring import score_columns, score_units
from stetho.stages.steps.training_settings import check_covariates
from stetho.tables.write import TableWriter, write_table

log = logging.getLogger(__name__)

_BATCH_UNITS = {"event": 512, "recording": 128, "patient": 16}
_SHOWN_REASONS = 10


@dataclass(frozen=True)
class Scored:
    """What `score_to_file` wrote: how often each class was called, and the units skipped or short of a recording.

    For a number, all that were scored are counted under ``""``.
    """

    unit: str
    calls: Counter[str]
    skipped: int
    warned: int


def score(
    model: ModelSource,
    cohort: CohortSource,
    *,
    out: PathLike | None = None,
    overrides: Overrides = (),
    reasons: int = 0,
    cases: PathLike | None = None,
    labels: LabelsSource | None = None,
    names: str | None = None,
    where: str | Iterable[str] = (),
    sheets: str | Iterable[str] = (),
    marks: MarksSource | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Predict for each event, recording or patient of a cohort, which needs no labels.

    An event model finds the breaths of recordings that have no marks. A recording that cannot be used keeps its row,
    with the cause in ``reason``.

    Parameters
    ----------
    model : Run, Model, path or str
        Anything that `stetho.load_model` opens, such as ``"builtin:abnormal_event"``.
    cohort : path, list of paths, DataFrame or Cohort
        The recordings.
    out : path, optional
        Also write the table to this ``.csv``, ``.parquet`` or ``.xlsx`` file.
    overrides : dict or list of str, optional
        Settings other than those that the model carries, as ``{"executor.jobs": 1}``.
    reasons : int, default 0
        Name this many of the measurements that drove each prediction, and the most abnormal times.
    cases : path, optional
        Also write an HTML page that plays the most abnormal units, with the reasons. It holds patients' sound.
    labels, names, where, sheets : optional
        How to read the cohort, as for `stetho.train`. File names are read as they were in training, unless `names`
        says otherwise.
    overwrite : bool, default False
        Replace an earlier result.
    marks : path or Marks, optional
        A folder or a file of your corrected marks, which are then what is measured; or `Marks`, for one recording.

    Returns
    -------
    DataFrame
        A row per unit, with ``prediction`` and a ``p_<class>`` for each class. For a number, ``low`` and ``high``
        bound its 95% prediction interval. ``warning`` says when the sound is unlike the training data. ``content``
        says whether breathing (``lung``), a ``heart``, ``both`` or ``neither`` is heard, and ``usable_s`` for how long.

    Examples
    --------
    >>> import stetho
    >>> scores = stetho.score("builtin:abnormal_event", "sounds")  # doctest: +SKIP
    >>> scores.groupby("patient")["p_Adventitious"].mean()  # doctest: +SKIP
    """
    for path in filter(None, (out, cases)):
        check_output(path, overwrite=overwrite)
    reading = {"labels": labels, "names": names, "where": where, "sheets": sheets, "marks": marks}
    batches = _batches(load_model(model), cohort, settings_beside_model(overrides), reasons, cases, reading)
    scores = pd.concat(batches, ignore_index=True)
    if out is not None:
        write_table(scores, out, overwrite=overwrite)
    return scores


def score_to_file(
    model: ModelSource,
    cohort: CohortSource,
    settings: Settings,
    *,
    out: PathLike,
    reasons: int = 0,
    cases: PathLike | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> Scored:
    """`score` for cohorts of any size: each batch is written as it comes, and none is kept."""
    model = load_model(model)
    if cases:
        check_output(cases, overwrite=overwrite)
    calls: Counter[str] = Counter()
    skipped = warned = 0
    with TableWriter(out, overwrite=overwrite) as writer:
        for scores in _batches(model, cohort, settings, reasons, cases, reading):
            writer.write(scores)
            made = scores["prediction"][scores["status"] == "ok"]
            calls.update(made.tolist() if model.classes else [""] * len(made))
            skipped += int((scores["reason"] != "").sum())
            warned += int((scores["warning"] != "").sum())
    return Scored(model.task.unit, calls, skipped, warned)


def settings_beside_model(overrides: Overrides) -> Settings:
    """Compose settings for a trained model, refusing those that it carries itself: they would have no effect."""
    settings = load_settings(overrides)
    for override in override_list(overrides):
        if (key := override.lstrip("+~").split("=")[0].split(".")[0]) in CARRIED:
            raise SettingsError(f"A model carries its own '{key}' settings. Leave out {override}, or train with it.")
    return settings


def open_for(model: Model, source: CohortSource, settings: Settings, **reading: Any) -> tuple[Cohort, Hide]:
    """Open a cohort for a trained model, reading the file names as they were read in training."""
    if heard := model.about.get("heard"):
        log.info("This model has heard %s.", heard)
    if isinstance(reviewed := model.about.get("reviewed"), dict) and reading.get("marks") is None:
        log.warning(
            "This model was trained on reviewed marks, in %s of its %s recordings, and these recordings are "
            "unreviewed. Its figures may not hold for them: review them alike, and give --marks.",
            reviewed.get("recordings"),
            reviewed.get("of"),
        )
    remembered = model.about.get("reading")
    cohort, hide = open_cohort(
        source, settings, remembered=remembered if isinstance(remembered, dict) else None, **reading
    )
    check_covariates(cohort, model.task, model.covariates)
    return cohort, hide


def _batches(
    model: Model,
    source: CohortSource,
    settings: Settings,
    reasons: int,
    cases: PathLike | None,
    reading: Mapping[str, Any],
) -> Iterator[pd.DataFrame]:
    cohort, hide = open_for(model, source, settings, **reading)
    units, members = find_units(cohort, model.task, labelled=False)
    plan = Plan.for_model(model, breaths=model.task.unit == "event", batch_units=_BATCH_UNITS[model.task.unit])
    shown: set[str] = set()
    book = None
    if cases:
        from stetho.report.cases import Casebook

        book = Casebook(model)
    with open_executor(settings["executor"]) as executor, threadpool_limits(1):
        for batch in measure_units(units, members, plan, executor, hide, cohort.marks):
            for reason in filter(None, batch.members["reason"].tolist()):
                if len(shown) < _SHOWN_REASONS and reason not in shown:
                    shown.add(reason)
                    log.warning("Skipped: %s", reason)
            scores, _ = score_units(model, batch.units, batch.examples, reasons=reasons)
            if book is not None:
                book.add(scores, batch.examples)
            yield scores[score_columns(model.classes, reasons=reasons, of=scores)]
        if cases and book is not None:
            with atomic_file(cases) as draft:
                draft.write_text(book.page(), encoding="utf-8")

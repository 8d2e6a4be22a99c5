"""``score``: a model's prediction for every unit of a cohort, a batch at a time."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd
from threadpoolctl import threadpool_limits

from stetho.classify.model import CARRIED, Model
from stetho.cohort.units import find_units
from stetho.errors import SettingsError
from stetho.files import PathLike, check_output
from stetho.parallel import open_executor
from stetho.settings import Settings, load_settings
from stetho.stages.steps.batches import Plan, measure_units
from stetho.stages.steps.models import load_model
from stetho.stages.steps.opening import CohortSource, open_cohort
from stetho.stages.steps.scoring import score_columns, score_units
from stetho.stages.steps.training_settings import check_covariates
from stetho.tables.write import TableWriter, write_table

log = logging.getLogger(__name__)

_BATCH_UNITS = {"event": 512, "recording": 128, "patient": 16}
_SHOWN_REASONS = 10


@dataclass(frozen=True)
class Scored:
    """What `score_to_file` wrote: how often each class was called, and the units skipped or short of a recording."""

    unit: str
    calls: Counter[str]
    skipped: int
    warned: int


def score(
    model: PathLike | Model,
    cohort: CohortSource,
    *,
    out: PathLike | None = None,
    overrides: Sequence[str] = (),
    reasons: int = 0,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Score a cohort, and return a row per unit; also write it to `out`, if given.

    `reasons` adds that many of the measurements that drove each prediction, and the most abnormal times.
    """
    if out is not None:
        check_output(out, overwrite=overwrite)
    scores = pd.concat(
        _batches(load_model(model), cohort, settings_beside_model(overrides), reasons), ignore_index=True
    )
    if out is not None:
        write_table(scores, out, overwrite=overwrite)
    return scores


def score_to_file(
    model: PathLike | Model,
    cohort: CohortSource,
    settings: Settings,
    *,
    out: PathLike,
    reasons: int = 0,
    overwrite: bool = False,
) -> Scored:
    """`score` for cohorts of any size: each batch is written as it comes, and none is kept."""
    model = load_model(model)
    calls: Counter[str] = Counter()
    skipped = warned = 0
    with TableWriter(out, overwrite=overwrite) as writer:
        for scores in _batches(model, cohort, settings, reasons):
            writer.write(scores)
            calls.update(scores["prediction"][scores["status"] == "ok"].tolist())
            skipped += int((scores["reason"] != "").sum())
            warned += int((scores["warning"] != "").sum())
    return Scored(model.task.unit, calls, skipped, warned)


def settings_beside_model(overrides: Sequence[str]) -> Settings:
    """Compose settings for a trained model, refusing those that it carries itself: they would have no effect."""
    settings = load_settings(overrides)
    for override in overrides:
        if (key := override.lstrip("+~").split("=")[0].split(".")[0]) in CARRIED:
            raise SettingsError(f"A model carries its own '{key}' settings. Leave out {override}, or train with it.")
    return settings


def _batches(model: Model, source: CohortSource, settings: Settings, reasons: int) -> Iterator[pd.DataFrame]:
    cohort, hide = open_cohort(source, settings)
    check_covariates(cohort, model.task, model.covariates)
    units, members = find_units(cohort, model.task, labelled=False)
    plan = Plan(model.features, model.windows_s, model.task.unit == "event", batch_units=_BATCH_UNITS[model.task.unit])
    shown: set[str] = set()
    with open_executor(settings["executor"]) as executor, threadpool_limits(1):
        for batch in measure_units(units, members, plan, executor, hide):
            for reason in filter(None, batch.members["reason"].tolist()):
                if len(shown) < _SHOWN_REASONS and reason not in shown:
                    shown.add(reason)
                    log.warning("Skipped: %s", reason)
            scores, _ = score_units(model, batch.units, batch.examples, reasons=reasons)
            yield scores[score_columns(model.classes, reasons=reasons)]

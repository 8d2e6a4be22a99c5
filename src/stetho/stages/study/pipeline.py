"""The stages of ``dvc.yaml``. Each reads from the working folder and writes under `out`, at the paths named there.

Under ``metrics/``, which git tracks, go figures only: never a patient's id or a file name.
"""

import hashlib
import logging
import os
import re
import subprocess
from pathlib import Path
from typing import Any

import yaml

from stetho.errors import InputError, SettingsError
from stetho.files import atomic_file, write_json
from stetho.settings import Settings, as_overrides
from stetho.stages.study.objective import defined_figures, main_figure

log = logging.getLogger(__name__)

PARAMS = Path("params.yaml")
PREPARED = Path("data/prepared")
MODEL = Path("models/run/model.stetho")

#: Settings of the pipeline itself, which the stages behind it do not know.
_OWN = ("cohort", "params", "holdout", "objective")
_EXPERIMENT = "# An experiment has changed: "


def configure(settings: Settings, out: Path) -> None:
    """Write ``params.yaml``, unless ``conf/`` is as it was then: an experiment's overrides last until that changes.

    `settings` are as Hydra composed them from the study's own files, so an upgrade of stetho does not change them.
    """
    text = yaml.safe_dump(settings, allow_unicode=True, sort_keys=False)
    header = f"# Composed from conf/ ({hashlib.sha256(text.encode()).hexdigest()[:12]}). Edit that, not this file.\n"
    old = (out / PARAMS).read_text(encoding="utf-8") if (out / PARAMS).exists() else ""
    if old.startswith(header):
        return
    if old and not old.startswith("#") and (os.environ.get("DVC_EXP_BASELINE_REV") or _committed_together()):
        # `dvc exp run` has composed it, with the experiment's overrides.
        changed = ", ".join(_differences(yaml.safe_load(old) or {}, settings))
        text = (f"{_EXPERIMENT}{changed}\n" if changed else "") + old
    elif dropped := re.search(f"^{_EXPERIMENT}(.*)", old, re.MULTILINE):
        log.warning("conf/ has changed, so it replaces the experiment's values of: %s.", dropped[1])
    with atomic_file(out / PARAMS) as draft:
        draft.write_text(header + text, encoding="utf-8", newline="\n")


def _committed_together() -> bool:
    """Whether git has this ``params.yaml``, and ``conf/`` has not changed since. An older stetho left no header."""

    def git(*arguments: str) -> str:
        return subprocess.run(["git", *arguments], capture_output=True, text=True, check=True).stdout.strip()

    try:
        commit = git("log", "-1", "--format=%H", "--", str(PARAMS))
        return bool(commit) and not git("diff", "--name-only", commit, "--", "conf", str(PARAMS))
    except (OSError, subprocess.CalledProcessError):
        return False


def _differences(one: Settings, other: Settings) -> list[str]:
    return [key for key in one if one[key] != other.get(key)]


def prepare(settings: Settings, out: Path) -> None:
    from stetho.stages.study.cohort import prepare_cohort

    prepare_cohort(Path(str(settings["cohort"])), out / PREPARED, **settings["holdout"])


def extract(settings: Settings, out: Path) -> None:
    from stetho.stages.extract import extract_to_file

    cohort, overrides = _made(PREPARED / "cohort.csv", "prepare"), as_overrides(_shared(settings))
    extract_to_file(cohort, out / "data/features.parquet", overrides=overrides, overwrite=True)


def train(settings: Settings, out: Path) -> float:
    """Return the cross-validated figure that a sweeper optimises. The held-out patients play no part in it."""
    from stetho.stages.train import train_with

    cohort = _made(PREPARED / "train.csv", "prepare")
    run = train_with(cohort, _shared(settings), out=out / MODEL.parent, overwrite=True)
    write_json(out / "metrics/train.json", _headline(run.metrics))
    print(run.summary)
    name, defined = settings["objective"] or main_figure(run.metrics), defined_figures(run.metrics)
    if settings["objective"] and name not in defined:
        raise SettingsError(f"objective is '{name}', which this task does not have. Choose from: {', '.join(defined)}.")
    return float(run.metrics[name]["value"]) if name else float("nan")


def evaluate(settings: Settings, out: Path) -> None:
    import pandas as pd

    from stetho.stages.evaluate import evaluate_with
    from stetho.tables.write import write_table

    model, cohort = _made(MODEL, "train"), _made(PREPARED / "test.csv", "prepare")
    run = evaluate_with(model, cohort, _shared(settings), out=out / "models/test", overwrite=True)
    write_json(out / "metrics/test.json", _headline(run.metrics))
    calls = run.predictions.loc[run.predictions["status"] == "ok", ["label", "prediction"]]
    write_table(calls.sort_values(["label", "prediction"]), out / "metrics/confusion.csv")
    bins = {name: run.metrics["calibration"][name] for name in ("predicted", "observed")}
    write_table(pd.DataFrame(bins), out / "metrics/calibration.csv")
    print(run.summary)


def score(settings: Settings, out: Path) -> None:
    from stetho.stages.score import score_to_file

    model, cohort = _made(MODEL, "train"), _made(PREPARED / "test.csv", "prepare")
    score_to_file(model, cohort, _shared(settings), out=out / "data/scores.csv", overwrite=True)


def with_params(settings: Settings) -> Settings:
    """The settings in the file that ``params`` names, if it names one. The cohort stays that of the command line."""
    if not settings.get("params"):
        return settings
    from omegaconf import OmegaConf

    try:
        stored: Any = OmegaConf.to_container(OmegaConf.load(settings["params"]), resolve=True)
    except (OSError, ValueError, yaml.YAMLError) as error:
        raise SettingsError(f"Cannot read {settings['params']}: {error}. Delete it, and run `dvc repro`.") from error
    return {**stored, "cohort": settings["cohort"]}


def _shared(settings: Settings) -> Settings:
    return {key: value for key, value in settings.items() if key not in _OWN}


def _made(path: Path, stage: str) -> Path:
    if not path.exists():
        raise InputError(f"There is no {path}. In the study's top folder, run `dvc repro {stage}` or `dvc pull` first.")
    return path


def _headline(metrics: dict[str, Any]) -> dict[str, Any]:
    """The defined figures at the top level of ``metrics.json``, each with its interval."""
    figures = {name: metrics[name] for name in defined_figures(metrics)}
    return {
        name: {key: round(float(figure[key]), 4) for key in ("value", "low", "high") if _is_number(figure.get(key))}
        for name, figure in figures.items()
    }


def _is_number(value: Any) -> bool:
    return value is not None and value == value

"""The stages of ``dvc.yaml``. Each reads from the working folder and writes under `out`, at the paths named there.

Under ``metrics/``, which git tracks, go figures only: never a patient's id or a file name.
"""

import hashlib
import os
from pathlib import Path
from typing import Any

import yaml

from stetho.errors import InputError, SettingsError
from stetho.files import atomic_file, write_json
from stetho.settings import Settings, as_overrides

PARAMS = Path("params.yaml")
PREPARED = Path("data/prepared")
MODEL = Path("models/run/model.stetho")

#: Settings of the pipeline itself, which the stages behind it do not know.
_OWN = ("cohort", "params", "holdout")


def configure(settings: Settings, out: Path) -> None:
    """Write ``params.yaml``, unless ``conf/`` is as it was then: an edit by hand lasts until ``conf/`` changes."""
    if os.environ.get("DVC_EXP_BASELINE_REV") and PARAMS.exists():
        return  # `dvc exp run` has composed it, with the experiment's overrides
    text = yaml.safe_dump(settings, allow_unicode=True, sort_keys=False)
    header = f"# Composed from conf/ ({hashlib.sha256(text.encode()).hexdigest()[:12]}). Edit that, not this file.\n"
    if not (out / PARAMS).exists() or not (out / PARAMS).read_text(encoding="utf-8").startswith(header):
        with atomic_file(out / PARAMS) as draft:
            draft.write_text(header + text, encoding="utf-8")


def prepare(settings: Settings, out: Path) -> None:
    from stetho.stages.study.cohort import prepare_cohort

    prepare_cohort(Path(str(settings["cohort"])), out / PREPARED, **settings["holdout"])


def extract(settings: Settings, out: Path) -> None:
    from stetho.stages.extract import extract_to_file

    cohort, overrides = _made(PREPARED / "cohort.csv", "prepare"), as_overrides(_shared(settings))
    extract_to_file(cohort, out / "data/features.parquet", overrides=overrides, overwrite=True)


def train(settings: Settings, out: Path) -> None:
    from stetho.stages.train import train_with

    cohort = _made(PREPARED / "train.csv", "prepare")
    run = train_with(cohort, _shared(settings), out=out / MODEL.parent, overwrite=True)
    write_json(out / "metrics/train.json", _headline(run.metrics))
    print(run.summary)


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
    return {
        name: {key: round(float(figure[key]), 4) for key in ("value", "low", "high") if _is_number(figure.get(key))}
        for name, figure in metrics.items()
        if isinstance(figure, dict) and _is_number(figure.get("value"))
    }


def _is_number(value: Any) -> bool:
    return value is not None and value == value

"""Rebuild the built-in models and their cards: ``python recipes/builtin_models.py DATA [TASK ...]``."""

import argparse
import shutil
import tempfile
from pathlib import Path

import pandas as pd
from jinja2 import Template

import stetho
from stetho.evaluate.metrics import auroc
from stetho.evaluate.wording import with_interval
from stetho.stages.steps.models import BUILTIN_FOLDER, MODEL_FILE

#: Cluster means stand in for the support vectors, so that a shipped model holds no training row.
COMMON = ["model.svm.centres=1200", "evaluation.split=patient"]
TREES = "+model.boosting={max_iter:120,learning_rate:0.08,max_leaf_nodes:12,max_features:0.2,max_bins:32}"
#: A narrow kernel and trees carry over to ICBHI's stethoscopes better than a linear model does.
PORTABLE = ["model.logistic=null", "model.svm.width=1.0", TREES]
RECIPES = {
    "abnormal_event": (["sprsound", "icbhi-cycles", "icbhi"], ["training.copies=1", *PORTABLE]),
    "event_type": (["sprsound"], ["training.copies=1", "model.logistic.C=0.003"]),
    "abnormal_recording": (["sprsound"], ["model.logistic.C=0.003"]),
    "recording_type": (["sprsound"], ["model.logistic.C=0.003"]),
}
FIGURES = ("score", "sensitivity", "specificity", "kappa", "auroc")


def build(task: str, data: Path) -> None:
    sources, own = RECIPES[task]
    cohort = stetho.read_cohort([data / source for source in sources])
    with tempfile.TemporaryDirectory() as folder:
        run = stetho.train(cohort, out=folder, overrides=[f"task={task}", "tracking.enabled=false", *COMMON, *own])
        shutil.copy(run.folder / MODEL_FILE, BUILTIN_FOLDER / f"{task}.stetho")
    model, tested = stetho.load_model(f"builtin:{task}"), run.predictions.query("status == 'ok'")
    # SPRSound names no device, and ICBHI does.
    icbhi = tested["recording"].isin(cohort.table.loc[cohort.table["device"] != "", "recording"])
    clip = tested["start_s"].isna()
    parts = {"SPRSound": ~icbhi, "ICBHI single breaths": icbhi & clip, "ICBHI whole recordings": icbhi & ~clip}
    card = Template(
        (Path(__file__).parent / "builtin_card.md.j2").read_text(encoding="utf-8"), trim_blocks=True
    ).render(
        task=task,
        model=model,
        settings=" ".join([*COMMON, *own]),
        icbhi=icbhi.any(),
        figures={name: with_interval(run.metrics[name]) for name in FIGURES},
        by_source={name: _auroc(tested[rows]) for name, rows in parts.items() if icbhi.any()},
        classes=[
            (name, len(own), own["patient"].nunique(), (own["prediction"] == name).mean())
            for name, own in tested.groupby("label")
        ],
    )
    (BUILTIN_FOLDER / f"{task}.md").write_text(card + "\n", encoding="utf-8")
    print(card, flush=True)


def _auroc(predictions: pd.DataFrame) -> str:
    value = auroc((predictions["label"] == "Normal").to_numpy(), predictions["p_Normal"].to_numpy())
    return f"{value:.3f} ({len(predictions):,} events of {predictions['patient'].nunique()} patients)"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds sprsound, icbhi and icbhi-cycles")
    parser.add_argument("tasks", nargs="*", default=list(RECIPES))
    arguments = parser.parse_args()
    for name in arguments.tasks:
        build(name, arguments.data)

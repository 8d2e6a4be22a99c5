"""The tables of docs/accuracy.md and docs/detector.md: ``python benchmarks/accuracy.py DATA [--only PART ...]``.

Runs that are already in the folder ``--out`` are not repeated. SPRSound's official test set is looked for in every
folder of DATA whose name starts with ``sprsound``.
"""

import argparse
import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logit

import stetho
from stetho.evaluate.metrics import auroc
from stetho.evaluate.summary import summarise
from stetho.evaluate.wording import with_interval
from stetho.measure.detector import trace

sys.path.append(str(Path(__file__).parents[1] / "recipes"))
import lung_data
from held_out import held_out

TASKS = {
    "abnormal_recording": "recording",
    "recording_type": "recording",
    "abnormal_event": "event",
    "event_type": "event",
}
#: Peers get what they usually have: one row of features for each unit, with no windows, neighbours or found breaths.
PLAIN = ["training.window_s=null", "training.neighbours=false", "training.found_breaths=false"]
OTHERS = (("kauh", "obstructive"), ("sprsound", "diagnosis"), ("icbhi-cycles", "event_type"))
FIGURES = ("score", "sensitivity", "specificity", "auroc")
Rows = Iterator[Iterable[str]]


def cross_validated(data: Path, source: str, task: str, overrides: list[str], out: Path) -> list[str]:
    """`FIGURES` with the tested patients held out of everything, the shipped weights included."""
    path = out / f"{'-'.join([source, task, *overrides])}.json"
    if not path.exists():
        metrics = summarise(held_out(lung_data.training_cohort(data, source), [f"task={task}", *overrides]))
        out.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(metrics), encoding="utf-8")
    metrics = json.loads(path.read_text(encoding="utf-8"))
    return [with_interval(metrics[name]) for name in FIGURES]


def trained(cohort: pd.DataFrame, name: str, overrides: list[str], out: Path) -> dict:
    if not (out / name).exists():
        stetho.train(cohort, out=out / name, overrides=["tracking.enabled=false", *overrides])
    return json.loads((out / name / "metrics.json").read_text(encoding="utf-8"))


def sprsound(data: Path, out: Path) -> Rows:
    yield "task", *FIGURES
    for task in TASKS:
        yield f"`{task}`", *cross_validated(data, "sprsound", task, [], out)


def others(data: Path, out: Path) -> Rows:
    yield "data", "task", *FIGURES
    for source, task in OTHERS:
        yield source, f"`{task}`", *cross_validated(data, source, task, [], out)


def without_detector(data: Path, out: Path) -> Rows:
    yield "data", "task, with `features=acoustic`", *FIGURES
    for source, task in (("sprsound", "abnormal_recording"), ("sprsound", "abnormal_event"), *OTHERS[::2]):
        yield source, f"`{task}`", *cross_validated(data, source, task, ["features=acoustic"], out)


def official(data: Path, out: Path) -> Rows:
    """The default ``train`` on SPRSound's training set, tested on its inter-patient test set."""
    table = stetho.read_cohort(sorted(one for one in data.iterdir() if one.name.lower().startswith("sprsound"))).table
    if "test_set" not in table or not table["test_set"].eq("inter").any():
        print(f"SPRSound's official test set (test2022_wav and inter_test_json) is not in {data}: skipped.")
        return
    cohort = table[table["split"].eq("train") | table["test_set"].eq("inter")]
    yield "task, on the official test patients", *FIGURES
    for task in TASKS:
        metrics = trained(cohort, f"official-{task}", [f"task={task}"], out)
        yield f"`{task}`", *(with_interval(metrics[name]) for name in FIGURES)


def detector(data: Path, out: Path) -> Rows:
    """The network alone. Each recording is recognised, and so is judged by the member that never heard its patient."""
    rows = []
    for one in lung_data.load(data, out / "lung_data.pkl"):
        found = trace(one.signal)
        if one.source in ("sprsound", "kauh"):
            whole = {sound: chance[0] for sound, chance in found.within([0, one.signal.duration_s]).items()}
            rows.append(
                (f"{one.source} recordings", one.crackle, one.wheeze, one.poor, whole, logit(found.poor).mean())
            )
        for event in one.events:
            own = {sound: chance[0] for sound, chance in found.within([event.start_s, event.end_s]).items()}
            rows.append((f"{one.source} breaths", event.crackle, event.wheeze, False, own, np.nan))
    yield "units", "count", "crackle", "wheeze", "either", "poor quality"
    table = pd.DataFrame(rows, columns=["units", "crackle", "wheeze", "poor", "chances", "poor_logit"])
    for units, every in table.assign(adventitious=table["crackle"] | table["wheeze"]).groupby("units"):
        good = every[~every["poor"]]
        chances = pd.DataFrame(good["chances"].tolist())
        cells = [f"{auroc(good[sound].to_numpy(), chances[sound].to_numpy()):.3f}" for sound in chances]
        poor = f"{auroc(every['poor'].to_numpy(), every['poor_logit'].to_numpy()):.3f}" if every["poor"].any() else ""
        yield units, f"{len(every):,}", *cells, poor


def baselines(data: Path, out: Path) -> Rows:
    cohort = lung_data.training_cohort(data, "sprsound")
    yield "task", "MFCC + SVM", "eGeMAPS"
    for task in TASKS:
        mfcc = trained(cohort, f"mfcc-{task}", [f"task={task}", "features=mfcc", "model=svm", *PLAIN], out)
        yield f"`{task}`", with_interval(mfcc["score"]), best_egemaps(cohort, task, out)


def best_egemaps(cohort: pd.DataFrame, task: str, out: Path) -> str:
    from smile import egemaps_table

    folder = out / f"egemaps-{task}"
    if not folder.exists():
        table = egemaps_table(cohort, TASKS[task], out / TASKS[task] / "egemaps.csv")
        overrides = [
            f"task={task}",
            "features=bicoherence",
            "model=logistic,svm,forest",
            "tracking.enabled=false",
            *PLAIN,
        ]
        stetho.compare(cohort, out=folder, overrides=overrides, tables=[table])
    board = pd.read_csv(folder / "leaderboard.csv")
    best = board[board["features"].str.contains("egemaps")].iloc[0]
    score = {"value": best["score"], "low": best["score_low"], "high": best["score_high"]}
    return f"{with_interval(score)}, {best['model']}"


PARTS = {part.__name__: part for part in (sprsound, others, without_detector, official, detector, baselines)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help=f"the folder that holds {', '.join(lung_data.SOURCES)}")
    parser.add_argument("--out", type=Path, default=Path("runs/accuracy"))
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    arguments = parser.parse_args()
    for name in arguments.only:
        for number, cells in enumerate(map(list, PARTS[name](arguments.data, arguments.out))):
            line = f"| {' | '.join(cells)} |"
            print(line if number else f"\n{line}\n|{'---|' * len(cells)}", flush=True)


if __name__ == "__main__":
    main()

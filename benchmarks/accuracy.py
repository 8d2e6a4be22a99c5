"""The accuracy table of the docs: ``python benchmarks/accuracy.py DATA [--out FOLDER] [--only PART ...]``.

Every row is cross-validated by patient on the same folds. Runs that are already in the folder are not repeated.
"""

import argparse
import json
from pathlib import Path

import pandas as pd
from smile import egemaps_table

import stetho
from stetho.evaluate.wording import with_interval

TASKS = {
    "abnormal_event": "event",
    "event_type": "event",
    "abnormal_recording": "recording",
    "recording_type": "recording",
}
#: Peers get what they usually have: one row of features for each unit, with no windows and no neighbours.
PLAIN = ["training.window_s=null", "training.neighbours=false"]
OTHERS = (
    ("kauh", "obstructive", "auroc", ["evaluation.repeats=5"]),
    ("icbhi-cycles", "event_type", "icbhi_score", []),
    ("sprsound", "abnormal_event", "score", ["model=mahalanobis"]),
    ("sprsound", "abnormal_event", "score", ["training.neighbours=false"]),
    ("sprsound", "diagnosis", "score", []),
)


def trained(cohort: Path, task: str, overrides: list[str], out: Path) -> dict:
    folder = out / "-".join([cohort.name, task, *overrides])
    if not folder.exists():
        stetho.train(cohort, out=folder, overrides=[f"task={task}", "tracking.enabled=false", *overrides])
    return json.loads((folder / "metrics.json").read_text(encoding="utf-8"))


def best_egemaps(cohort: Path, task: str, out: Path) -> str:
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds sprsound, kauh and icbhi-cycles")
    parser.add_argument("--out", type=Path, default=Path("runs/accuracy"))
    parser.add_argument("--only", nargs="+", choices=["stetho", "mfcc", "egemaps", "others"])
    arguments = parser.parse_args()
    sprsound, out = arguments.data / "sprsound", arguments.out
    columns = {
        "stetho": lambda task: with_interval(trained(sprsound, task, [], out)["score"]),
        "mfcc": lambda task: with_interval(
            trained(sprsound, task, ["features=mfcc", "model=svm", *PLAIN], out)["score"]
        ),
        "egemaps": lambda task: best_egemaps(sprsound, task, out),
    }
    wanted = arguments.only or [*columns, "others"]
    if names := [name for name in columns if name in wanted]:
        print(f"| task | {' | '.join(names)} |\n|---|{'---|' * len(names)}")
        for task in TASKS:
            print(f"| `{task}` | {' | '.join(columns[name](task) for name in names)} |", flush=True)
    if "others" in wanted:
        print("\n| data | task | settings | figure | value | AUROC |\n|---|---|---|---|---|---|")
        for name, task, figure, overrides in OTHERS:
            metrics = trained(arguments.data / name, task, overrides, out)
            cells = [
                name,
                f"`{task}`",
                " ".join(overrides),
                figure,
                with_interval(metrics[figure]),
                with_interval(metrics["auroc"]),
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

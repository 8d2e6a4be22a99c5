"""The figures of docs/validation.md on real chests, as Markdown tables: ``python benchmarks/healthy.py DATA``.

Every recording is judged by the member of the weights that never heard its patient.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "recipes"))
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import chest_trials as trials
import lung_data
from detectors import table


def main(recordings: list[lung_data.Recording]) -> None:
    rows = pd.DataFrame([trials.measured(one) for one in recordings if not one.disputed])
    sets = {name: rows[rows["source"] == name] for name in ("sprsound", "kauh", "icbhi-cycles")}
    for sound in ("crackle", "wheeze"):
        figures = {name: trials.separation(own, sound) for name, own in sets.items()}
        names = list(figures["kauh"])
        table(sound, ["", *sets], ([name, *(f"{own[name]:.3f}" for own in figures.values())] for name in names))
    rates = trials.breathing_rates(rows)
    table("Breathing", ["", "value"], ([name, f"{value:.3f}"] for name, value in rates.items()))

    crackles = rows[["source", "name", "patient", "crackles"]].explode("crackles").dropna().reset_index(drop=True)
    crackles = crackles.join(pd.DataFrame(crackles.pop("crackles").tolist()))
    crackles["set"] = np.where(crackles["source"] == "kauh", "kauh " + crackles["name"].str[0], crackles["source"])
    by_set = crackles.groupby("set")
    summary = by_set[["idw_ms", "two_cycle_ms", "peak_hz"]].median()
    summary["with widths"] = by_set["two_cycle_ms"].apply(lambda widths: widths.notna().mean())
    summary["with a kind"] = by_set["kind"].apply(lambda kinds: kinds.ne("unknown").mean())
    summary["fine"] = by_set["kind"].apply(lambda kinds: kinds.eq("fine").mean())
    summary["peak under 100 Hz"] = by_set["peak_hz"].apply(lambda peaks: peaks.lt(100).mean())
    table("Crackles by device", ["", *summary], summary.itertuples())
    medians = crackles[crackles["source"] == "kauh"].groupby(["patient", "set"])[["idw_ms", "two_cycle_ms"]]
    medians = medians.median()[medians.size() >= 5]
    for name in medians:
        table(f"Rank correlation of {name}", ["", "B", "D", "E"], medians[name].unstack().corr("spearman").itertuples())
    table("Kind against SPRSound's marks", ["", "value"], ([k, f"{v:.3f}"] for k, v in trials.kinds(crackles).items()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help=f"the folder that holds {', '.join(lung_data.SOURCES)}")
    parser.add_argument("--cache", type=Path, help="a file to keep the decoded recordings in")
    arguments = parser.parse_args()
    main(lung_data.load(arguments.data, arguments.cache))

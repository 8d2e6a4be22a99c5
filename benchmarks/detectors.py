"""The figures of docs/validation.md for the crackle and wheeze detectors, as Markdown tables.

python benchmarks/detectors.py [SPRSOUND_FOLDER]
"""

import sys
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import detector_trials as trials

from stetho.measure.crackles.detect import find_crackles
from stetho.measure.wheezes.detect import find_wheezes

SEED = 2015  # not one that the tests use


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print("| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row) + " |")


def main(sprsound: Path | None) -> None:
    shapes, noises = trials.TUNED_SHAPES + trials.HELD_OUT_SHAPES, trials.NOISES + trials.KOMPIS
    crackles = partial(trials.crackle_trial, seed=SEED)
    table(
        "Crackle recall",
        ["shape", *trials.NOISES, "all, at 18 dB"],
        (
            [
                shape,
                *(crackles(shape, [noise], 12, repeats=6)["recall"] for noise in trials.NOISES),
                crackles(shape, trials.NOISES, 18)["recall"],
            ]
            for shape in shapes
        ),
    )
    table(
        "Crackles at 30 dB",
        ["shape", "recall", "extra per crackle", "onset (ms)", "IDW (ms)", "2CD (ms)"],
        ([shape, *crackles(shape, trials.NOISES, 30).values()] for shape in shapes),
    )
    rows = []
    for name, beside, repeats in (
        ("nothing", None, 10),
        ("heart sounds", trials.heart, 2),
        ("abrupt heart sounds", partial(trials.heart, abrupt=True), 2),
        ("rubbing", trials.rubbing, 2),
    ):
        false = partial(trials.false_alarms, beside=beside, repeats=repeats)
        found = [
            [count for i, noise in enumerate(noises) for count in false(find, noise, seed=SEED + i)]
            for find in (find_crackles, find_wheezes)
        ]
        rows.append([name, len(found[0]), sum(found[0]) / len(found[0]), max(found[0]), sum(found[1])])
    table("False alarms in 30 s", ["beside the breath", "trials", "crackles, mean", "most", "wheezes in all"], rows)
    table(
        "Wheezes",
        ["level (dB)", "found", "pitch within 3%", "ends within 80 ms", "extra per wheeze"],
        ([db, *trials.wheeze_trial(noises, level_db=db, seed=SEED, repeats=5).values()] for db in (10, 0, -10)),
    )
    if sprsound:
        aurocs = trials.sprsound_aurocs(sprsound).items()
        table("SPRSound events", ["column", "AUROC"], ([f"`{name}`", f"{value:.3f}"] for name, value in aurocs))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else None)

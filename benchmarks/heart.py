"""The figures of docs/heart.md.

python benchmarks/heart.py beats ecg murmur outcome sources --data DATA

DATA holds circor/, physionet-2016/ and heart-ecg/. `beats` needs BioSPPy.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.metrics import roc_auc_score

sys.path.insert(0, str(Path(__file__).parents[1] / "recipes"))
import heart_data
from heart_data import FOLDS

from stetho.audio.read import read_channels
from stetho.features.sets.heart import Heart
from stetho.measure.core.ensemble import training_fold
from stetho.measure.core.signal import Signal
from stetho.measure.heart import find_beats, find_r_peaks
from stetho.networks.bundle import HEART, load_bundle
from stetho.networks.heart import S1
from stetho.parallel import open_executor
from stetho.report.analysis.heart_text import LIKELY_LOGIT, POSSIBLE_LOGIT
from stetho.settings import Settings, load_settings
from stetho.stages.steps.dataset import Dataset, build_dataset
from stetho.stages.steps.fitting import fit_model

Array = NDArray[np.float64]
WITHIN_S = 0.06
#: The patients of each class in the whole of CirCor's public set, and the challenge's weights.
FULL_MIX = {"Present": 179, "Unknown": 68, "Absent": 695}
WEIGHTS = {"Present": 5, "Unknown": 3, "Absent": 1}
recordings = cache(heart_data.recordings)


def tally(found_s: Array, true_s: Array, marks: Array) -> tuple[int, int, int]:
    """Hits, false alarms inside the marked stretches, and misses. A mark is hit at most once."""
    near = np.abs(true_s[:, None] - found_s) <= WITHIN_S
    hits = int(near.any(axis=1).sum())
    inside = ((found_s[:, None] >= marks[:, 0]) & (found_s[:, None] < marks[:, 1])).any(axis=1) | near.any(axis=0)
    return hits, int(inside.sum()) - hits, len(true_s) - hits


def beats(data: Path) -> None:
    """BioSPPy gives the peak of each S1, so both are held against the middle of the marked S1."""
    from biosppy.signals import pcg

    ages = pd.read_csv(data / "circor/training_data.csv").set_index("Patient ID")["Age"]
    rows, seconds = [], np.zeros(3)
    for one in (one for one in recordings(data) if len(one.marks)):
        signal, marked = one.signal(), one.marks[one.marks[:, 2] == S1]
        assert training_fold(signal, load_bundle(HEART)) == one.fold
        start = time.process_time()
        ours = find_beats(signal)
        middle = time.process_time()
        peaks = pcg.find_peaks(signal.samples, signal.rate_hz)["peaks"]
        theirs = peaks[pcg.identify_heart_sounds(peaks, signal.rate_hz)[0] == 1] if len(peaks) > 2 else peaks[:0]
        seconds += middle - start, time.process_time() - middle, signal.duration_s
        counts = {
            "stetho, start": tally(ours.s1_start_s, marked[:, 0], one.marks),
            "stetho, middle": tally((ours.s1_start_s + ours.s1_end_s) / 2, marked[:, :2].mean(axis=1), one.marks),
            "BioSPPy, middle": tally(theirs / signal.rate_hz, marked[:, :2].mean(axis=1), one.marks),
        }
        groups = ["PhysioNet", f"PhysioNet {one.source}"]
        if one.source == "circor":
            groups = ["CirCor", f"CirCor {ages[int(one.path.stem.split('_')[0])]}"]
            groups += ["CirCor with a murmur"] * (one.murmur not in ("", "none"))
        rows += [(group, method, 1, *count) for group in groups for method, count in counts.items()]
    sums = (
        pd.DataFrame(rows, columns=["set", "method", "files", "hits", "false", "missed"])
        .groupby(["set", "method"])
        .sum()
    )
    f1 = (2 * sums["hits"] / (2 * sums["hits"] + sums["false"] + sums["missed"])).unstack()
    sizes = sums.xs("stetho, start", level="method")
    print(f1.round(3).assign(files=sizes["files"], marks=sizes["hits"] + sizes["missed"]).to_string())
    print("CPU seconds for an hour of sound: stetho {:.1f}, BioSPPy {:.1f}".format(*(3600 * seconds[:2] / seconds[2])))


def ecg(data: Path) -> None:
    """The rhythm from the sound against that from the ECG, and the beats that each of them gates."""
    from stetho import analyze_chest

    for path in sorted((data / "heart-ecg").glob("*.hea")):
        held = read_channels(path)
        sound, lead = (held.samples[held.names.index(name)] for name in ("PCG", "ECG"))
        r_s, found = find_r_peaks(lead, held.rate_hz) / held.rate_hz, find_beats(Signal(sound, held.rate_hz))
        late_ms = 1000 * (found.s1_start_s - r_s[np.abs(found.s1_start_s[:, None] - r_s).argmin(axis=1)])
        waves = [analyze_chest("precordial", given).tables["average"] for given in (path, (sound, held.rate_hz))]
        first, second = (wave["acceleration"].to_numpy() for wave in waves)
        fit = np.correlate(*(np.fft.irfft(np.fft.rfft(wave), 1600) for wave in (first, second)), "same").max()
        print(
            f"{path.stem}: {len(found)} beats for {len(r_s)} R waves; {found.beats_per_min:.1f} a minute for "
            f"{60 / np.diff(r_s).mean():.1f}; S1 starts {np.median(late_ms):.0f} ms after R (SD {late_ms.std():.0f}); "
            f"the averaged beats correlate by {8 * fit / np.linalg.norm(first) / np.linalg.norm(second):.3f}"
        )


@cache
def by_network(path: str) -> NDArray[np.float32]:
    """The features of a recording as each of the networks gives them."""
    signal = heart_data.read_signal(Path(path))
    whole_s = np.array([[0, signal.duration_s]])
    return np.array([Heart(member=fold).compute(signal, whole_s)[0] for fold in range(FOLDS)], np.float32)


def dataset_for(folder: Path, *overrides: str) -> tuple[Dataset, Settings]:
    settings = load_settings([*overrides, "executor.jobs=1"])
    with open_executor(settings["executor"]) as executor:
        return build_dataset(folder, settings, executor), settings


def held_out(
    data: Path, dataset: Dataset, settings: Settings, tests: list[NDArray[np.bool_]] | None = None
) -> pd.DataFrame:
    """Predict each test with a model whose features, those of its training patients too, come from the one network
    that never heard the tested patients. The tests are the networks' folds, or parts of them."""
    examples, paths = dataset.examples, dataset.examples.context["path"].tolist()
    fold_of = {one.path.stem: one.fold for one in recordings(data)}
    folds = pd.Series([fold_of[Path(path).stem] for path in paths]).groupby(examples.unit).first().to_numpy()
    names = [f"heart.{column.name}" for column in Heart().columns()]
    values = np.array([by_network(path) for path in paths])[:, :, [names.index(name) for name in examples.names]]

    def parts() -> Iterator[pd.DataFrame]:
        for test in tests or [folds == fold for fold in range(FOLDS)]:
            (fold,) = set(folds[test])
            own = replace(dataset, examples=replace(examples, values=values[:, fold]))
            model = fit_model(own, np.flatnonzero(~test), settings)
            found = model.predict(own.examples.take(np.flatnonzero(test)))
            table = pd.DataFrame(found.units, np.flatnonzero(test), dataset.classes)
            yield table.assign(call=np.array(dataset.classes)[found.calls])

    return pd.concat(parts()).join(dataset.units[["label", "group"]].reset_index(drop=True))


def weighted_accuracy(table: pd.DataFrame) -> float:
    """The challenge's score, as if the classes were as common as in the full set."""
    recalls = (table["call"] == table["label"]).groupby(table["label"]).mean()
    return float(np.average([recalls[name] for name in WEIGHTS], weights=[WEIGHTS[n] * FULL_MIX[n] for n in WEIGHTS]))


def with_interval(table: pd.DataFrame, figure: Callable[[pd.DataFrame], float]) -> str:
    """A figure with its 95% interval, from resampling patients."""
    random, groups = np.random.default_rng(0), list(table.groupby("group").indices.values())
    draws = (np.concatenate([groups[k] for k in random.integers(len(groups), size=len(groups))]) for _ in range(400))
    low, high = np.percentile([figure(table.iloc[rows]) for rows in draws], [2.5, 97.5])
    return f"{figure(table):.3f} ({low:.3f} to {high:.3f})"


def murmur(data: Path) -> None:
    mix = ",".join(f"{name}:{count}" for name, count in FULL_MIX.items())
    dataset, settings = dataset_for(data / "circor", "task=murmur", f"task.prevalence={{{mix}}}")
    cases = {
        "task=murmur": (dataset, settings),
        "calls for this sample's mix": dataset_for(data / "circor", "task=murmur"),
        "without murmur_logit": (dataset.select([n for n in dataset.examples.names if "murmur" not in n]), settings),
    }
    for name, case in cases.items():
        table = held_out(data, *case)
        auroc = with_interval(table, lambda t: roc_auc_score(t["label"] == "Present", t["Present"]))
        recalls = (table["call"] == table["label"]).groupby(table["label"]).mean().round(2).to_dict()
        print(f"{name}: AUROC {auroc}; weighted accuracy {with_interval(table, weighted_accuracy)}; recall {recalls}")
    column = [column.name for column in Heart().columns()].index("murmur_logit")
    for source in ("circor", "training"):
        known = [one for one in recordings(data) if one.source.startswith(source) and one.murmur]
        logits = pd.Series([by_network(str(one.path))[one.fold, column] for one in known])
        shares = pd.DataFrame({"possible or likely": logits >= POSSIBLE_LOGIT, "likely": logits >= LIKELY_LOGIT})
        print(source, shares.groupby([["murmur", "none"][one.murmur == "none"] for one in known]).agg(["mean", "size"]))


def outcome(data: Path) -> None:
    table = held_out(data, *dataset_for(data / "circor", "task=outcome"))
    print("CirCor, task=outcome: AUROC", with_interval(table, _abnormal_auroc))


def sources(data: Path) -> None:
    """PhysioNet's abnormal recordings, with and without others of the same source to learn from."""
    dataset, settings = dataset_for(data / "physionet-2016", "task=outcome")
    source = (
        dataset.examples.context["path"].map(lambda path: Path(path).parent.name).groupby(dataset.examples.unit).first()
    )
    fifth = np.random.default_rng(0).permutation(len(source)) % 5
    whole = [(source == name).to_numpy() for name in sorted(set(source))]
    tests = {"source heard": [rows & (fifth == k) for rows in whole for k in range(5)], "source left out": whole}
    for name, parts in tests.items():
        table = held_out(data, dataset, settings, [rows for rows in parts if rows.any()])
        each = {key: round(_abnormal_auroc(rows), 2) for key, rows in table.groupby(source)}
        print(f"{name}: AUROC {with_interval(table, _abnormal_auroc)}; within each source {each}")


def _abnormal_auroc(table: pd.DataFrame) -> float:
    return float(roc_auc_score(table["label"] == "Abnormal", table["Abnormal"]))


if __name__ == "__main__":
    named = {part.__name__: part for part in (beats, ecg, murmur, outcome, sources)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=named)
    parser.add_argument("--data", type=Path, default=Path("data"), help="the folder of the real recordings")
    arguments = parser.parse_args()
    for chosen in arguments.parts:
        named[chosen](arguments.data.resolve())

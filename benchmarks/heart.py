"""The figures of docs/heart.md.

python benchmarks/heart.py beats ecg murmur descriptions steadiness no_chest outcome sources --data DATA

DATA holds circor/, physionet-2016/, bmd-hs/, heart-ecg/ and not-a-chest/. `beats` needs BioSPPy.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import soundfile
from numpy.typing import NDArray
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.tree import DecisionTreeClassifier

sys.path.insert(0, str(Path(__file__).parents[1] / "recipes"))
import heart_data
import murmur_model
from heart_data import FOLDS

import stetho
from stetho.audio.read import read_channels
from stetho.classify.model import Model
from stetho.measure.core.ensemble import training_fold
from stetho.measure.core.signal import Signal
from stetho.measure.heart import find_beats, find_r_peaks
from stetho.networks.bundle import HEART, load_bundle
from stetho.networks.heart import S1
from stetho.report.analysis.heart_text import EARLY_BEFORE, has_murmur, loudest_db, murmur_verdict
from stetho.settings import Settings
from stetho.stages.steps.dataset import Dataset
from stetho.stages.steps.fitting import fit_model
from stetho.stages.steps.scoring import predict_heard

Array = NDArray[np.float64]
Change = Callable[[Array, int], Array]
SERIAL = "executor.jobs=1"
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


def held_out(dataset: Dataset, models: Iterable[Model], tests: Iterable[NDArray[np.bool_]]) -> pd.DataFrame:
    """The predictions of each model for the units of its test."""
    parts = []
    for model, test in zip(models, tests, strict=True):
        rows = np.intersect1d(np.flatnonzero(test), dataset.usable)
        found = predict_heard(model, dataset.examples.take(rows))[0]
        parts.append(pd.DataFrame(found.units, rows, model.classes).assign(call=np.array(model.classes)[found.calls]))
    return pd.concat(parts).join(dataset.units.reset_index(drop=True))


def cross_validated(dataset: Dataset, settings: Settings, tests: list[NDArray[np.bool_]]) -> pd.DataFrame:
    models = (fit_model(dataset, np.setdiff1d(dataset.usable, np.flatnonzero(test)), settings) for test in tests)
    return held_out(dataset, models, tests)


def by_fold(data: Path, dataset: Dataset) -> list[NDArray[np.bool_]]:
    """Which units lie in each fold of the heart weights."""
    fold_of = {one.path.stem: one.fold for one in recordings(data)}
    folds = dataset.examples.context["path"].map(lambda path: fold_of[Path(path).stem])
    folds = folds.groupby(dataset.examples.unit).first().reindex(range(len(dataset.units))).to_numpy()
    return [folds == fold for fold in range(FOLDS)]


@cache
def ready(data: Path) -> tuple[Dataset, list[Model]]:
    """The cohort of ``builtin:murmur``, and that model as it is without each fold."""
    dataset, settings = murmur_model.measured(murmur_model.cohort_of(data))
    return dataset, murmur_model.fold_models(dataset, settings)


@cache
def by_recording(data: Path) -> pd.DataFrame:
    """The heart features of every recording, with what is known of it."""
    known = pd.DataFrame(map(vars, recordings(data)), [one.path.stem for one in recordings(data)])
    others = murmur_model.measured(data / "physionet-2016", ["task=outcome", SERIAL])[0]
    tables = [
        pd.DataFrame(one.values, [Path(path).stem for path in one.context["path"]], one.names)
        for one in (ready(data)[0].examples, others.examples)
    ]
    table = pd.concat(tables).rename(columns=lambda name: name.removeprefix("heart."))
    return known.join(table[~table.index.duplicated()])


def calls(model: Model, paths: Iterable[Path]) -> pd.Series:
    """What ``stetho score`` says of each recording alone, by its name. A skipped one gets no call."""
    cohort = pd.DataFrame([(str(path), path.stem) for path in paths], columns=["path", "patient"])
    return stetho.score(model, cohort, overrides=[SERIAL]).set_index("patient")["prediction"].fillna("")


def weighted_accuracy(table: pd.DataFrame) -> float:
    """The challenge's score, as if the classes were as common as in the full set."""
    recalls = (table["call"] == table["label"]).groupby(table["label"]).mean()
    return float(np.average([recalls[name] for name in WEIGHTS], weights=[WEIGHTS[n] * FULL_MIX[n] for n in WEIGHTS]))


def with_interval(table: pd.DataFrame, figure: Callable[[pd.DataFrame], float]) -> str:
    """A figure with its 95% interval, from resampling patients."""
    random, groups = np.random.default_rng(0), list(table.groupby("group").indices.values())
    draws = (np.concatenate([groups[k] for k in random.integers(len(groups), size=len(groups))]) for _ in range(400))
    low, high = np.nanpercentile([figure(table.iloc[rows]) for rows in draws], [2.5, 97.5])
    return f"{figure(table):.3f} ({low:.3f} to {high:.3f})"


def murmur(data: Path) -> None:
    """By patient; then each recording alone, also from devices that the model was not fitted on."""
    dataset, models = ready(data)
    table = held_out(dataset, models, by_fold(data, dataset))
    for source, rows in table[table["source"].isin(["circor", "bmd-hs"])].groupby("source"):
        print(source, "AUROC", with_interval(rows, lambda t: roc_auc_score(t["label"] == "Present", t["Present"])))
        print(pd.crosstab(rows["label"], rows["call"]))
    print("CirCor: weighted accuracy", with_interval(table[table["source"] == "circor"], weighted_accuracy))
    _cues(data, table[table["source"] == "bmd-hs"].set_index("patient"))

    found = by_recording(data).query("murmur != ''")
    groups = [found["source"], (found["murmur"] != "none").rename("murmur")]
    alone = pd.concat(calls(models[fold], rows["path"]) for fold, rows in found.groupby("fold"))
    print(pd.crosstab(groups, alone[found.index]), pd.crosstab(groups, found.apply(murmur_verdict, axis=1)), sep="\n")


def _cues(data: Path, scores: pd.DataFrame) -> None:
    """Whether the adults' scores follow their age or their heart rate, where the disease is the same."""
    rates = by_recording(data).groupby("patient")["rate_per_min"].median()
    table = heart_data.adults(data / "bmd-hs").join(scores[["Present", "call"]]).join(rates)
    ill, young = table["N"] == 0, table["Age"] <= 30
    for name, values in (("age", table["Age"]), ("a slow heart", -table["rate_per_min"])):
        within = [values[rows].corr(table["Present"][rows], method="spearman") for rows in (ill, ~ill)]
        print(f"{name}: AUROC {roc_auc_score(ill, values):.2f}; with the score, ill and healthy: {np.round(within, 2)}")
    print(f"Up to 30, {(ill & young).sum()} ill: AUROC {roc_auc_score(ill[young], table['Present'][young]):.3f}")
    print(pd.crosstab([ill.rename("ill"), (table["AS"] | table["MR"]).rename("AS or MR")], table["call"]))


def descriptions(data: Path) -> None:
    """Against CirCor's columns, at the sites of a murmur where `analyze` would describe one.

    Pitch and grade are read off their number by two cuts, which are fitted without the tested fold.
    """
    everything = by_recording(data).query("source == 'circor' and beats > 0")
    found = everything[everything["murmur"].str.endswith("ystolic") & everything.apply(has_murmur, axis=1)]
    found = found.dropna(subset="systole_timing").assign(id=lambda t: t.index.str.split("_").str[0].astype(int))
    found = found.join(pd.read_csv(data / "circor/training_data.csv").set_index("Patient ID"), on="id")
    slope, arch = found["systole_slope_db"], found["systole_arch_db"]
    shapes = {"Diamond": arch > np.maximum(2, slope.abs() / 2), "Crescendo": slope >= 3, "Decrescendo": slope <= -3}
    said = {
        "timing": np.where(found["systole_timing"] < EARLY_BEFORE, "Early-systolic", "Holosystolic"),
        "shape": np.select(list(shapes.values()), list(shapes), "Plateau"),
    }
    for name, number in (("pitch", found["systole_pitch_hz"]), ("grading", found.apply(loudest_db, axis=1))):
        tree, folds = DecisionTreeClassifier(max_leaf_nodes=3, random_state=0), PredefinedSplit(found["fold"])
        said[name] = cross_val_predict(tree, number.to_frame(), found[f"Systolic murmur {name}"], cv=folds)
    print(len(found), "recordings of", found["patient"].nunique(), "children")
    for name, words in said.items():
        true = found[f"Systolic murmur {name}"]
        table = pd.DataFrame({"ours": true == words, "commonest": true == true.mode()[0], "group": found["patient"]})
        gain = with_interval(table, lambda t: t["ours"].mean() - t["commonest"].mean())
        print(
            f"{name}: {table['ours'].mean():.2f} right; always {true.mode()[0]} {table['commonest'].mean():.2f}; {gain}"
        )
        print(pd.crosstab(true, words))
    print("S2 in two parts:", everything["s2_split_ms"].notna().groupby(everything["murmur"]).agg(["mean", "size"]))


def _filtered(samples: Array, rate_hz: float, gain: Callable[[Array], Array]) -> Array:
    return np.fft.irfft(np.fft.rfft(samples) * gain(np.fft.rfftfreq(len(samples), 1 / rate_hz)), len(samples))


def _tilt(db_per_octave: float) -> Change:
    return lambda x, rate_hz: _filtered(x, rate_hz, lambda hz: (hz.clip(25) / 100) ** (db_per_octave / 6.02))


def _calls_after(change: Change, model: Model, paths: Iterable[Path]) -> pd.Series:
    with tempfile.TemporaryDirectory() as folder:
        for path in paths:
            samples, rate_hz = soundfile.read(path)
            soundfile.write(f"{folder}/{path.stem}.wav", change(samples, rate_hz), rate_hz, "FLOAT")
        return calls(model, sorted(Path(folder).iterdir()))


def steadiness(data: Path) -> None:
    """The share of calls on single recordings that a harmless change flips, on every fifteenth recording."""
    changes: dict[str, Change] = {
        "silence at both ends": lambda x, rate_hz: np.pad(x, (round(1.013 * rate_hz), rate_hz)),
        "shift": lambda x, rate_hz: x[round(0.11 * rate_hz) :],
        "gain": lambda x, _: 0.1 * x,
        "tilt up": _tilt(2),
        "tilt down": _tilt(-2),
    }
    models, sample, pairs = ready(data)[1], by_recording(data)[::15], []
    for fold, rows in sample.groupby("fold"):
        before = calls(models[fold], rows["path"])
        for name, change in changes.items():
            after = _calls_after(change, models[fold], rows["path"])
            pairs.append(pd.DataFrame({"change": name, "before": before, "after": after}))
    table = pd.concat(pairs)
    print((table["before"] != table["after"]).groupby(table["change"]).agg(["sum", "size"]))
    print(pd.crosstab(table["before"], table["after"]))


def no_chest(data: Path) -> None:
    """``builtin:murmur`` on sounds that are no chest, as they are and with the highs taken away."""
    paths = [data / "not-a-chest" / path for path in pd.read_csv(data / "not-a-chest/cohort.csv")["path"]]
    model = stetho.load_model("builtin:murmur")
    muffled = _calls_after(lambda x, rate_hz: _filtered(x, rate_hz, lambda hz: 1 / (1 + (hz / 250) ** 4)), model, paths)
    print("As they are:", calls(model, paths).value_counts().to_dict(), "low-passed:", muffled.value_counts().to_dict())


def outcome(data: Path) -> None:
    dataset, settings = murmur_model.measured(data / "circor", ["task=outcome", SERIAL])
    table = cross_validated(dataset, settings, by_fold(data, dataset))
    print("CirCor, task=outcome: AUROC", with_interval(table, _abnormal_auroc))


def sources(data: Path) -> None:
    """PhysioNet's abnormal recordings, with and without others of the same source to learn from."""
    dataset, settings = murmur_model.measured(data / "physionet-2016", ["task=outcome", SERIAL])
    source = (
        dataset.examples.context["path"].map(lambda path: Path(path).parent.name).groupby(dataset.examples.unit).first()
    )
    fifth = np.random.default_rng(0).permutation(len(source)) % 5
    whole = [(source == name).to_numpy() for name in sorted(set(source))]
    tests = {"source heard": [rows & (fifth == k) for rows in whole for k in range(5)], "source left out": whole}
    for name, parts in tests.items():
        table = cross_validated(dataset, settings, [rows for rows in parts if rows.any()])
        each = {key: round(_abnormal_auroc(rows), 2) for key, rows in table.groupby(source)}
        print(f"{name}: AUROC {with_interval(table, _abnormal_auroc)}; within each source {each}")


def _abnormal_auroc(table: pd.DataFrame) -> float:
    return float(roc_auc_score(table["label"] == "Abnormal", table["Abnormal"]))


if __name__ == "__main__":
    named = {part.__name__: part for part in (beats, ecg, murmur, descriptions, steadiness, no_chest, outcome, sources)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=named)
    parser.add_argument("--data", type=Path, default=Path("data"), help="the folder of the real recordings")
    arguments = parser.parse_args()
    for chosen in arguments.parts:
        named[chosen](arguments.data.resolve())

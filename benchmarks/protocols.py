"""The figures of forced.md, night.md, separation.md and rules.md in docs/.

python benchmarks/protocols.py forced night            simulated sound
python benchmarks/protocols.py separation snores removal rules --data DATA
"""

import argparse
import json
import math
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal as dsp

from stetho.audio.read import read_sound
from stetho.cohort.read import read_cohort
from stetho.cohort.table import Cohort
from stetho.errors import AudioError
from stetho.evaluate.wording import with_interval
from stetho.measure.core.signal import Signal
from stetho.measure.forced.expiration import best_blow, find_blows
from stetho.measure.night.analysis import analyse_night
from stetho.measure.night.frames import frames_of
from stetho.measure.separation.masking import METHODS, separate, si_sdr_db
from stetho.simulate.forced import simulate_forced
from stetho.simulate.night import simulate_night
from stetho.simulate.recording import simulate_recording
from stetho.stages.train import train

RATE_HZ = 4000
Array = NDArray[np.floating]


def load(path: Path) -> Array:
    sound = read_sound(path)
    return Signal(sound.samples, sound.rate_hz).at().astype(np.float64)


def forced(_: Path) -> None:
    errors_s = []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        fets_s, snr_db = rng.uniform(0.8, 6, rng.integers(1, 4)), rng.uniform(30, 70)
        blows = simulate_forced(
            fets_s,
            rate_hz=int(rng.choice([4000, 8000, 16000])),
            seed=seed,
            snr_db=snr_db,
            decay_db=rng.uniform(5, min(snr_db - 8, 45)),
            corner_hz=rng.uniform(300, 1200),
        )
        best = best_blow(find_blows(Signal(blows.samples, blows.rate_hz)))
        errors_s.append(abs(best.fet_s - fets_s.max()) if best else math.inf)
    print(f"FETa, 200 simulated recordings: median error {np.median(errors_s):.3f} s, largest {max(errors_s):.3f} s")


def night(_: Path) -> None:
    def overlapping(spans: Array, others: Array) -> int:
        return int(((spans[:, None, 0] < others[:, 1]) & (spans[:, None, 1] > others[:, 0])).any(axis=1).sum())

    totals, rate_errors, cpu_s = np.zeros((2, 3), dtype=int), [], 0.0
    for seed, rate in enumerate((8, 10, 12, 14, 16, 20, 24, 30)):
        truth = simulate_night(
            3600,
            seed=seed,
            breaths_per_min=rate,
            expiration_db=(-math.inf, -6, -12, 0)[seed % 4],
            snr_db=(15, 25, 35)[seed % 3],
            lost_s=[(1500, 1700)],
        )
        sound, started = Signal(truth.samples()[0], RATE_HZ), time.process_time()
        found = analyse_night(sound)
        cpu_s += time.process_time() - started
        snores_s = np.array([(snore.start_s, snore.end_s) for snore in found.snores]).reshape(-1, 2)
        for row, (true, seen) in zip(
            totals, ((truth.apnoeas_s, found.apnoeas_s), (truth.snores_s, snores_s)), strict=True
        ):
            row += len(true), overlapping(true, seen), len(seen) - overlapping(seen, true)
        rate_errors.append(abs(found.rhythm.breaths_per_min - truth.breaths_per_min))
    for name, (true, hit, false) in zip(("apnoeas", "snores"), totals, strict=True):
        print(f"8 simulated hours, {name}: {hit} of {true} found, {false} false")
    print(f"Largest error of the breathing rate: {max(rate_errors):.2f} a minute. CPU time: {cpu_s:.0f} s")


def snores(data: Path) -> None:
    """The night protocol's snore detector on real clips, each laid into a simulated night between two breaths."""
    plan = simulate_night(120, breaths_per_min=10, expiration_db=-math.inf, apnoeas_per_hour=0, snoring_share=0)
    quiet, start_s = plan.samples()[0], plan.breaths_s[10, 0] + 3

    for folder in sorted(path for path in (data / "snoring").iterdir() if path.is_dir()):
        hits = []
        for path in sorted(folder.iterdir()):
            try:
                clip, sound = load(path), quiet.copy()
            except AudioError:
                continue  # a few clips are all zeros
            sound[round(start_s * RATE_HZ) :][: len(clip)] += 0.04 * clip / clip.std()
            found = analyse_night(frames_of(Signal(sound, RATE_HZ), wheezes=False)).snores
            hits.append(any(snore.start_s < start_s + 1 and snore.end_s > start_s for snore in found))
        print(f"{folder.name}: {sum(hits)} of {len(hits)} clips called a snore")


def separation(data: Path) -> None:
    """The `beats` mask learned from none of these hearts or breaths, though from other recordings of the manikin. The
    constants of `wiener` were chosen on the manikin mixtures, and on the last 15 s of the four hearts with an ECG."""
    manikin = data / "heart-lung-mixtures"
    mixtures, hearts, lungs = ([load(path) for path in sorted(manikin.glob(f"{kind}*"))[10:]] for kind in "MHL")
    real_hearts = [load(path) for path in sorted((data / "heart-ecg").glob("*.wav"))]
    real_hearts += [load(path) for path in sorted((data / "physionet-2016/training-a").glob("*.flac"))[-8:]]
    rumble = dsp.butter(4, 60, "highpass", fs=RATE_HZ, output="sos")  # most of KAUH's power is under 20 Hz
    band = dsp.butter(4, (90, 350), "bandpass", fs=RATE_HZ, output="sos")
    steady = list(dsp.sosfiltfilt(band, np.random.default_rng(0).normal(size=(12, 15 * RATE_HZ))))
    swing = 0.1 + np.sin(np.pi * np.arange(15 * RATE_HZ) / RATE_HZ / 2) ** 2
    kauh = [dsp.sosfilt(rumble, load(path)) for path in sorted((data / "kauh").rglob("DP*_N,N,*"))[:12]]
    simulated = [simulate_recording(15, rate_hz=RATE_HZ, seed=seed, snr_db=40).samples for seed in range(12)]

    def with_hearts(breaths: list[Array]) -> list[tuple[Array, Array]]:
        pairs = []
        for i, breath in enumerate(breaths):
            count = min(len(breath), len(real_hearts[i]), 15 * RATE_HZ)
            heart, lung = real_hearts[i][:count], breath[:count]
            lung = lung * heart.std() / lung.std() * 10 ** ((-5, 0, 5)[i % 3] / 20)
            pairs.append((heart + lung, lung))
        return pairs

    sets = {
        "manikin mixtures": list(zip(mixtures, lungs, strict=True)),
        "manikin, paired anew": [(hearts[i - k] + lungs[i], lungs[i]) for i in range(10) for k in (3, 7)],
        "real hearts + simulated breath": with_hearts(simulated),
        "real hearts + steady noise of 90-350 Hz": with_hearts(steady),
        "real hearts + the same, rising and falling": with_hearts([noise * swing for noise in steady]),
        "real hearts + KAUH": with_hearts(kauh),
    }
    print("Mean SI-SDR of the lung sound, in dB. The high-pass filter is the best for each set, run both ways.")
    for name, pairs in sets.items():
        filters = {}
        for order in (1, 2, 4, 8):
            for corner_hz in (20, 30, 40, 50, 60, 80, 100, 125, 150, 200):
                sections = dsp.butter(order, corner_hz, "highpass", fs=RATE_HZ, output="sos")
                filters[corner_hz, order] = [si_sdr_db(dsp.sosfiltfilt(sections, mix), lung) for mix, lung in pairs]
        best = max(filters, key=lambda key: np.mean(filters[key]))
        scores = {"untouched": [si_sdr_db(mix, lung) for mix, lung in pairs], f"high-pass {best}": filters[best]}
        for method in METHODS:
            scores[method] = [
                si_sdr_db(separate(Signal(mix, RATE_HZ), method=method).lung, lung) for mix, lung in pairs
            ]
        wins = np.greater(scores["beats"], filters[best]).sum()
        print(f"{name}: " + ", ".join(f"{key} {np.mean(value):.2f}" for key, value in scores.items()), end="; ")
        print(f"the default is better than the filter in {wins} of {len(pairs)}")


def real_tasks(data: Path) -> Iterator[tuple[str, Cohort, str]]:
    sprsound = read_cohort(data / "sprsound")
    fifth = sprsound.table["patient"].isin(sorted(set(sprsound.table["patient"]))[::5])
    yield "KAUH", read_cohort(data / "kauh"), "obstructive"
    yield "SPRSound", replace(sprsound, table=sprsound.table[fifth].reset_index(drop=True)), "abnormal_event"


def cross_validated(cohort: Cohort, keys: tuple[str, ...], *settings: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        train(cohort, out=folder, overrides=[*settings, "tracking.enabled=false", "executor.jobs=1"])
        metrics = json.loads(Path(folder, "metrics.json").read_text(encoding="utf-8"))
    return ", ".join(f"{key} {with_interval(metrics[key])}" for key in keys)


def removal(data: Path) -> None:
    """Cross-validated scores with and without heart removal, on the same folds."""
    for name, cohort, task in real_tasks(data):
        for remove in ("false", "true"):
            settings = (f"task={task}", "model=logistic", f"preprocess.remove_heart={remove}")
            print(f"{name} {task}, remove_heart={remove}: {cross_validated(cohort, ('auroc', 'score'), *settings)}")


def rules(data: Path) -> None:
    for name, cohort, task in real_tasks(data):
        for model in ("wheeze_rate", "bicoherence_rule" if name == "KAUH" else "holford"):
            figures = cross_validated(cohort, ("sensitivity", "specificity"), f"task={task}", f"model={model}")
            print(f"{name} {task}, {model}: {figures}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (forced, night, snores, separation, removal, rules)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--data", type=Path, default=Path("data"), help="the folder of the real recordings")
    arguments = parser.parse_args()
    for chosen in arguments.parts:
        parts[chosen](arguments.data)

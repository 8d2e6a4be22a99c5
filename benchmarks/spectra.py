"""The figures on breaths, spectra and signal quality in docs/validation.md.

    python benchmarks/spectra.py DATA

DATA holds sprsound/, icbhi/ and kauh/ as their authors publish them. The run takes about a minute.
"""

import json
import sys
from pathlib import Path

import numpy as np

from stetho.audio.read import read_sound
from stetho.audio.resample import resample
from stetho.evaluate.metrics import auroc
from stetho.features.spec import FeatureSpec
from stetho.measure.breathing.detect import find_breaths
from stetho.measure.breathing.rate import envelope_peaks, rhythm
from stetho.measure.core.bandwidth import signal_quality
from stetho.measure.core.signal import Signal
from stetho.measure.spectrum.average import breath_spectrum
from stetho.measure.spectrum.norms import NORMS
from stetho.settings import load_settings

SPEC = FeatureSpec.from_settings(load_settings(["features=[spectrum,bands,wavelets,bicoherence,breathing]"]))


def audio_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.suffix in (".wav", ".flac"))


def load(path: Path) -> Signal:
    sound = read_sound(path)
    return Signal(sound.samples, sound.rate_hz)


def whole(signal: Signal) -> np.ndarray:
    return SPEC.compute(signal, np.array([[0.0, signal.duration_s]]))[0]


def overlaps(events_s: np.ndarray, found_s: np.ndarray) -> np.ndarray:
    """Seconds shared by each event and each found span."""
    return np.maximum(np.minimum(events_s[:, 1:], found_s[:, 1]) - np.maximum(events_s[:, :1], found_s[:, 0]), 0)


def norms() -> None:
    errors = []
    for seed, norm in enumerate(list(NORMS.values()) * 10):
        ideal = norm.ideal()
        fit = breath_spectrum(Signal(ideal.rebuilt_sound(duration_s=30, seed=seed), 4000)).fit
        slope = fit.ahigh_db_per_octave - ideal.ahigh_db_per_octave
        errors.append(np.abs([slope, 100 * (fit.fint_hz / ideal.fint_hz - 1), 100 * (fit.fmax_hz / ideal.fmax_hz - 1)]))
    print("Errors of Ahigh (dB/octave), Fint (%), Fmax (%): median", np.median(errors, axis=0).round(2), end=", ")
    print("largest", np.max(errors, axis=0).round(2), "within target", np.mean(np.array(errors) < (1, 10, 10), axis=0))


def sprsound(folder: Path) -> None:
    marks = {path.stem: json.loads(path.read_text()) for path in folder.rglob("*.json")}
    figures: dict[str, list[float]] = {}
    bandwidths_hz, periodicity, poor = [], [], []
    for path in audio_in(folder):
        signal, mark = load(path), marks[path.stem]
        found = find_breaths(signal)
        bandwidths_hz.append(signal_quality(signal).bandwidth_hz)
        periodicity.append(found.periodicity)
        poor.append(mark.get("record_annotation", mark.get("recording_annotation")) == "Poor Quality")
        events_s = np.array([(event["start"], event["end"]) for event in mark["event_annotation"]], dtype=float) / 1000
        if not len(events_s):
            continue
        phases_s, breaths_s = (
            np.array([(item.start_s, item.end_s) for item in items]).reshape(-1, 2)
            for items in (found.phases, found.breaths)
        )
        shared_s, lengths_s = overlaps(events_s, phases_s), np.diff(events_s)
        candidates = {
            "events half in a breath or phase": np.vstack([phases_s, breaths_s]),
            "events half in a phase": phases_s,
            "events half in a phase, phases mirrored in time": signal.duration_s - phases_s[:, ::-1],
        }
        values = {
            name: (overlaps(events_s, spans_s) / lengths_s).max(axis=1, initial=0) >= 0.5
            for name, spans_s in candidates.items()
        }
        values |= {
            "intersection over union": (shared_s / (lengths_s + np.diff(phases_s).T - shared_s)).max(axis=1, initial=0),
            "phases half in marked events": shared_s.sum(axis=0) >= np.diff(phases_s)[:, 0] / 2,
            "time in phases": [np.diff(phases_s).sum() / signal.duration_s],
            "time in marked events": [lengths_s.sum() / signal.duration_s],
            "phases of unknown kind": [phase.kind == "unknown" for phase in found.phases],
        }
        for name, value in values.items():
            figures.setdefault(name, []).extend(value)
    for name, value in figures.items():
        print(f"SPRSound, {name}: {np.mean(value):.3f} of {len(value)}")
    print("SPRSound bandwidth in Hz, percentiles 1, 50, 99:", np.percentile(bandwidths_hz, [1, 50, 99]).round())
    print(f"SPRSound Poor Quality by low periodicity: AUROC {auroc(np.array(poor), -np.array(periodicity)):.2f}")


def icbhi(folder: Path) -> None:
    errors = []
    for path in audio_in(folder):
        cycles_s = np.diff(np.loadtxt(path.with_suffix(".txt"))[:, :2])
        errors.append(rhythm(envelope_peaks(load(path))).rate_per_min * np.median(cycles_s) / 60 - 1)
    print(f"ICBHI breathing rate within 15%: {np.sum(np.abs(errors) < 0.15)} of {len(errors)}")


def kauh(folder: Path) -> None:
    column = SPEC.names.index("bands.contrast_swing_200_260_db")
    patients: dict[tuple[str, bool], list[float]] = {}
    for path in audio_in(folder):
        patient, diagnosis = path.name.split(",")[0][2:].lower().split("_", 1)
        obstructed = "asthma" in diagnosis or "copd" in diagnosis
        if obstructed or diagnosis.strip() == "n":
            patients.setdefault((patient, obstructed), []).append(whole(load(path))[column])
    area = auroc(np.array([key[1] for key in patients]), np.array([np.mean(values) for values in patients.values()]))
    print(f"KAUH obstruction by {SPEC.names[column]}: AUROC {area:.2f} over {len(patients)} patients")


def resampling(paths: list[Path]) -> None:
    signals = [load(path) for path in paths]
    before = np.array([whole(signal) for signal in signals])
    tolerances = [0.2 if column.unit.startswith("dB") else 0.02 for column in SPEC.columns]
    relative = [0.0 if column.unit.startswith("dB") else 0.02 for column in SPEC.columns]
    for rate_hz in (4000, 44100):
        after = [whole(Signal(resample(signal.samples, signal.rate_hz, rate_hz), rate_hz)) for signal in signals]
        same = np.isclose(after, before, rtol=relative, atol=tolerances, equal_nan=True)
        print(f"SPRSound values within tolerance at {rate_hz} Hz: {same.mean():.4f} of {same.size}")


if __name__ == "__main__":
    data = Path(sys.argv[1])
    norms()
    sprsound(data / "sprsound")
    icbhi(data / "icbhi")
    kauh(data / "kauh")
    resampling(audio_in(data / "sprsound")[::40])

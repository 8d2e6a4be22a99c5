"""How often a harmless change flips a lung prediction: ``python benchmarks/steadiness.py DATA``. It needs espeak-ng.

The pretrained model's recipe is fitted without each fold of the patients, and scores changed copies of that fold's
recordings. The table is in docs/accuracy.md.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import soundfile
from scipy import signal as dsp

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "recipes"))

import builtin_models

import stetho
from stetho.classify.model import Model

TASK = "abnormal_recording"
#: Recordings of each fold.
SAMPLES = {"sprsound": 50, "kauh": 20}
_SENTENCES = (
    "Now take a deep breath through your mouth, and hold it there.",
    "The doctor will be back in a minute or two, I think.",
)
Change = Callable[[np.ndarray, int, np.random.Generator], np.ndarray]


def _tilted(samples: np.ndarray, rate_hz: int, rng: np.random.Generator) -> np.ndarray:
    octaves = np.log2(np.maximum(np.fft.rfftfreq(len(samples), 1 / rate_hz), 50) / 250)
    return np.fft.irfft(np.fft.rfft(samples) * 10 ** (rng.choice([-1.5, 1.5]) * octaves / 20), len(samples))


def _overlaid(samples: np.ndarray, rate_hz: int, sound: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Three seconds of another sound, muffled as by a stethoscope, and 10 dB over the breath in its band."""
    band = dsp.butter(2, (100, 600), "bandpass", fs=rate_hz, output="sos")
    sound = dsp.sosfilt(band, np.resize(sound, 3 * rate_hz))
    first = rng.integers(len(samples) - len(sound))
    level = 1.25 * np.abs(dsp.sosfilt(band, samples)).mean()
    return samples + np.pad(sound * 10**0.5 * level / sound.std(), (first, len(samples) - first - len(sound)))


def _with_speech(samples: np.ndarray, rate_hz: int, rng: np.random.Generator) -> np.ndarray:
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        voice = ["-v", rng.choice(["en+f2", "en+m3"]), "-p", str(rng.integers(20, 80))]
        subprocess.run(["espeak-ng", *voice, "-w", file.name, rng.choice(_SENTENCES)], check=True)
        speech, speech_hz = soundfile.read(file.name)
    return _overlaid(samples, rate_hz, dsp.resample_poly(speech, rate_hz, speech_hz), rng)


def _with_rubbing(samples: np.ndarray, rate_hz: int, rng: np.random.Generator) -> np.ndarray:
    jerks = np.repeat(rng.lognormal(0, 1, 300), rate_hz // 100)
    return _overlaid(samples, rate_hz, jerks * rng.normal(size=len(jerks)), rng)


CHANGES: dict[str, Change] = {
    "None": lambda samples, _, __: samples,
    "A second of silence at each end": lambda samples, rate_hz, _: np.pad(samples, rate_hz),
    "The first 5 to 100 ms cut": lambda samples, rate_hz, rng: samples[round(rng.uniform(0.005, 0.1) * rate_hz) :],
    "A gain of -12 dB": lambda samples, _, __: samples / 4,
    "A tilt of 1.5 dB an octave": _tilted,
    "Speech": _with_speech,
    "Rubbing": _with_rubbing,
}
#: These are laid over healthy recordings only.
OVERLAYS = ("Speech", "Rubbing")


def predictions(folds: Iterable[tuple[Model, pd.DataFrame]]) -> Iterator[dict[str, str]]:
    rng = np.random.default_rng(0)
    for model, units in folds:
        units = units[units["label"] != "Poor Quality"]
        parts = [units[units["source"] == name] for name in SAMPLES]
        chosen = pd.concat(
            part.sample(min(len(part), count), random_state=0)
            for part, count in zip(parts, SAMPLES.values(), strict=True)
        )
        with tempfile.TemporaryDirectory() as folder:
            rows = []
            for one in chosen.itertuples():
                samples, rate_hz = soundfile.read(one.path)
                for name, change in CHANGES.items():
                    if name not in OVERLAYS or (one.label == "Normal" and len(samples) > 6 * rate_hz):
                        soundfile.write(
                            path := f"{folder}/{len(rows)}.wav", change(samples, rate_hz, rng), rate_hz, "FLOAT"
                        )
                        rows.append({"path": path, "patient": one.patient, "original": one.path, "change": name})
            scores = stetho.score(model, pd.DataFrame(rows)[["path", "patient"]]).set_index("recording")
        yield from (row | {"prediction": scores["prediction"][str(number)]} for number, row in enumerate(rows))


def table(rows: Iterable[dict[str, str]]) -> None:
    calls = pd.DataFrame(rows).pivot(index="original", columns="change", values="prediction")
    print("| Change | Recordings | Prediction changed | To Adventitious | From Adventitious |\n|---|---|---|---|---|")
    for name in list(CHANGES)[1:]:
        before, after = calls[["None", name]].dropna().to_numpy().T
        flipped = before != after
        shares = (flipped, flipped & (after == "Adventitious"), flipped & (before == "Adventitious"))
        print(f"| {name} | {len(before)} | {' | '.join(f'{share.mean():.1%}' for share in shares)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public recordings")
    own, caution = builtin_models.RECIPES[TASK]
    cohort = builtin_models.public_cohort(parser.parse_args().data, None)
    fitted = builtin_models.fold_models(cohort, [f"task={TASK}", *own])
    table(predictions((builtin_models.cautious(model, caution), units) for model, units, _ in fitted))

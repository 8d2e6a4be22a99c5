"""The figures of docs/content.md, as Markdown tables.

python benchmarks/content.py DATA [--every N] [--cache FILE]

Each sound is given to the member that never heard its patient, origin, kind or device; a sound of a set that no
member learned from is given to all three.
"""

import argparse
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "recipes"))

import content_trials as made
import lung_data
import numpy as np
import pandas as pd
from content import sources
from heart_data import read_signal

from stetho.errors import AudioError
from stetho.measure.content import Content, find_content
from stetho.measure.core.signal import Signal
from stetho.measure.core.spectrogram import spectrogram
from stetho.simulate.cohort import invent_patient
from stetho.simulate.recording import Breath, Heart, simulate_recording, simulate_scene


class Trial(NamedTuple):
    """A sound at 4 kHz. `spans_s` are its stretches of interest, by name."""

    group: str
    samples: np.ndarray
    member: int | str
    spans_s: tuple[tuple[str, float, float], ...] = ()

    def content(self) -> Content:
        return find_content(Signal(self.samples, made.RATE_HZ), member=self.member)


def chests(data: Path, lungs: list[lung_data.Recording], every: int) -> Iterator[Trial]:
    for one in lungs[::every]:
        group = f"KAUH, filter {one.name[0]}" if one.source == "kauh" else one.source
        group += f", {one.device}" * one.source.startswith("icbhi") + ", Poor Quality" * one.poor
        events = tuple((event.label, event.start_s, event.end_s) for event in one.events if one.source == "sprsound")
        yield Trial(f"Lung: {group}", one.samples, one.fold, events)
    for path, group, fold in sources.lung_files(data):
        samples = read_signal(path).at()
        yield Trial(f"Lung: {group}", samples, fold, _first_knocks(samples) if group == "twelve-sites" else ())
    for path in sorted((data / "breath-phases" / "clips").glob("*.flac"))[:: 5 * every]:
        yield Trial("Lung: HF_Lung_V1, 1 s", read_signal(path).at(), "auto")
    for number, (path, group, fold, beats_s) in enumerate(sources.heart_files(data)):
        if number % every == 0 or group == "manikin":
            beats = (
                (("CirCor's marked beats", beats_s.min(), beats_s.max()),) if group == "circor" and len(beats_s) else ()
            )
            yield Trial(f"Heart: {group}", read_signal(path).at(), fold, beats)


def _first_knocks(samples: np.ndarray) -> tuple[tuple[str, float, float], ...]:
    """The 64 ms frames of the first 4 s that lie 12 dB over the loudest tenth of the rest, from 100 to 800 Hz."""
    band = made.filtered(samples, (100, 800), "bandpass")
    power = np.square(band[: len(band) // 256 * 256]).reshape(-1, 256).mean(axis=1)
    loud = np.flatnonzero(power[:62] > 16 * np.quantile(power[62:], 0.9))
    return tuple(("loud frames at the start of twelve-sites", 0.064 * frame, 0.064 * (frame + 1)) for frame in loud)


def simulations(count: int) -> Iterator[Trial]:
    for seed in range(count):
        options = {"rate_hz": made.RATE_HZ, "seed": seed}
        added = {
            "crackles": (None, "fine", "coarse")[seed % 3],
            "wheezes": (None, "wheeze", None, "rhonchus")[seed % 4],
        }
        yield Trial("Simulated: breathing", simulate_recording(**added, **options).samples, "auto")
        scene = invent_patient(seed).takes[0].scene
        yield Trial("Simulated: demo patients", simulate_scene(scene, 10, **options).samples, "auto")
        heart = simulate_recording(breath=Breath(audible=False), heart=Heart(60 + 7 * seed % 70, 18), **options)
        yield Trial("Simulated: heart", heart.samples, "auto")


def others(data: Path, count: int) -> Iterator[Trial]:
    rng = np.random.default_rng(0)
    found = [Trial(kind, read_signal(path).at(), fold) for path, kind, fold in sources.other_files(data)]
    for path in sorted((data / "snoring" / "no_snoring").glob("*.flac")):
        with suppress(AudioError):  # a few are silent
            found.append(Trial("household, 1 s", read_signal(path).at(), "auto"))
    found += [Trial("made up", sound, "auto") for _ in range(count) for sound in made.no_chests(rng).values()]
    for one in found:
        yield one._replace(group=f"No chest: {one.group}")
        muffled = made.filtered(one.samples, rng.uniform(250, 1000), order=rng.choice([2, 4, 6]))
        yield Trial(f"No chest, low-passed: {one.group}", muffled, one.member)


def overlays(data: Path, healthy: list[lung_data.Recording]) -> Iterator[Trial]:
    rng = np.random.default_rng(0)
    clips = [(read_signal(path).at(), kind, fold) for path, kind, fold in sources.other_files(data)]
    for number, one in enumerate(healthy):
        start_s, level_db = rng.uniform(0.5, len(one.samples) / made.RATE_HZ - 3.5), (0, 10)[number % 2]
        sounds = {"rubbing": made.rubbing(rng)}
        for name in ("speech", "baby-cry"):
            own = [clip[:12000] for clip, kind, fold in clips if (kind, fold) == (name, one.fold)]
            sounds[name] = own[rng.integers(len(own))]
        sounds["speech, low-passed"] = made.filtered(sounds["speech"], 500)
        for name, sound in sounds.items():
            span = f"{name}, {level_db} dB", start_s, start_s + len(sound) / made.RATE_HZ
            yield Trial("", made.laid_over(one.samples, sound, start_s, level_db), one.fold, (span,))
        if breaths_s := [(event.start_s, event.end_s) for event in one.events]:
            toned = made.with_tones(one.samples, breaths_s, rng.uniform(270, 420), level_db)
            yield Trial("", toned, one.fold, tuple((f"tones on breaths, {level_db} dB", *span) for span in breaths_s))


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n\n| | {' | '.join(table.columns)} |\n|---|{'---|' * table.shape[1]}")
    for name, *cells in table.itertuples():
        print(f"| {name} | {' | '.join(f'{cell:.3f}' if isinstance(cell, float) else str(cell) for cell in cells)} |")


def report(trials: Iterable[Trial]) -> None:
    kinds, spans = [], []
    for one in trials:
        found = one.content()
        cut = made.share_cut(found, [(0, found.duration_s)])
        kinds.append(
            {"group": one.group, **{k: found.kind == k for k in ("lung", "both", "heart", "neither")}, "cut": cut}
        )
        spans += [(name, made.share_cut(found, [span])) for name, *span in one.spans_s if span[1] > span[0]]
    heard = pd.DataFrame(kinds).query("group != ''")
    everyday = heard[heard["group"].str.match("No chest(?!.*(made up|household))")]
    groups = pd.concat([heard, everyday.assign(group=everyday["group"].str.replace(": .*", ": all clips", regex=True))])
    groups = groups.groupby("group")
    show("What is heard, and the share of time that is cut", groups.mean().assign(sounds=groups.size()))
    table = pd.DataFrame(spans, columns=["name", "cut"]).eval("over_half = cut > 0.5").eval("nearly_all = cut > 0.9")
    show(
        "The share of a stretch that is cut",
        table.groupby("name").mean().assign(stretches=table["name"].value_counts()),
    )


def steadiness(trials: list[Trial]) -> None:
    rng = np.random.default_rng(0)
    changes = {
        "1 s of zeros at each end": lambda x: Signal(np.pad(x, 4000), 4000),
        "1 s of faint noise in front": lambda x: Signal(np.r_[rng.normal(0, 1e-3 * x.std(), 4000), x], 4000),
        "gain and polarity": lambda x: Signal(-0.1 * x, 4000),
        "44.1 kHz": lambda x: Signal(Signal(x, 4000).at(44100), 44100),
        "2 kHz": lambda x: Signal(Signal(x, 4000).at(2000), 2000),
        "the first 25 ms dropped": lambda x: Signal(x[100:], 4000),
        "a tilt of 2 dB an octave": lambda x: Signal(_tilted(x, rng.choice([-2, 2])), 4000),
    }
    rows = []
    for one in trials:
        before = one.content()
        for name, change in changes.items():
            after = find_content(change(one.samples), member=one.member)
            rows.append(
                (
                    name,
                    after.kind != before.kind,
                    after.has_breath != before.has_breath,
                    abs(after.usable_s - before.usable_s),
                )
            )
    table = pd.DataFrame(rows, columns=["change", "kind changes", "breath changes", "usable time moves by (s)"])
    show(f"Steadiness, over {len(trials)} recordings", table.groupby("change", sort=False).mean())


def _tilted(samples: np.ndarray, db_per_octave: float) -> np.ndarray:
    hz = np.maximum(np.fft.rfftfreq(len(samples), 1 / made.RATE_HZ), 50)
    return np.fft.irfft(np.fft.rfft(samples) * (hz / 250) ** (db_per_octave / 6.02), len(samples))


def speed() -> None:
    samples = simulate_recording(10, rate_hz=made.RATE_HZ).samples
    works = {
        "the spectrogram alone": spectrogram,
        "one member": lambda signal: find_content(signal, member=0),
        "three members": find_content,
    }
    print("\nCPU time for 10 s of sound\n")
    for name, work in works.items():
        times_s = []
        for _ in range(30):
            started_s = time.process_time()
            work(Signal(samples, made.RATE_HZ))
            times_s.append(time.process_time() - started_s)
        print(f"{name}: {1000 * min(times_s):.2f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the public recordings")
    parser.add_argument("--every", type=int, default=1, help="take only every n-th recording of the large sets")
    parser.add_argument("--cache", type=Path, help="a file to keep the decoded lung recordings in")
    arguments = parser.parse_args()
    data, every = arguments.data, arguments.every
    lungs = lung_data.load(data, arguments.cache)
    healthy = [one for one in lungs if one.finding in ("Normal", "N") and len(one.samples) > 8 * made.RATE_HZ]
    real = list(chests(data, lungs, every))
    report([*real, *simulations(36), *others(data, 10), *overlays(data, healthy[:: 5 * every])])
    steadiness([one for one in real if len(one.samples) > 5 * made.RATE_HZ][::15])
    speed()


if __name__ == "__main__":
    main()

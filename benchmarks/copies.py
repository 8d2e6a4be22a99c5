"""The figures on near copies in docs/evaluation.md.

python benchmarks/copies.py DATA

DATA holds some of the folders named in `SETS`. All their recordings go into one index, in which changed copies are
then looked up. Different patients whose own recordings match are listed.
"""

import argparse
import re
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from stetho.audio.fingerprint import RATE_HZ, Fingerprint, SoundIndex, fingerprint
from stetho.audio.read import read_sound
from stetho.audio.resample import resample
from stetho.cohort.duplicates import sound_groups

Samples = NDArray[np.floating]
#: Each folder, and the part of a file's name that tells the patient.
SETS = {
    "sprsound": r"^(\d+)", "kauh": r"^.P(\d+)", "circor": r"^(\d+)", "bmd-hs": r"_(\d+)_", "physionet-2016": r"(.+)",
    "icbhi-cycles": r"^(\d+)", "breath-phases": r"_(\d{8})_",
}  # fmt: skip
rng = np.random.default_rng(0)


def shifted(x: Samples) -> Samples:
    return x[rng.integers(40, 200) :]


def without_a_third(x: Samples) -> Samples:
    start = rng.integers(len(x) // 3)
    return x[start : start + len(x) * 2 // 3]


def noisy(x: Samples, snr_db: float) -> Samples:
    return shifted(x + x.std() * 10 ** (-snr_db / 20) * rng.normal(size=len(x)))


CHANGES: dict[str, Callable[[Samples], Samples]] = {
    "shifted": shifted,
    "a third cut": without_a_third,
    "padded": lambda x: np.pad(x, rng.integers(RATE_HZ, 2 * RATE_HZ, 2)),
    "high-passed": lambda x: signal.lfilter(*signal.butter(2, 100, "high", fs=RATE_HZ), shifted(x)),
    "noise 26 dB": lambda x: noisy(x, 26),
    "noise 20 dB": lambda x: noisy(x, 20),
    "noise 10 dB": lambda x: noisy(x, 10),
}


def main(data: Path, sample: int) -> None:
    patients: list[str] = []
    prints: list[Fingerprint] = []
    chosen: dict[str, dict[int, Samples]] = {}
    reading_s = printing_s = 0.0
    for name, pattern in SETS.items():
        paths = sorted(path for path in (data / name).rglob("*") if path.suffix in (".wav", ".flac"))
        kept = set(rng.permutation(len(paths))[:sample].tolist())
        for place, path in enumerate(paths):
            start = time.process_time()
            sound = read_sound(path)
            samples = resample(sound.samples - sound.samples.mean(), sound.rate_hz, RATE_HZ)
            read = time.process_time()
            prints.append(fingerprint(samples))
            reading_s, printing_s = reading_s + read - start, printing_s + time.process_time() - read
            patients.append(f"{name} {re.findall(pattern, path.stem)[0]}")
            if place in kept:
                chosen.setdefault(name, {})[len(prints) - 1] = samples
    print(f"{len(prints):,} fingerprints: {printing_s:.1f} s of CPU, {printing_s / reading_s:.2f} of reading the files")

    index = SoundIndex.of(prints)
    print("Copies found", *CHANGES, sep=" | ")
    for name, sounds in chosen.items():
        found = [[n in index.matches(fingerprint(change(x))) for n, x in sounds.items()] for change in CHANGES.values()]
        print(name, *(f"{share:.0%}" for share in np.mean(found, axis=1)), sep=" | ")

    for step in 8, 1:
        part, start = prints[::step], time.process_time()
        groups = sound_groups(map(str, range(len(part))), [words.tobytes() for words in part])
        print(f"Grouping {len(part):,} recordings: {1e3 * (time.process_time() - start) / len(part):.2f} ms each")
    owners: dict[str, set[str]] = {}
    for group, patient in zip(groups, patients, strict=True):
        owners.setdefault(group, set()).add(patient)
    print("Patients joined:", *(sorted(names) for names in owners.values() if len(names) > 1), sep="\n  ")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--sample", type=int, default=100, help="how many recordings of each folder are copied")
    arguments = parser.parse_args()
    main(arguments.data, arguments.sample)

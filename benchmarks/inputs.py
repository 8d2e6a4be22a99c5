"""CPU time of reading and writing, each beside a peer in the same run.

python benchmarks/inputs.py PATH/TO/sprsound
"""

import json
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import soundfile

from stetho.audio.read import read_sound
from stetho.cohort.read import read_cohort
from stetho.tables.write import write_table


def cpu_s(work: Callable[[], object], repeats: int = 3) -> float:
    times_s = []
    for _ in range(repeats):
        started_s = time.process_time()
        work()
        times_s.append(time.process_time() - started_s)
    return min(times_s)


def show(what: str, ours_s: float, peer: str, peer_s: float) -> None:
    print(f"{what}: {ours_s:.2f} s; {peer}: {peer_s:.2f} s; ratio {ours_s / peer_s:.2f}")


def main(root: Path, scratch: Path) -> None:
    sounds, marks = sorted([*root.rglob("*.wav"), *root.rglob("*.flac")])[:500], list(root.rglob("*.json"))
    peer_s = cpu_s(lambda: [json.loads(path.read_bytes()) for path in marks])
    show("read_cohort", cpu_s(lambda: read_cohort(root)), "json.loads alone", peer_s)
    peer_s = cpu_s(lambda: [len(soundfile.read(path, dtype="float32")) for path in sounds])
    show(
        f"read_sound, {len(sounds)} files",
        cpu_s(lambda: [read_sound(path).flags for path in sounds]),
        "soundfile.read",
        peer_s,
    )

    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(7000, 400)).astype(np.float32))
    peer_s = cpu_s(lambda: frame.to_csv(scratch / "b.csv"), repeats=1)
    show("write_table, 7,000 x 400", cpu_s(lambda: write_table(frame, scratch / "a.csv")), "to_csv", peer_s)

    names = [f"P{n // 4}_L{n % 4}.wav" for n in range(20_000)]
    for name in names:
        (scratch / name).touch()
    rows = "".join(f"{name},{name[:-7]},{'ab'[n // 4 % 2]}\n" for n, name in enumerate(names))
    (scratch / "cohort.csv").write_text("path,patient,diagnosis\n" + rows)
    ours_s = cpu_s(lambda: read_cohort(scratch / "cohort.csv"), repeats=1)
    tracemalloc.start()
    read_cohort(scratch / "cohort.csv")
    peak_mib = tracemalloc.get_traced_memory()[1] >> 20
    print(f"a sheet of 20,000 recordings: {ours_s:.2f} s; Python's heap peaks at {peak_mib} MiB")

    (scratch / "many").mkdir()
    for n in range(1, 16_001):
        (scratch / f"many/P{n:05}_L1.wav").touch()

    def join_s(spelling: str, names: str | None) -> float:
        sheet = pd.DataFrame({"patient": map(spelling.format, range(1, 16_001)), "diagnosis": "a"})
        return cpu_s(lambda: read_cohort(scratch / "many", labels=sheet, names=names), repeats=1)

    for names in ("{patient}_{site}", None):
        show(f"join ids 1..16,000 to P00001, names={names}", join_s("{}", names), "ids alike", join_s("P{:05}", names))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder))

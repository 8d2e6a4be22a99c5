"""Mutate small valid inputs of every format, and report any that ends in something other than a result or a message.

python benchmarks/fuzz_inputs.py [--rounds 300] [--seed 0]
"""

import argparse
import io
import random
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import soundfile

from stetho.audio.read import read_channels, read_sound
from stetho.cohort.read import read_cohort
from stetho.errors import InputError
from stetho.tables.write import write_table

SOUND = np.random.default_rng(0).uniform(-0.5, 0.5, (2000, 2))
PIECES = [b'"', b",", b";", b"\t", b"\n", b"\r", b"\x00", b"\xff", b"\xff" * 4, b"-", b"1e999", b"nan", b"9" * 30, b"/",
          b"\\", b"..", b"{", b"}", b"[", b"*", b"=", b" ", "é²٣".encode(), b"path", b"patient", b"null"]  # fmt: skip
SHEET = "path,patient,start_s,end_s,age,sex,sound,diagnosis\nP1_L.wav,P1,0,0.5,4,F,W,x\nP2_L,P2,0.5,1,9,M,N,y\n"
GRID = '"ooTextFile" "TextGrid" 0 1 <exists> 1\n"IntervalTier" "sound" 0 1 2\n0 0.5 "W"\n0.5 1 ""\n'
EVENTS = '{"record_annotation": "CAS", "event_annotation": [{"start": "100", "end": 900, "type": "Wheeze"}]}'
ICBHI = "101_1b1_Al_sc_Meditron"

#: The file to mutate, its valid content, the recordings beside it, and what reads it.
Target = tuple[str, bytes, list[str], Callable[[Path], object]]


def audio(container: str, subtype: str | None = None) -> bytes:
    buffer = io.BytesIO()
    soundfile.write(buffer, SOUND, 2000 if container != "MP3" else 8000, subtype, format=container)
    return buffer.getvalue()


def targets(folder: Path) -> list[Target]:
    edfio.Edf([edfio.EdfSignal(SOUND[:, 0], 2000, label="Mic"), edfio.EdfSignal(SOUND[:10, 1], 10)]).write(folder / "e")
    for name in ("s.xlsx", "s.parquet"):
        write_table(pd.read_csv(io.StringIO(SHEET)), folder / name)
    pair = ["P1_L.wav", "P2_L.wav"]

    def parent(path: Path) -> object:
        return read_cohort(path.parent)

    def text(path: Path) -> str:
        return path.read_bytes().decode(errors="replace")

    return [
        *((f"a.{kind}", audio(kind), [], read_sound) for kind in ("WAV", "RF64", "AIFF", "FLAC", "OGG", "MP3")),
        ("float.wav", audio("WAV", "FLOAT"), [], read_channels),
        ("a.edf", (folder / "e").read_bytes(), [], read_sound),
        ("r.hea", b"r 2 2000 900\nr.wav 16+44 1 16 0 0 0 0 PCG\nr.wav 16+44 9 16 0 0 0 0 ECG\n", ["r.wav"], read_sound),
        ("s.csv", SHEET.encode(), pair, read_cohort),
        ("cohort.csv", SHEET.replace(",", ";").encode("utf-16"), pair, parent),
        ("labels.csv", b"Subject,Diagnosis,Age,Site\nP1,x,4,L\nP2,y,9,L\n", pair, parent),
        *((name, (folder / name).read_bytes(), pair, read_cohort) for name in ("s.xlsx", "s.parquet")),
        ("P1_L.txt", b"0.1\t0.5\tW\n\\\t1\t2\n0.5\t0.9\tN\n", pair, parent),
        ("P1_L.selections.txt", b"Selection\tBegin Time (s)\tEnd Time (s)\tType\n1\t0.1\t0.5\tW\n", pair, parent),
        ("P1_L.TextGrid", GRID.encode(), pair, parent),
        ("1_4_0_p1_1.json", EVENTS.encode(), ["1_4_0_p1_1.wav"], parent),
        (f"{ICBHI}.txt", b"0.1\t0.5\t0\t1\n0.5\t0.9\t1\t0\n", [f"{ICBHI}.wav"], parent),
        ("demographic_info.txt", b"101 3 F NA 19 99\n102 0.75 F NA 9.8 73\n", [f"{ICBHI}.wav"], parent),
        ("names", b"{patient}_{site}*", pair, lambda path: read_cohort(path.parent, names=text(path))),
        (
            "where",
            b"age>=5 and site=p1,p2",
            ["1_9_0_p1_1.wav"],
            lambda path: read_cohort(path.parent, where=text(path)),
        ),
    ]


def mutate(content: bytes, rng: random.Random) -> bytes:
    data = bytearray(content)
    for _ in range(rng.choice((1, 1, 2, 4))):
        place = rng.randrange(min(len(data), rng.choice((64, 800, 10**9))) + 1)
        size = rng.choice((1, 2, 4, 20))
        piece = rng.choice(
            (rng.randbytes(size), rng.choice(PIECES), rng.choice(PIECES), data[place : place + size], b"")
        )
        data[place : place + rng.choice((0, len(piece), len(piece), size, size, 10**9))] = piece
    return bytes(data)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=300, help="mutations of each input")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    rng, outcomes, faults = random.Random(options.seed), Counter[str](), {}
    with tempfile.TemporaryDirectory() as scratch:
        for number, (name, content, beside, read) in enumerate(targets(Path(scratch))):
            path = Path(scratch, str(number), "study", name)
            path.parent.mkdir(parents=True)
            for other in beside:
                path.with_name(other).write_bytes(audio("WAV"))
            path.write_bytes(content)
            read(path)  # the unchanged input must be valid, or the mutations would test little
            for _ in range(options.rounds):
                path.write_bytes(mutated := mutate(content, rng))
                started_s = time.process_time()
                try:
                    read(path)
                    outcomes["read"] += 1
                except InputError:
                    outcomes["refused"] += 1
                except Exception as error:
                    own = [frame for frame in traceback.extract_tb(error.__traceback__) if "stetho" in frame.filename]
                    faults[f"{Path(own[-1].filename).name}:{own[-1].lineno} {type(error).__name__}"] = (
                        name,
                        error,
                        mutated,
                    )
                if time.process_time() - started_s > 3:
                    faults[f"slow {name}"] = (name, TimeoutError(), mutated)
    for place, (name, error, mutated) in faults.items():
        print(f"{place}: {str(error)[:120]}\n    {name}: {mutated[:160]!r}")
    print(f"{outcomes['read']:,} read, {outcomes['refused']:,} refused with a message, {len(faults)} kinds of fault")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())

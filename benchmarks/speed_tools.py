"""Timing commands, watching their memory and making large inputs, for speed.py."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import soundfile

from stetho.audio.read import read_sound
from stetho.audio.resample import resample

RATE_HZ = 4000


@dataclass(frozen=True)
class Done:
    """CPU time is of the command and its workers. Memory is resident, and so counts shared pages in each process."""

    wall_s: float
    cpu_s: float
    main_mb: float
    worker_mb: float


def stetho(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "stetho", *map(str, arguments)]


def run(command: list[str], home: Path, *, watch_memory: bool = False, **variables: str) -> Done:
    """Run a command with its state in `home`, and with further environment variables."""
    environment = {**os.environ, "STETHO_HOME": str(home), "MLFLOW_DISABLE_TELEMETRY": "true", **variables}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    main = worker = 0
    with tempfile.TemporaryFile("w+") as output:
        started, before = time.perf_counter(), os.times()
        with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=output) as process:
            while watch_memory and process.poll() is None:
                with suppress(psutil.Error):
                    watched = psutil.Process(process.pid)
                    main = max(main, _peak_bytes(watched))
                    worker = max([worker, *map(_peak_bytes, watched.children())])
                time.sleep(0.1)
        wall_s, after = time.perf_counter() - started, os.times()
        if process.returncode not in (0, 3):
            output.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{output.read()}")
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    return Done(wall_s, cpu_s, main / 1e6, worker / 1e6)


def fastest(command: list[str], home: Path, repeats: int) -> float:
    return min(run(command, home).wall_s for _ in range(repeats))


def table(title: str, head: list[str], rows: list[list[str]]) -> None:
    lines = [head, ["---"] * len(head), *rows]
    print(f"\n{title}:\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)


def write_clips(files: list[str], folder: Path, count: int, *, duration_s: float) -> None:
    """Clips of real sound that all differ, so that the cache cannot serve one for another."""
    sound, size = _joined(files), round(duration_s * RATE_HZ)
    folder.mkdir(exist_ok=True)
    for number, start in enumerate(np.random.default_rng(0).choice(len(sound) - size, count, replace=False)):
        soundfile.write(folder / f"clip{number:05d}.wav", sound[start : start + size], RATE_HZ)


def write_events(events: pd.DataFrame, sheet: Path, count: int) -> None:
    """A sheet of `count` marked events. Beyond the real ones they repeat, a few ms later each time.

    The recordings and patients stay the same, so this shows the cost of more events, and says nothing of accuracy.
    """
    rounds = [events.assign(start_s=events["start_s"] + 0.004 * n) for n in range(-(-count // len(events)))]
    pd.concat(rounds).head(count)[["path", "patient", "start_s", "end_s", "sound"]].to_csv(sheet, index=False)


def unpack_release(commit: str, folder: Path) -> bool:
    """Put the source of an earlier commit in `folder`. False if git does not have it."""
    try:
        archive = subprocess.run(
            ["git", "archive", commit], cwd=Path(__file__).parents[1], capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        return False
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return True


def write_long(files: list[str], path: Path, duration_s: float) -> None:
    """The recordings end to end, over and over."""
    sound, size = _joined(files), round(duration_s * RATE_HZ)
    with soundfile.SoundFile(path, "w", RATE_HZ, 1) as out:
        for written in range(0, size, len(sound)):
            out.write(sound[: size - written])


def _joined(files: list[str]) -> np.ndarray:
    sounds = map(read_sound, files)
    return np.concatenate([resample(sound.samples, sound.rate_hz, RATE_HZ) for sound in sounds]).clip(-1, 1)


def _peak_bytes(process: psutil.Process) -> int:
    """The kernel's high-water mark where there is one, which misses no peak between two looks."""
    with suppress(OSError):
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM"):
                return 1024 * int(line.split()[1])
    return process.memory_info().rss

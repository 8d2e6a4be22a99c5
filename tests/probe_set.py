"""Two feature sets as another package would ship them. They are quick, and leave a trace of what they measured."""

import os
import signal as signals
import time
from pathlib import Path

import numpy as np
import soundfile

from stetho.features.base import Column, FeatureSet

#: A recording of this length kills the process that measures it, and one of the next raises an error.
DEADLY_S, FAULTY_S = 1.25, 1.75
WARM_UP_S = 4.0


class Probe(FeatureSet):
    name = "probe"

    def __init__(self, gain=1.0, pause_s=0.0):
        super().__init__(gain=gain, pause_s=pause_s)

    def columns(self):
        return Column("rms", "FS", "Root mean square."), Column("peak", "FS", "Largest sample.")

    def compute(self, signal, spans_s):
        if signal.duration_s == DEADLY_S:
            os.kill(os.getpid(), signals.SIGKILL)
        if signal.duration_s == FAULTY_S:
            raise ZeroDivisionError("a bug")
        if signal.duration_s != WARM_UP_S:
            with Path(os.environ["PROBE_TRACE"]).open("a") as trace:
                trace.write(f"{self.name} {os.getpid()}\n")
            time.sleep(self.settings["pause_s"])
        parts = [signal.samples[round(a * signal.rate_hz) : round(b * signal.rate_hz)] for a, b in spans_s]
        return self.settings["gain"] * np.array([[np.sqrt(np.mean(part**2)), abs(part).max()] for part in parts])


class Second(Probe):
    name = "second"


class Trace:
    """The measurements that the sets have made, in any process."""

    def __init__(self, path):
        self.path = path

    def lines(self):
        return [line.split() for line in self.path.read_text().splitlines()]

    def take(self):
        """The names of the sets that ran since the last call."""
        names = sorted(name for name, _ in self.lines())
        self.path.write_text("")
        return names

    def wait_for(self, count):
        wait_until(lambda: len(self.lines()) >= count)


def install(folder, monkeypatch):
    """Install the sets for this process and its children, with an empty cache. Return the trace."""
    info = folder / "site" / "probe-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: probe\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[stetho.feature_sets]\nprobe = probe_set:Probe\nsecond = probe_set:Second\nbroken = no_such_module:X\n"
    )
    monkeypatch.syspath_prepend(info.parent)
    monkeypatch.setenv(
        "PYTHONPATH", os.pathsep.join([str(info.parent), str(Path(__file__).parent)]), prepend=os.pathsep
    )
    monkeypatch.setenv("STETHO_HOME", str(folder / "state"))
    monkeypatch.setenv("PROBE_TRACE", str(folder / "trace"))
    (folder / "trace").touch()
    return Trace(folder / "trace")


def write_noise(path, *, seed=0, duration_s=1.0, level=0.1):
    path.parent.mkdir(parents=True, exist_ok=True)
    samples = np.random.default_rng(seed).normal(0, level, round(duration_s * 4000))
    soundfile.write(path, samples, 4000)
    return str(path)


def wait_until(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)

"""How fast stetho is, beside its peers in the same run. Prints Markdown tables.

    python benchmarks/speed.py DATA [--only train growth sets extract marks release startup compiling scaling long]
                               [--quick]

DATA holds ``sprsound`` and ``kauh``; for all but ``train`` and ``growth``, any folder of recordings will do. Run it on
an idle machine.
"""

import argparse
import logging
import os
import platform
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from importlib.util import find_spec
from pathlib import Path

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"

import numpy as np  # noqa: E402
import soundfile  # noqa: E402
from speed_tools import Done, fastest, run, stetho, table, unpack_release, write_clips, write_events, write_long  # noqa: E402

from stetho.cohort.marks import read_marks  # noqa: E402
from stetho.cohort.read import read_cohort  # noqa: E402
from stetho.features.recording import measure_request  # noqa: E402
from stetho.features.records import Request  # noqa: E402
from stetho.features.spec import FeatureSpec  # noqa: E402
from stetho.measure.core.signal import Signal  # noqa: E402
from stetho.parallel import usable_cores  # noqa: E402
from stetho.settings import load_settings  # noqa: E402

EGEMAPS = "openSMILE eGeMAPS"
#: The peer for starting and extracting: stetho 0.3.0, in which nearly every step is compiled.
RELEASE, RELEASE_NAME = "459442d", "stetho 0.3.0"


class Bench:
    """One method per section."""

    def __init__(self, data: Path, scratch: Path, *, quick: bool) -> None:
        self.data, self.scratch, self.quick = data, scratch, quick
        cohort = data / "sprsound" if (data / "sprsound").is_dir() else data
        self.rows = rows = read_cohort(cohort).table.query("problem == ''")
        self.spans = {path: tuple(zip(own.start_s, own.end_s, strict=True)) for path, own in rows.groupby("path")}
        self.files = list(self.spans)[:3] if quick else list(self.spans)
        self.cohort = self.files if quick else [cohort]
        #: Rates in this process are taken on about 100 recordings, spread over the cohort.
        self.sample = self.files[:: max(len(self.files) // 100, 1)]
        self.repeats = 1 if quick else 3
        self.peer_rates: dict[str, float] = {}

    @cached_property
    def clip(self) -> Path:
        """15 s of the recordings."""
        write_long(self.sample, path := self.scratch / "15s.wav", 15)
        return path

    @cached_property
    def peer(self) -> dict[str, str]:
        """The variables that run `RELEASE`, with its loops compiled; none if git does not have it."""
        if not unpack_release(RELEASE, folder := self.scratch / "release"):
            return {}
        variables = {"PYTHONPATH": str(folder / "src")}
        run(stetho("extract", self.files[0], "--out", self.scratch / "old.csv"), self.scratch / "priming", **variables)
        return variables

    def train(self) -> None:
        self._opensmile(EGEMAPS, "eGeMAPSv02")
        self._train(self.data / "kauh", "priming", "task=obstructive")  # numba compiles once for each installation
        cold, warm = (self._train(self.cohort[0], "sprsound", "task=abnormal_recording") for _ in range(2))
        peer_s = _duration_s(self.files) / self.peer_rates.get(EGEMAPS, np.nan)
        rows = [("SPRSound, cold", cold, "eGeMAPS, extracting only", peer_s)]
        rows.append(("SPRSound, features cached", warm, "eGeMAPS, extracting only", peer_s))
        kauh = self.data / "kauh"
        then_s = self._train(kauh, "kauh-release", "task=obstructive", **self.peer).cpu_s if self.peer else np.nan
        rows.append(("KAUH, cold", self._train(kauh, "kauh", "task=obstructive"), RELEASE_NAME, then_s))
        table(
            "`stetho train` with the default features and model, start-up, report and MLflow included",
            ["", "seconds", "CPU seconds", "peer", "CPU seconds", "ratio"],
            [
                [name, f"{done.wall_s:.0f}", f"{done.cpu_s:.0f}", peer, f"{peer_s:.0f}", f"{done.cpu_s / peer_s:.2f}"]
                for name, done, peer, peer_s in rows
            ],
        )

    def growth(self) -> None:
        rows = []
        for count in (1000, 10_000, 100_000):
            write_events(self.rows.query("is_event"), sheet := self.scratch / f"events{count}.csv", count)
            done = self._train(sheet, f"events{count}", "task=abnormal_event", "executor.jobs=1", watch_memory=True)
            rows.append([f"{count:,}", f"{done.cpu_s:.0f}", f"{1000 * done.cpu_s / count:.1f}", f"{done.main_mb:.0f}"])
        table(
            "Cold `stetho train task=abnormal_event` in one process",
            ["events", "CPU seconds", "ms each", "peak MB"],
            rows,
        )

    def compiling(self) -> None:
        found = []
        for name, variables in self._versions().items():
            run(stetho("--help"), self.scratch, **variables)  # an installed package has its bytecode
            variables = variables | {"NUMBA_CACHE_DIR": str(self.scratch / f"numba-{name}")}
            command, homes = stetho("analyze", self.clip, "--json"), range(1 + self.repeats)
            first_s, *later_s = (run(command, self.scratch / f"{name}{n}", **variables).cpu_s for n in homes)
            found.append((first_s, min(later_s)))
        self._beside_release("`stetho analyze --json` of 15 s", ["the first after installing", "any later one"], found)

    def release(self) -> None:
        self._extract(self.files[:1], "priming", 1)
        rounds = [
            [
                self._extract(self.cohort, f"{name}-cold{n}", 1, **variables).cpu_s
                for name, variables in self._versions().items()
            ]
            for n in range(self.repeats)
        ]
        title = f"Extracting `acoustic` from {len(self.files):,} recordings, start-up included"
        self._beside_release(title, ["cold, 1 worker"], np.min(rounds, axis=0)[:, None].tolist())

    def marks(self) -> None:
        """Each recording was reviewed from end to end, and every tenth mark was deleted."""
        count, clips, folder = 4 if self.quick else 1000, self.scratch / "marked", self.scratch / "suggested"
        write_clips(self.sample, clips, count, duration_s=2 if self.quick else 15)
        run(
            stetho("marks", clips, "--out", folder, "--protocol", "breathing", "features=content"),
            self.scratch / "priming",
        )
        logging.getLogger("stetho").setLevel(logging.ERROR)  # of what a label track cannot hold
        given: dict[str, list[object]] = {"none": []}
        for format, ending in (("audacity", "txt"), ("json", "json")):
            (corrected := self.scratch / format).mkdir()
            for path in folder.iterdir():
                marks = read_marks(path)
                marks.remove(*(mark.id for mark in marks.marks[::10])).accept().save(
                    corrected / f"{path.stem}.{ending}"
                )
            given[format] = ["--marks", corrected]
        command = stetho("extract", clips, "--out", self.scratch / "marked.csv", "--overwrite", "executor.jobs=1")
        rounds = [
            [run([*command, *map(str, more)], self.scratch / f"marks-{name}{n}").cpu_s for name, more in given.items()]
            for n in range(self.repeats)
        ]
        times_s = np.min(rounds, axis=0)
        table(
            f"Cold `stetho extract --marks` of {count:,} clips, 1 worker, start-up included",
            ["marks", "CPU seconds", "ratio"],
            [
                [name, f"{time_s:.1f}", f"{time_s / times_s[0]:.2f}"]
                for name, time_s in zip(given, times_s, strict=True)
            ],
        )

    def sets(self) -> None:
        default, acoustic, spec = (
            FeatureSpec.from_settings(load_settings(chosen))
            for chosen in ([], ["features=acoustic"], ["features=acoustic,mfcc,detector,heart"])
        )
        rates = {"stetho, the default sets together": self._rate(partial(self._measure, default))}
        rates["stetho, `acoustic`"] = self._rate(partial(self._measure, acoustic))
        for name in spec.set_names[:1] if self.quick else spec.set_names:
            rates[f"stetho, `{name}` alone"] = self._rate(partial(self._measure, spec.only([name])))
        rates["reading and one spectrogram"] = self._rate(_spectrogram)
        if not self.quick:
            rates["librosa MFCC"] = self._rate(_librosa_mfcc)
            self._opensmile("openSMILE ComParE", "ComParE_2016")
        self._opensmile(EGEMAPS, "eGeMAPSv02")
        table(
            f"One core, CPU time, reading included, on {len(self.sample)} recordings",
            ["", "times real time", "times eGeMAPS"],
            [[name, f"{rate:,.0f}", self._over_egemaps(rate)] for name, rate in (rates | self.peer_rates).items()],
        )

    def extract(self) -> None:
        self._opensmile(EGEMAPS, "eGeMAPSv02")
        sound_s = _duration_s(self.files)
        self._extract(self.files[:1], "priming", 1)  # numba compiles once for each installation
        rounds = [
            [self._extract(self.cohort, f"cold{n}-{jobs}", jobs).wall_s for jobs in (1, 2)] for n in range(self.repeats)
        ]
        one, two = np.min(rounds, axis=0)
        warm = min(self._extract(self.cohort, "cold0-1", 1).wall_s for _ in range(self.repeats))
        table(
            f"Extracting `acoustic` from {len(self.files):,} recordings ({sound_s / 3600:.2f} h), start-up included",
            ["", "seconds", "times real time", "ratio"],
            [
                [
                    "cold, 1 worker",
                    f"{one:.1f}",
                    f"{sound_s / one:,.0f}",
                    f"{self._over_egemaps(sound_s / one)} eGeMAPS",
                ],
                ["cold, 2 workers", f"{two:.1f}", f"{sound_s / two:,.0f}", f"{one / two:.2f}x 1 worker"],
                ["warm", f"{warm:.2f}", f"{sound_s / warm:,.0f}", f"{one / warm:.1f}x cold, {two / warm:.1f}x with 2"],
            ],
        )

    def startup(self) -> None:
        pairs = [("`stetho --help`", stetho("--help"), "import numpy")]
        if not self.quick:
            pairs.append(
                ("`stetho analyze --json`, 15 s", stetho("analyze", self.clip, "--json"), "import sklearn, mlflow")
            )
        rows = []
        for name, command, peer in pairs:
            ours, theirs = (fastest(one, self.scratch, self.repeats) for one in (command, [sys.executable, "-c", peer]))
            rows.append([name, f"{ours:.2f}", f"`{peer}`", f"{theirs:.2f}", f"{ours / theirs:.2f}"])
        table(f"Start-up, the fastest of {self.repeats}", ["", "seconds", "peer", "seconds", "ratio"], rows)

    def scaling(self) -> None:
        from stetho.stages.simulate.recording import simulate_cohort

        simulated = simulate_cohort(self.scratch / "simulated", patients=16, recordings=2, duration_s=4, easy=True)
        settings = ["task=diagnosis", "task.unit=recording", "tracking.enabled=false", "evaluation.folds=2"]
        run(stetho("train", simulated, "--out", self.scratch / "run", *settings), self.scratch / "training")
        rows, folder = [], self.scratch / "clips"
        for count in (10, 100) if self.quick else (2000, 20000):
            write_clips(self.sample, folder, count, duration_s=3)
            command = stetho("score", self.scratch / "run", folder, "--out", self.scratch / f"scores{count}.csv")
            done = run(command, self.scratch / f"scoring{count}", watch_memory=True)
            each_ms = 1000 * done.wall_s / count
            rows.append(
                [f"{count:,}", f"{done.wall_s:.1f}", f"{each_ms:.2f}", f"{done.main_mb:.0f}", f"{done.worker_mb:.0f}"]
            )
        shutil.rmtree(folder)
        head = ["recordings", "seconds", "ms each", "peak MB, main process", "peak MB, a worker"]
        table("Cold `stetho score` of different 3 s clips, on all cores", head, rows)

    def long(self) -> None:
        from stetho.features.long import measure_long
        from stetho.measure.crackles.detect import find_crackles
        from stetho.measure.wheezes.detect import find_wheezes

        long_s, compared_s = (700, 400) if self.quick else (8 * 3600, 1800)
        write_long(self.sample, path := self.scratch / "long.wav", long_s)
        command = stetho("extract", path, "--out", self.scratch / "long.csv", "executor.jobs=1")
        done = run(command, self.scratch / "long", watch_memory=True)
        rows = [["seconds", f"{done.wall_s:.1f}"], ["peak MB", f"{done.main_mb:.0f}"]]
        write_long(self.sample, path, compared_s)
        whole, spec = Signal(*soundfile.read(path)), FeatureSpec.from_settings(load_settings())
        for name, find, onset in (("crackles", find_crackles, "time_s"), ("wheezes", find_wheezes, "start_s")):
            found: list[object] = []
            measure_long(Request(str(path)), spec, each_block=lambda b, f=find, to=found: to.extend(b.own(f(b.signal))))
            ours, theirs = (np.array([getattr(event, onset) for event in events]) for events in (found, find(whole)))
            same = sum(bool(len(ours)) and np.abs(ours - onset_s).min() < 1e-3 for onset_s in theirs)
            rows.append(
                [
                    f"{name} in the first {compared_s} s: whole, in blocks, in both",
                    f"{len(theirs)}, {len(ours)}, {same}",
                ]
            )
        table(f"`stetho extract` of one recording of {long_s / 3600:.1f} h", ["", ""], rows)

    def _versions(self) -> dict[str, dict[str, str]]:
        return {"today": {}} | ({"release": self.peer} if self.peer else {})

    def _beside_release(self, title: str, names: list[str], cpu_s: Sequence[Sequence[float]]) -> None:
        """`cpu_s` is by version and name."""
        ours, theirs = cpu_s[0], cpu_s[1] if self.peer else [np.nan] * len(names)
        table(
            f"{title}, in CPU seconds",
            ["", "today", f"{RELEASE_NAME} ({RELEASE})", "ratio of times", "ratio of speeds"],
            [
                [name, f"{now:.1f}", f"{then:.1f}", f"{now / then:.2f}", f"{then / now:.2f}"]
                for name, now, then in zip(names, ours, theirs, strict=True)
            ],
        )

    def _train(self, cohort: Path, home: str, *settings: str, watch_memory: bool = False, **variables: str) -> Done:
        command = stetho("train", cohort, "--out", self.scratch / f"run-{home}", "--overwrite", *settings)
        return run(command, self.scratch / home, watch_memory=watch_memory, **variables)

    def _measure(self, spec: FeatureSpec, path: str) -> None:
        if reason := measure_request(Request(path, self.spans[path]), spec).reason:
            raise SystemExit(reason)

    def _rate(self, measure: Callable[[str], object]) -> float:
        """Times real time, in the fastest pass over the sample: other load on a machine only ever slows one down."""
        measure(self.sample[0])
        passes_s = []
        for _ in range(self.repeats):
            started = time.process_time()
            for path in self.sample:
                measure(path)
            passes_s.append(time.process_time() - started)
        return _duration_s(self.sample) / min(passes_s)

    def _opensmile(self, name: str, feature_set: str) -> None:
        if name not in self.peer_rates and find_spec("opensmile"):
            import opensmile

            smile = opensmile.Smile(opensmile.FeatureSet[feature_set], opensmile.FeatureLevel.Functionals)
            self.peer_rates[name] = self._rate(
                lambda path: smile.process_signal(*soundfile.read(path, dtype="float32"))
            )

    def _over_egemaps(self, rate: float) -> str:
        return f"{rate / self.peer_rates[EGEMAPS]:.1f}x" if EGEMAPS in self.peer_rates else "(no openSMILE)"

    def _extract(self, cohort: list[str] | list[Path], home: str, jobs: int, **variables: str) -> Done:
        out = self.scratch / "features.csv"
        settings = ["features=acoustic", f"executor.jobs={jobs}"]
        return run(stetho("extract", *cohort, "--out", out, "--overwrite", *settings), self.scratch / home, **variables)


def _duration_s(files: list[str]) -> float:
    return sum(soundfile.info(path).duration for path in files)


def _spectrogram(path: str) -> object:
    from stetho.measure.core.spectrogram import spectrogram

    return spectrogram(Signal(*soundfile.read(path, dtype="float32"))).power


def _librosa_mfcc(path: str) -> object:
    import librosa

    samples, rate_hz = librosa.load(path, sr=None)
    return librosa.feature.mfcc(y=samples, sr=rate_hz, n_mfcc=13, n_fft=256, hop_length=80, n_mels=40)


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), platform.machine())


def main() -> None:
    sections = ["train", "growth", "sets", "extract", "marks", "release", "startup", "compiling", "scaling", "long"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", metavar="DATA")
    parser.add_argument("--only", nargs="+", choices=sections, default=sections)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check that the benchmark works")
    arguments = parser.parse_args()
    data = Path(arguments.data)
    if not arguments.data or not data.is_dir():
        parser.error("give the folder of recordings, as in `make bench DATA=path/to/data`")
    print(f"{_processor()}, {usable_cores()} cores, {platform.system()}, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory(prefix="stetho-bench-") as scratch:
        bench = Bench(data, Path(scratch), quick=arguments.quick)
        for section in arguments.only:
            getattr(bench, section)()


if __name__ == "__main__":
    main()

"""The public lung recordings that shipped weights learn from, and their one division into folds by patient."""

import pickle
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

import stetho
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.networks.bundle import load_bundle
from stetho.networks.recognition import whole_matches

#: How many folds the patients are divided into, and so how many members the lung weights have.
FOLDS = 3
SOURCES = ("sprsound", "kauh", "icbhi-cycles", "icbhi")
_CRACKLE = r"(?i)crackle|both|crep|\bC\b|\bDAS\b"
_WHEEZE = r"(?i)wheeze|both|rhonch|stridor|\bW\b|\bCAS\b"


@dataclass(frozen=True)
class Event:
    """A marked breath. `wheeze` stands for any continuous sound."""

    start_s: float
    end_s: float
    label: str
    crackle: bool
    wheeze: bool


@dataclass(frozen=True)
class Recording:
    """One file, at 4 kHz. `crackle` and `wheeze` say whether it holds that sound anywhere.

    A file of ``icbhi-cycles`` is one breath, and has one event that fills it. KAUH has no events. `disputed` marks
    sound that also occurs under other labels. `patient` is unique across sources, and shared by ICBHI's two.
    """

    source: str
    name: str
    path: str
    patient: str
    device: str
    age: float
    finding: str
    diagnosis: str
    crackle: bool
    wheeze: bool
    poor: bool
    events: tuple[Event, ...]
    samples: np.ndarray = field(repr=False)
    fold: int = -1
    disputed: bool = False

    @property
    def signal(self) -> Signal:
        return Signal(self.samples, ANALYSIS_RATE_HZ)


def load(data: Path, cache: Path | None = None) -> list[Recording]:
    """Every recording of `SOURCES` under `data`. They are kept in the file `cache`, if one is named."""
    if cache and cache.exists():
        rows = pickle.loads(cache.read_bytes())
        return [Recording(**{**row, "events": tuple(Event(**event) for event in row["events"])}) for row in rows]
    recordings = _dealt([recording for source in SOURCES for recording in _read(data, source)])
    if cache:
        rows = [{**vars(one), "events": [vars(event) for event in one.events]} for one in recordings]
        cache.parent.mkdir(parents=True, exist_ok=True)
        cache.write_bytes(pickle.dumps(rows))
    return recordings


def training_cohort(data: Path, source: str) -> pd.DataFrame:
    """The table of one of `SOURCES`. SPRSound's official test sets are left out, so that nothing learns from them."""
    table = stetho.read_cohort(data / source).table
    return table[table["split"] != "test"] if source == "sprsound" else table


def _read(data: Path, source: str) -> list[Recording]:
    table = training_cohort(data, source)
    table = table.assign(**{name: "" for name in ("sound", "finding") if name not in table})
    for kind, pattern in (("crackle", _CRACKLE), ("wheeze", _WHEEZE)):
        table[kind] = table["sound"].str.contains(pattern)
        table[f"any_{kind}"] = table[kind] | table["finding"].str.contains(pattern)
    return [_recording(source, rows) for _, rows in table.groupby("path")]


def _recording(source: str, rows: pd.DataFrame) -> Recording:
    first = rows.iloc[0]
    sound = stetho.read_sound(first["path"])
    marks = rows[rows["is_event"]].fillna({"start_s": 0.0, "end_s": sound.duration_s}).sort_values("start_s")
    return Recording(
        source=source,
        name=first["recording"],
        path=first["path"],
        patient=f"{source.partition('-')[0]}/{first['patient']}",
        device=first["device"],
        age=float(first["age"]),
        finding=first["finding"] or first["sound"],
        diagnosis=first.get("diagnosis", ""),
        crackle=bool(rows["any_crackle"].any()),
        wheeze=bool(rows["any_wheeze"].any()),
        poor=first["finding"] == "Poor Quality",
        events=tuple(Event(m.start_s, m.end_s, m.sound, m.crackle, m.wheeze) for m in marks.itertuples()),
        samples=Signal(sound.samples, sound.rate_hz).at(ANALYSIS_RATE_HZ),
    )


def _dealt(recordings: list[Recording]) -> list[Recording]:
    """Give each patient the fold that they have in ``lung-1``; any others are dealt in turn.

    Those folds keep patients who share a recording together, and spread each kind of sound evenly.
    """
    first = load_bundle("lung-1")
    twins = [whole_matches(first, one.samples) for one in recordings]
    folds, labels = {}, defaultdict(set)
    for one, rows in zip(recordings, twins, strict=True):
        for row in rows:
            folds[one.patient] = int(first.arrays["training/folds"][row])
            labels[row].add((one.source, one.crackle, one.wheeze, one.poor))
    return [
        replace(
            one,
            fold=folds.setdefault(one.patient, len(folds) % FOLDS),
            disputed=any(len(labels[row]) > 1 for row in rows),
        )
        for one, rows in zip(recordings, twins, strict=True)
    ]

"""The recordings that the heart network learns from and is measured on, with their marks, patients and folds.

Experts marked the beats and murmurs of CirCor (Oliveira et al., 2022) and the beats of PhysioNet 2016 (Liu et al.,
2016). PhysioNet names no patients, so each of its sources lies whole in one fold. BMD-HS (Ali et al., 2024) has no
marks: it gives each adult's valve disease, by echocardiography.
"""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.io import loadmat
from sklearn.model_selection import StratifiedGroupKFold

from stetho.audio.read import read_sound
from stetho.measure.core.signal import Signal
from stetho.networks.heart import STATES

FOLDS = 5
FOLD_OF_SOURCE = {"a": 0, "b": 1, "c": 2, "d": 2, "e": 3, "f": 4}
UNMARKED = -1
#: The murmur of an adult who has aortic stenosis or mitral regurgitation: in systole, at a site that is not known.
SOMEWHERE = "somewhere"


@dataclass(frozen=True)
class Recording:
    """`marks` has rows of start, end and state. `murmur` is its timing here, "none", `SOMEWHERE` or "" (unknown)."""

    path: Path
    source: str
    patient: str
    fold: int
    marks: NDArray[np.float64]
    murmur: str

    def signal(self) -> Signal:
        return read_signal(self.path)


def read_signal(path: Path) -> Signal:
    sound = read_sound(path)
    return Signal(sound.samples, sound.rate_hz)


def recordings(data: Path) -> list[Recording]:
    """All of ``circor/``, ``physionet-2016/`` and ``bmd-hs/`` under `data`."""
    return circor(data / "circor") + physionet(data / "physionet-2016") + bmd_hs(data / "bmd-hs")


def circor(folder: Path) -> list[Recording]:
    sheet = pd.read_csv(folder / "training_data.csv")
    sheet["child"] = sheet[["Patient ID", "Additional ID"]].min(axis=1).astype(int)
    folds = StratifiedGroupKFold(FOLDS, shuffle=True, random_state=0).split(sheet, sheet["Murmur"], sheet["child"])
    found = []
    for fold, (_, rows) in enumerate(folds):
        for _, row in sheet.iloc[rows].astype(object).fillna("").iterrows():
            for path in _audio(folder / "training_data", f"{row['Patient ID']}_*"):
                here = path.stem.split("_")[1] in row["Murmur locations"].split("+")
                murmur = row["Systolic murmur timing"] if here else "none" if row["Murmur"] == "Absent" else ""
                found.append(Recording(path, "circor", str(row["child"]), fold, _circor_marks(path), murmur))
    return found


def physionet(folder: Path) -> list[Recording]:
    found = []
    for source, fold in FOLD_OF_SOURCE.items():
        part = folder / f"training-{source}"
        labels = dict(pd.read_csv(part / "REFERENCE.csv", header=None).to_numpy())
        for path in _audio(part, "*"):
            murmur = "none" if labels[path.stem] == -1 else ""
            found.append(Recording(path, part.name, path.stem, fold, _physionet_marks(path), murmur))
    return found


def adults(folder: Path) -> pd.DataFrame:
    """The two sheets of BMD-HS, by patient in the order of their numbers, with each one's fold."""
    sheet = pd.read_csv(folder / "train.csv").merge(pd.read_csv(folder / "additional_metadata.csv"), on="patient_id")
    return sheet.set_index("patient_id").sort_index().assign(fold=np.arange(len(sheet)) % FOLDS)


def bmd_hs(folder: Path) -> list[Recording]:
    found = []
    for patient, row in adults(folder).iterrows():
        murmur = "none" if row["N"] else SOMEWHERE if row["AS"] or row["MR"] else ""
        for path in _audio(folder / "train", f"*_{str(patient).removeprefix('patient_')}_*"):
            found.append(Recording(path, "bmd-hs", str(patient), row["fold"], np.empty((0, 3)), murmur))
    return found


def _audio(folder: Path, pattern: str) -> list[Path]:
    return sorted(path for path in folder.glob(pattern) if path.suffix in (".wav", ".flac"))


def _circor_marks(audio: Path) -> NDArray[np.float64]:
    path = audio.with_suffix(".tsv")
    rows = np.loadtxt(path, ndmin=2).reshape(-1, 3) if path.exists() else np.empty((0, 3))
    rows = rows[(rows[:, 2] >= 1) & (rows[:, 2] <= 4) & (rows[:, 1] > rows[:, 0])] - (0, 0, 1)
    return rows[np.argsort(rows[:, 0])]


def _physionet_marks(audio: Path) -> NDArray[np.float64]:
    """The first and the last state are cut by the ends of the file, and are left out, as is marked noise."""
    path = audio.with_name(f"{audio.stem}_StateAns.mat")
    rows, noisy = [], False
    entries = loadmat(path, simplify_cells=True)["state_ans"] if path.exists() else []
    for (start, name), (end, _) in pairwise(entries[1:]):
        noisy = name == "(N" or (noisy and name != "N)")
        if not noisy and name in STATES:
            rows.append(((start - 1) / 2000, (end - 1) / 2000, STATES.index(name)))
    return np.reshape(rows, (-1, 3)).astype(np.float64)

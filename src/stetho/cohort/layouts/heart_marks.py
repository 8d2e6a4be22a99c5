"""The S1 and S2 marks that come with CirCor and PhysioNet 2016.

They are not events of the cohort: a murmur or an outcome is the patient's, and is learned from whole recordings.
"""

import io
from pathlib import Path

import numpy as np
import pandas as pd

from stetho.errors import SheetError
from stetho.files import PathLike
from stetho.tables.text import read_bytes, read_text

#: The states of a beat, in their order. CirCor numbers them from 1.
STATES = ("S1", "systole", "S2", "diastole")
_PHYSIONET_RATE_HZ = 2000


def read_heart_marks(recording: PathLike) -> pd.DataFrame | None:
    """Read the marked heart sounds of a CirCor or PhysioNet 2016 recording.

    Parameters
    ----------
    recording : path
        The audio file. Its ``.tsv`` or ``_StateAns.mat`` is looked for beside it, and where PhysioNet publishes it.

    Returns
    -------
    DataFrame or None
        ``start_s``, ``end_s`` and ``state`` (one of `STATES`), in the order of time; None if there is no such file.
        Stretches that are unmarked or noisy have no row, nor has PhysioNet's last state, whose end is not given.
    """
    path = Path(recording)
    if (table := path.with_suffix(".tsv")).is_file():
        rows = _circor(table)
    else:
        published = f"annotations/hand_corrected/training-{path.stem[:1]}_StateAns"
        folders = (path.parent, *(folder / published for folder in path.absolute().parents[:3]))
        found = next((file for folder in folders if (file := folder / f"{path.stem}_StateAns.mat").is_file()), None)
        if found is None:
            return None
        rows = _physionet(found)
    return pd.DataFrame(sorted(row for row in rows if row[1] > row[0]), columns=["start_s", "end_s", "state"])


def _circor(path: Path) -> list[tuple[float, float, str]]:
    try:
        lines = [[float(cell) for cell in line.split()] for line in read_text(path)[0].splitlines() if line.strip()]
        return [(start_s, end_s, STATES[int(state) - 1]) for start_s, end_s, state in lines if state in (1, 2, 3, 4)]
    except ValueError as error:
        raise SheetError(f"{path.name} is not lines of start, end and state (0 to 4). Copy it again.") from error


def _physionet(path: Path) -> list[tuple[float, float, str]]:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    try:
        marks = loadmat(io.BytesIO(read_bytes(path)), simplify_cells=True)["state_ans"]
        starts_s = [(float(np.squeeze(sample)) - 1) / _PHYSIONET_RATE_HZ for sample, _ in marks]
        names = [str(np.squeeze(name)).strip() for _, name in marks]
    except (MatReadError, KeyError, ValueError, TypeError, OSError) as error:
        raise SheetError(f"{path.name} holds no 'state_ans' of samples and states. Copy it again.") from error
    return [row for row in zip(starts_s, starts_s[1:], names, strict=False) if row[2] in STATES]

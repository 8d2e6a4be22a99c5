"""Writing a simulated cohort: a sheet beside its recordings."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from stetho.files import PathLike, atomic_folder
from stetho.simulate.cohort import Take, invent_patient
from stetho.simulate.scene import check_number
from stetho.simulate.stream import Simulator
from stetho.simulate.truth import Truth

#: For each diagnosis, the `sound` of an affected breath and the `finding` of its recording, as SPRSound spells them.
_LABELS = {
    "fine crackles": ("Fine Crackle", "DAS"),
    "coarse crackles": ("Coarse Crackle", "DAS"),
    "wheeze": ("Wheeze", "CAS"),
}
_SHORTEST_BREATH_S = 1.0


def simulate_cohort(
    folder: PathLike,
    *,
    seed: int = 0,
    patients: int = 60,
    recordings: int = 3,
    duration_s: float = 10.0,
    rate_hz: int = 4000,
    events: bool = False,
    easy: bool = False,
    overwrite: bool = False,
) -> Path:
    """Write a simulated cohort of healthy patients and patients with fine crackles, coarse crackles or wheeze.

    Parameters
    ----------
    folder : str or path
        Where ``cohort.csv`` and the WAV files go. The sheet has a row per recording, with the patient's ``diagnosis``.
    seed : int, default 0
        The same seed gives the same cohort.
    patients : int, default 60
        How many patients.
    recordings : int, default 3
        Recordings of each patient.
    duration_s : float, default 10
        The length of each recording.
    rate_hz : int, default 4000
        The sample rate.
    events : bool, default False
        Give the sheet a row per breath, with the breath's ``sound`` and the recording's ``finding``.
    easy : bool, default False
        Leave out the faint and misleading cases.
    overwrite : bool, default False
        Replace an earlier result.

    Returns
    -------
    pathlib.Path
        The sheet.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     simulate_cohort(folder, patients=2, recordings=1, duration_s=2).name
    'cohort.csv'
    """
    check_number("seed", seed, 0, 2**63, whole=True)
    check_number("patients", patients, 1, 1_000_000, whole=True)
    check_number("recordings", recordings, 1, 1000, whole=True)
    check_number("duration_s", duration_s, 2 * _SHORTEST_BREATH_S, 3600)
    rows: list[dict[str, Any]] = []
    with atomic_folder(folder, overwrite=overwrite) as draft:
        for number in range(patients):
            patient = invent_patient(number, seed=seed, recordings=recordings, easy=easy)
            name = f"sim{number + 1:03d}"
            for index, take in enumerate(patient.takes, 1):
                path = f"{name}_{index}.wav"
                simulator = Simulator(take.scene, rate_hz=rate_hz, seed=take.seed)
                samples = simulator.read(round(duration_s * rate_hz))
                soundfile.write(draft / path, np.clip(samples, -1, 1), rate_hz, "PCM_16")
                row = {"path": path, "patient": name, "site": take.site, "age": patient.age, "sex": patient.sex}
                row |= {"diagnosis": patient.diagnosis, "simulated": "yes"}
                breaths = _breath_rows(simulator.truth(), take, patient.diagnosis) if events else [{}]
                rows += [row | breath for breath in breaths]
        with (draft / "cohort.csv").open("w", newline="", encoding="utf-8") as sheet:
            writer = csv.DictWriter(sheet, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
    return Path(folder) / "cohort.csv"


def _breath_rows(truth: Truth, take: Take, diagnosis: str) -> list[dict[str, Any]]:
    """A row per breath. Like a listener, the labels pass over a stray crackle or squeak."""
    sound, finding = _LABELS[diagnosis] if take.diseased else ("Normal", "Normal")
    rows = []
    for breath in truth.breaths:
        if breath.end_s - breath.start_s < _SHORTEST_BREATH_S:
            continue
        crackles = sum(breath.start_s <= crackle.time_s < breath.end_s for crackle in truth.crackles)
        wheezing_s = sum(w.end_s - w.start_s for w in truth.wheezes if breath.start_s <= w.start_s < breath.end_s)
        heard = wheezing_s >= 0.2 if diagnosis == "wheeze" else crackles >= 2
        times = {"start_s": f"{breath.start_s:.3f}", "end_s": f"{breath.end_s:.3f}"}
        rows.append(times | {"sound": sound if heard else "Normal"})
    affected = any(row["sound"] != "Normal" for row in rows)
    return [row | {"finding": finding if affected else "Normal"} for row in rows]

"""openSMILE's eGeMAPS set for the events or recordings of a cohort, as a table that ``stetho compare`` takes."""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import opensmile
import pandas as pd

import stetho
from stetho.parallel import open_executor


@cache
def _smile() -> opensmile.Smile:
    return opensmile.Smile(opensmile.FeatureSet.eGeMAPSv02, opensmile.FeatureLevel.Functionals)


def _measure(job: tuple[str, np.ndarray]) -> np.ndarray:
    path, spans_s = job
    sound = stetho.read_sound(path)
    edges = np.nan_to_num(spans_s * sound.rate_hz, nan=-1).astype(int)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a span too short for openSMILE gives NaN
        parts = (sound.samples if start < 0 else sound.samples[start:end] for start, end in edges)
        return np.vstack([_smile()(part, sound.rate_hz).ravel() for part in parts])


def egemaps_table(cohort: pd.DataFrame, unit: str, out: Path) -> Path:
    """Write the table, unless an earlier run has."""
    if out.exists():
        return out
    rows = cohort.sort_values("path", kind="stable")
    if unit == "event":
        rows = rows[rows["is_event"]]
    else:
        rows = rows.drop_duplicates("path").assign(start_s=np.nan, end_s=np.nan)
    jobs = [(path, own[["start_s", "end_s"]].to_numpy()) for path, own in rows.groupby("path", sort=False)]
    with open_executor() as executor:
        values = pd.DataFrame(np.vstack(list(executor.map(_measure, jobs))), rows.index, _smile().feature_names)
    keys = ["recording", "start_s", "end_s"] if unit == "event" else ["recording"]
    out.parent.mkdir(parents=True, exist_ok=True)
    rows[keys].join(values).to_csv(out, index=False)
    return out

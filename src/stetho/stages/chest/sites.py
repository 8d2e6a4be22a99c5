"""Reads precordial recordings, finds their beats, and gives each site its averaged beat and its place in the grid.

Sites need no common clock where each recording's own ECG times its beats. Without one, the first heart sound does.
"""

import logging
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stetho.audio.channels import pick_channel
from stetho.audio.read import AnySound, Channels, as_channels, sound_name
from stetho.audio.source import AUDIO_SUFFIXES, file_name
from stetho.chest.beats import RATE_HZ, Average, average_beats, first_sound_times, gate
from stetho.chest.cross import at_rate
from stetho.cohort.read import read_cohort
from stetho.errors import AudioError, InputError, SheetError
from stetho.evaluate.wording import count
from stetho.measure.heart.ecg import find_r_peaks
from stetho.settings import Settings
from stetho.stages.chest.sensors import Layout, flag_notes, is_collection, layout_table, sensors_of
from stetho.tables.read import read_sheet

log = logging.getLogger(__name__)

_FEWEST_BEATS = 3
_GRID_NAME = re.compile(r"(?<![a-z])r(?:ow)?[ _-]?(\d+)[ _-]?c(?:ol(?:umn)?)?[ _-]?(\d+)", re.IGNORECASE)
_NAMES = {"ecg": r"e[ck]g|^(ml)?i{1,3}$", "breathing": r"resp|breath"}


@dataclass(frozen=True)
class SiteBeats:
    """`row` and `column` count from 1, and are NaN off the grid. Without an `average`, `reason` says why."""

    site: str
    recording: str
    row: float = math.nan
    column: float = math.nan
    height_cm: float = math.nan
    beats_found: int = 0
    beats_kept: int = 0
    beats_per_min: float = math.nan
    timed_by: str = ""
    average: Average | None = None
    reason: str = ""


def read_sites(
    source: Any, layout: Layout | None, own: Settings, notes: list[str], sheets: Sequence[str]
) -> list[SiteBeats]:
    if not is_collection(source):
        return [_placed(site) for site in _sites_in(source, layout, own, notes)]
    sites = []
    for path, given, problem in _recordings(source, layout, sheets):
        name = file_name(path)
        try:
            if problem:
                raise AudioError(problem)
            found = _sites_in(path, None, own, notes)
        except AudioError as error:
            log.warning("Skipped %s: %s", name, error)
            found = [SiteBeats("", name, reason=str(error))]
        label = given["site"] or Path(name).stem
        if len(found) == 1:
            sites.append(
                _placed(replace(found[0], site=label, **{k: given[k] for k in ("row", "column", "height_cm")}))
            )
        else:
            sites += [replace(site, site=f"{label} {site.site}", row=math.nan, column=math.nan) for site in found]
    return sites


def _recordings(source: Any, layout: Layout | None, sheets: Sequence[str]) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Each file of a folder or a sheet, with its row of the layout and any problem."""
    is_path = isinstance(source, str | os.PathLike)
    if not (is_path or isinstance(source, pd.DataFrame)):
        raise InputError("precordial takes one recording, a folder, a sheet or a DataFrame. Put the files in one.")
    if is_path and Path(source).is_dir():
        files = sorted(p for p in Path(source).iterdir() if p.suffix.lower() in AUDIO_SUFFIXES and p.name[0] != ".")
        records = {file.stem for file in files if file.suffix == ".hea"}
        paths = [str(file) for file in files if file.suffix == ".hea" or file.stem not in records]
        if not paths:
            raise InputError(f"{file_name(source)} holds no recordings. Give the folder that has them, or a sheet.")
        table = sensors_of(layout, [Path(path).stem for path in paths], range(len(paths)), file_name(source))
        problems = [""] * len(paths)
    else:
        cohort = read_cohort(source, sheets=sheets).table
        numbers = cohort["origin"].str.extract(r"row (\d+)$")[0].astype(float)
        sheet = read_sheet(source, sheets=sheets, expect=("path", "site", "row", "column"))
        table = layout_table(sheet).reindex(numbers)
        table["site"] = [site or recording for site, recording in zip(cohort["site"], cohort["recording"], strict=True)]
        if layout is not None:
            table = sensors_of(layout, table["site"].tolist(), range(len(table)), sheet.name)
        paths, problems = cohort["path"].tolist(), cohort["problem"].tolist()
    yield from zip(paths, table.to_dict("records"), problems, strict=True)


def _placed(site: SiteBeats) -> SiteBeats:
    """The site, with the row and column that its name gives, as in ``r3c4``, if it has none yet."""
    if math.isnan(site.row) and (found := _GRID_NAME.search(site.site) or _GRID_NAME.search(site.recording)):
        return replace(site, row=int(found[1]), column=int(found[2]))
    if any(value % 1 or value < 1 for value in (site.row, site.column) if not math.isnan(value)):
        raise SheetError(
            f"{site.site} is at row {site.row:g}, column {site.column:g}. Count both in whole numbers from 1."
        )
    return site


def _sites_in(sound: AnySound, layout: Layout | None, own: Settings, notes: list[str]) -> list[SiteBeats]:
    name, held = sound_name(sound), as_channels(sound)
    notes += flag_notes(name, held.flags)
    breathing = _role(held, name, "breathing", own["breathing_channel"])
    ecg = _role(held, name, "ecg", own["ecg_channel"])
    if ecg is None and own["ecg_channel"] == "auto" and (ecg := _likely_ecg(held, breathing)) is not None:
        notes.append(
            f"No channel is called ECG, so {held.names[ecg]} was taken for it. Set precordial.ecg_channel if not."
        )
    if breathing is None:
        notes.append("Without a breathing channel, beats come from all phases of the breath, not only from its end.")
    rows = [
        row
        for row, title in enumerate(held.names)
        if row not in (ecg, breathing) and not re.search(_NAMES["ecg"], title, re.I)
    ]
    if not rows:
        raise AudioError(f"{name} has no channel of vibration beside its ECG. Check precordial.ecg_channel.")
    if ecg is None:
        r_times_s = first_sound_times(held.samples[rows].astype(np.float64), held.rate_hz)
        found = f"no channel that looks like an ECG, and {count(len(r_times_s), 'heartbeat')} in its sound"
        notes.append("Without an ECG, time zero is the start of the first heart sound, which stands in for the R wave.")
    else:
        r_times_s = find_r_peaks(held.samples[ecg], held.rate_hz) / held.rate_hz
        found = f"{count(len(r_times_s), 'R wave')} in {held.names[ecg]}"
    kept = gate(r_times_s, held.duration_s, lung_volume=None if breathing is None else held.samples[breathing])
    if kept.sum() < _FEWEST_BEATS:
        raise AudioError(
            f"{name} has {found}; {kept.sum()} pass the gate, where averaging needs {_FEWEST_BEATS}. "
            "Check precordial.ecg_channel, or record for longer over the heart."
        )
    beats = len(kept), int(kept.sum()), 60 / float(np.median(np.diff(r_times_s))), "S1" if ecg is None else "ECG"
    sensors = sensors_of(layout, held.names, rows, name)
    side = math.isqrt(len(rows))
    if (
        side >= 3
        and side**2 == len(rows)
        and sensors["row"].isna().all()
        and not sensors["site"].map(_GRID_NAME.search).any()
    ):
        sensors["row"], sensors["column"] = np.add(np.divmod(np.arange(len(rows)), side), 1)
        notes.append(f"The channels were taken as a {side} x {side} grid, row by row from the patient's upper right.")
    sites = []
    for row, sensor in zip(rows, sensors.to_dict("records"), strict=True):
        site = SiteBeats(sensor["site"], name, sensor["row"], sensor["column"], sensor["height_cm"], *beats)
        if np.ptp(held.samples[row]):
            average = average_beats(held.samples[row] * held.scales[row], held.rate_hz, r_times_s[kept])
            sites.append(replace(site, average=average))
        else:
            sites.append(replace(site, reason=f"{held.names[row]} of {name} is silent. Check its sensor."))
    return sites


def _role(held: Channels, name: str, role: str, choice: Any) -> int | None:
    if choice == "auto":
        return next(
            (row for row, title in enumerate(held.names) if re.search(_NAMES[role], title, re.IGNORECASE)), None
        )
    return None if choice is None else pick_channel(held, choice, name=name).rows[0]


def _likely_ecg(held: Channels, breathing: int | None) -> int | None:
    """Heart sounds pass for R waves too, but an ECG has most of its power under 20 Hz."""
    if len(held.names) - (breathing is not None) < 2:
        return None
    power = np.abs(np.fft.rfft(at_rate(held.samples, held.rate_hz, RATE_HZ))) ** 2
    hz = np.linspace(0, RATE_HZ / 2, power.shape[1])
    slow = power[:, (hz > 2) & (hz < 20)].sum(axis=1) / (power[:, hz > 2].sum(axis=1) + 1e-300)
    for row in np.argsort(-slow).tolist():
        if row != breathing and slow[row] > 0.2 and len(find_r_peaks(held.samples[row], held.rate_hz)) > _FEWEST_BEATS:
            return row
    return None


def grid_of(sites: list[SiteBeats], notes: list[str]) -> pd.DataFrame | None:
    """The sites' positions in the list, by row and column (NaN where there is none), or None if they make no grid."""
    placed = pd.DataFrame(
        [(site.row, site.column, at) for at, site in enumerate(sites) if site.average and site.row + site.column >= 0],
        columns=["row", "column", "at"],
    ).astype(int)
    if (twice := placed.duplicated(["row", "column"])).any():
        row, column, _ = placed[twice].iloc[0]
        raise SheetError(f"Two sites are at row {row}, column {column}. Give one patient's grid, with each site once.")
    used = [sites[at] for at in placed["at"]]
    if len(placed) >= 9 and len({site.recording for site in used}) > 1 and any(site.timed_by == "S1" for site in used):
        notes.append(
            "Each site was averaged on its own. Maps compare the sites' timing, so separate recordings each need an "
            "ECG. Without one, record all sites into one file."
        )
        return None
    if len(placed) >= 9:
        rows, columns = (range(placed[key].min(), placed[key].max() + 1) for key in ("row", "column"))
        if min(len(rows), len(columns)) >= 3 and len(placed) >= 0.75 * len(rows) * len(columns):
            return placed.pivot(index="row", columns="column", values="at").reindex(index=rows, columns=columns)
    notes.append(
        "Each site was averaged on its own. Maps and the inverse solution need a grid of 3 x 3 or more that is three "
        "quarters full: give each site a row and a column in a sheet, or a name such as r3c4."
    )
    return None

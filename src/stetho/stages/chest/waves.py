"""``stetho chest waves``: the speed of surface waves against frequency."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from stetho.chest.waves import REFERENCE_LINE, speed_line, wave_speeds
from stetho.errors import SettingsError
from stetho.evaluate.wording import count, listing
from stetho.report.chest import sections as report
from stetho.settings import Settings
from stetho.stages.chest.result import Result
from stetho.stages.chest.sensors import Layout, read_array

_ASSUMED_CM = 5.0


def measure(source: Any, layout: Layout | None, settings: Settings) -> Result:
    array = read_array(source, layout, why="Wave speed comes from the phase between two sensors")
    own, notes, held = settings["waves"], array.notes, array.held
    reference = array.row(own["reference"])
    others = [row for row in range(len(array.sites)) if row != reference]
    distances_cm = array.distances_cm(reference)[others]
    if own["distance_cm"] is not None:
        distances_cm = np.atleast_1d(own["distance_cm"]).astype(float)
        if len(distances_cm) != len(others):
            raise SettingsError(
                f"waves.distance_cm needs {count(len(others), 'value')} for {array.name}: one for each channel but the "
                "reference, as in [4,8]."
            )
    notes.append(f"The indenter was taken to be at '{array.sites[reference]}', and all sensors to have one polarity.")
    if (unknown := np.isnan(distances_cm)).any():
        distances_cm = np.where(unknown, _ASSUMED_CM * np.arange(1, len(others) + 1), distances_cm)
        guessed = listing(f"{cm:g} cm" for cm in distances_cm[unknown])
        notes.append(f"No distance was given, so {guessed} was assumed. Speeds scale with it: set waves.distance_cm.")
    options = {key: own[key] for key in ("band_hz", "width_hz", "least_correlation")}
    found, rows = {}, []
    for row, cm in zip(others, distances_cm.tolist(), strict=True):
        site = array.sites[row]
        found[site] = wave_speeds(held.samples[reference], held.samples[row], held.rate_hz, distance_cm=cm, **options)
        rows += [{"channel": site, "distance_cm": cm, **asdict(band)} for band in found[site].bands]
    table = pd.DataFrame(rows)
    table.insert(len(table.columns) - 1, "reference_m_s", REFERENCE_LINE[0] + REFERENCE_LINE[1] * table["frequency_hz"])
    values = {**array.describe(), "reference": array.sites[reference], "distance_assumed": bool(unknown.any())}
    values["bands"], summary = table.to_dict("records"), []
    for kind in ("phase", "group"):
        speeds = table[f"{kind}_velocity_m_s"]
        line = values[f"{kind}_line"] = speed_line(table["frequency_hz"], speeds)
        if speeds.notna().any():
            text = (
                f"{kind.capitalize()} velocity: {speeds.min():.1f} to {speeds.max():.1f} m/s in {speeds.count()} of "
                f"{len(table)} bands"
            )
            fitted = (
                f"; V = {line['intercept_m_s']:.2f} {line['slope_m_s_per_hz']:+.4f} f"
                if np.isfinite(line["intercept_m_s"])
                else ""
            )
            summary.append(text + fitted)
    summary = summary or [f"No band gives a speed. The commonest reason: {table['reason'].mode()[0]}."]
    if (table["reason"] == "the far sensor leads").mean() > 0.3:
        notes.append("The wave reaches the reference last. Check waves.reference.")
    values["notes"] = notes
    return Result(values, summary, {"speeds": table}, lambda: report.waves_page(values, summary, table, found))

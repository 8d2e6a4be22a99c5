"""``stetho chest sounding``: when a probe arrives at each sensor, how fast it went, and how far through tissue."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from stetho.audio.read import read_sound
from stetho.audio.resample import resample
from stetho.chest.sounding import find_arrivals, tissue_path_cm
from stetho.errors import AudioError
from stetho.report.chest import sections as report
from stetho.settings import Settings
from stetho.stages.chest.result import Result
from stetho.stages.chest.sensors import Layout, read_array

_COLUMNS = ["channel", "arrival", "delay_ms", "level_db", "snr_db", "distance_cm", "speed_m_s", "tissue_path_cm"]


def measure(source: Any, layout: Layout | None, settings: Settings) -> Result:
    array = read_array(source, layout, why="Sounding times a probe from a sensor at its source to the others")
    own, notes, held = settings["sounding"], array.notes, array.held
    reference, probe = array.row(own["reference"]), None
    origin = array.sites[reference]
    if own["probe"] is not None:
        played = read_sound(str(own["probe"]))
        probe = resample(played.samples, played.rate_hz, held.rate_hz)
    options = {key: own[key] for key in ("longest_ms", "range_db")}
    found = find_arrivals(held.samples, held.rate_hz, reference=reference, probe=probe, **options)
    if not found.arrivals[reference]:
        raise AudioError(
            f"{array.name} has no broadband probe in {origin}. Play the one from `stetho chest probe`, and name the "
            "channel at its source with sounding.reference."
        )
    notes.append(f"Delays count from the first arrival in {origin}, which was taken to be at the source.")
    if not found.used_probe:
        notes.append(
            f"The known probe is not in {origin}, so its own sound served as the probe. Echoes in it give false "
            "arrivals."
        )
    distances_cm, airways_cm = (
        array.distances_cm(reference),
        array.sensors["airway_cm"].fillna(own["airway_cm"]).to_numpy(),
    )
    speeds = {key: own[key] for key in ("air_m_s", "tissue_m_s")}
    rows, summary = [], []
    for row, (site, arrivals) in enumerate(zip(array.sites, found.arrivals, strict=True)):
        if row == reference:
            continue
        parts = []
        for number, arrival in enumerate(arrivals, 1):
            speed_m_s = 10 * distances_cm[row] / arrival.delay_ms if arrival.delay_ms > 0.05 else np.nan
            path_cm = tissue_path_cm(arrival.delay_ms, airways_cm[row], **speeds)
            place = {"distance_cm": distances_cm[row], "speed_m_s": speed_m_s, "tissue_path_cm": path_cm}
            rows.append({"channel": site, "arrival": number, **asdict(arrival), **place})
            known = [
                f"{value:.1f} {unit}" for value, unit in ((speed_m_s, "m/s"), (path_cm, "cm of tissue")) if value >= 0
            ]
            parts.append(f"{arrival.delay_ms:.2f} ms" + (f" ({', '.join(known)})" if known else ""))
        summary.append(f"{site}: {'; '.join(parts) or 'no arrival stands out of the noise'}")
    table = pd.DataFrame(rows, columns=_COLUMNS)
    if table["distance_cm"].isna().any():
        notes.append("Speeds need each sensor's distance from the source: give a --layout with distance_cm.")
    if (table["delay_ms"] < -0.1).any():
        notes.append(f"Some sound arrives before it does in {origin}. Check sounding.reference.")
    assumed = f"{own['airway_cm']:g} cm of airway where the layout gives none"
    notes.append(
        f"The path in tissue assumes sounding through the mouth, {assumed}, and speeds of {own['air_m_s']:g} m/s "
        "in air "
        f"and {own['tissue_m_s']:g} m/s in tissue. It holds for the first arrival; later ones may be echoes."
    )
    values = {**array.describe(), "reference": origin, "used_probe": found.used_probe, "arrivals": rows, "notes": notes}
    return Result(values, summary, {"arrivals": table}, lambda: report.sounding_page(values, summary, table, found))

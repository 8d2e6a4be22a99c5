"""The page of ``stetho chest map``. It holds every feature, and draws the chosen one in the browser."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from stetho.chest.layouts import OUTLINE, Site
from stetho.chest.ventilation import TRACE_RATE_HZ, Pulmophonogram
from stetho.features.base import Column
from stetho.report.chest.sections import Section, Values, page
from stetho.report.templates import embed, figure

#: With more values than this, the page holds the headline features alone.
_MOST_VALUES = 600_000
_TITLES = {
    "spectrum.rms_db": "Loudness (dB)",
    "crackles.rate_per_s": "Crackles a second",
    "wheezes.rate_percent": "Wheeze (% of the time)",
    "ventilation.share_percent": "Ventilation (%)",
    "heart.murmur_logit": "Systolic murmur (log-odds)",
}
#: Scales that the colours span at the least, so that a site without the sound stays pale.
_LEAST_RANGES = {"heart.murmur_logit": (-3, 3)}
#: The feature sets whose names are no plain words.
_SUBJECTS = {
    "bands": "Frequency bands",
    "bicoherence": "Phase coupling (bicoherence)",
    "detector": "Learned detector",
    "mfcc": "Timbre (MFCC)",
    "spectrum": "Breath spectrum",
}


def map_page(
    values: Values,
    sites: pd.DataFrame,
    sides: pd.DataFrame,
    columns: Sequence[Column],
    places: Mapping[str, Site | None],
    headlines: Sequence[str],
    labels: Sequence[str],
    tones: Mapping[str, Pulmophonogram],
) -> str:
    """`tones` are those of the first patient who has any."""
    is_whole = len(sites) * len(columns) <= _MOST_VALUES
    by_name = {column.name: column for column in columns}
    checked = [name for name, column in by_name.items() if "unvalidated" not in column.meaning.casefold()]
    names = list(dict.fromkeys([*headlines, *(checked if is_whole else ())]))
    patients = []
    for (patient, own), (_, compared) in zip(
        sites.groupby("patient", sort=False), sides.groupby("patient", sort=False), strict=True
    ):
        texts = [own[label].iloc[0] for label in labels if own[label].nunique() == 1 and own[label].iloc[0]]
        figures = compared.set_index("feature").loc[names, ["left", "right", "left_minus_right", "spread"]]
        rows = list(zip(own["site"], _rounded(own[names]), strict=True))
        patients.append(
            {"name": patient, "labels": ", ".join(map(str, texts)), "sites": rows, "sides": _rounded(figures)}
        )
    data = {
        "features": [_described(by_name[name]) for name in names],
        "groups": _groups(headlines, checked if is_whole else []),
        "places": _spread_out([place for place in places.values() if place]),
        "patients": patients,
        "least_ranges": _LEAST_RANGES,
        "healthy": values["healthy_up_to"],
    }
    sections = []
    if tones:
        whose = sites["patient"][sites["ventilation.swing"].notna()].iloc[0]
        text = (
            f"The tone's amplitude over its mean, for {whose}. A well-ventilated region swings more with each breath."
        )
        sections.append(Section("Pulmophonograms", text, _pulmophonograms(tones)))
    text = "The headline features. sites.csv has them all, and sides.csv has left against right."
    table = sites[["patient", "site", "place", *headlines, *(["reason"] if sites["reason"].any() else [])]]
    titles = {name: _described(by_name[name])["title"] for name in headlines}
    titles |= {name: f"{titles[name]}; healthy up to {limit:g}" for name, limit in values["healthy_up_to"].items()}
    sections.append(Section("Sites", text, table=table.rename(columns=titles)))
    if not is_whole:
        note = "The cohort is large, so the page holds few features. Choose with map.feature."
        values = {**values, "notes": [*values["notes"], note]}
    return page("Chest map", values, [], sections, template="chest/map.html", data=data, outline=OUTLINE)


def _described(column: Column) -> dict[str, str]:
    words = column.meaning or column.name
    title = _TITLES.get(column.name, f"{words} ({column.unit})" if column.unit else words)
    return {"name": column.name, "title": title, "unit": column.unit, "meaning": words}


def _groups(headlines: Sequence[str], names: Sequence[str]) -> list[tuple[str, list[str]]]:
    """The menus: the few main measurements, and then those of each feature set."""
    sets = groupby(names, lambda name: name.partition(".")[0])
    return [("Main", list(headlines)), *((_SUBJECTS.get(name, name.capitalize()), list(own)) for name, own in sets)]


def _rounded(table: pd.DataFrame) -> list[list[float | None]]:
    return [
        [float(f"{value:.4g}") if value == value else None for value in row] for row in table.to_numpy(float).tolist()
    ]


def _spread_out(places: Sequence[Site]) -> list[dict[str, Any]]:
    """Sites that share a place stand side by side, smaller."""
    total, seen, drawn = Counter(place.description for place in places), Counter[str](), []
    for place in places:
        size = total[place.description]
        x = 100 * place.x + (seen[place.description] - (size - 1) / 2) * 15 / size
        drawn.append(
            {
                "name": place.name,
                "view": place.view,
                "about": place.description,
                "x": x,
                "y": 100 * place.y,
                "size": 1 / size,
            }
        )
        seen[place.description] += 1
    return drawn


def _pulmophonograms(tones: Mapping[str, Pulmophonogram]) -> str:
    rows = -(-len(tones) // 4)
    with figure(9, 0.5 + 1.1 * rows) as fig:
        panels = fig.subplots(rows, 4, sharex=True, sharey=True, squeeze=False).ravel()
        for axes, (site, tone) in zip(panels, tones.items(), strict=False):
            axes.plot(np.arange(len(tone.amplitude)) / TRACE_RATE_HZ, tone.amplitude / tone.amplitude.mean(), lw=1)
            axes.set_title(f"{site}: swing {tone.swing:.2f}")
        for axes in panels[len(tones) :]:
            axes.set_visible(False)
        fig.supxlabel("Time (s)", size=9)
        return embed(fig)

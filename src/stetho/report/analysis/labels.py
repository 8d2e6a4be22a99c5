"""Events as an Audacity label track: start, end and text, separated by tabs."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

Label = tuple[float, float, str]


def event_labels(events: Mapping[str, Any]) -> list[Label]:
    """Labels for the ``breaths``, ``phases``, ``crackles`` and ``wheezes`` of a result as it is written to JSON.

    A crackle's label lasts for its two-cycle duration, or 10 ms where that was not measured.
    """
    labels = [(breath["start_s"], breath["end_s"], "breath") for breath in events["breaths"]]
    labels += [(p["start_s"], p["end_s"], p["kind"]) for p in events["phases"] if p["kind"] != "unknown"]
    labels += [(wheeze["start_s"], wheeze["end_s"], wheeze["kind"]) for wheeze in events["wheezes"]]
    for crackle in events["crackles"]:
        length_ms = crackle["two_cycle_ms"]
        length_s = 0.01 if length_ms is None or math.isnan(length_ms) else length_ms / 1000
        text = "crackle" if crackle["kind"] == "unknown" else f"{crackle['kind']} crackle"
        labels.append((crackle["time_s"], crackle["time_s"] + length_s, text))
    return labels


def audacity_track(labels: Iterable[Label]) -> str:
    """The text of a label track, in order of time.

    >>> audacity_track([(1, 1.5, "wheeze")]).split()
    ['1.000000', '1.500000', 'wheeze']
    """
    return "".join(f"{start_s:.6f}\t{end_s:.6f}\t{' '.join(text.split())}\n" for start_s, end_s, text in sorted(labels))

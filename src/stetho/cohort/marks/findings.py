"""What stetho found in a recording, as marks. ``labels.txt``, ``stetho marks`` and the review all come from here."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from stetho._version import __version__
from stetho.cohort.marks.collection import Marks
from stetho.cohort.marks.fingerprint import Recording
from stetho.cohort.marks.formats import audacity
from stetho.cohort.marks.mark import Mark

#: How long a crackle's mark lasts where its two-cycle duration was not measured.
_CRACKLE_MS = 10.0
#: The lists of a night's result, each with the label of its marks.
_OF_THE_NIGHT = {"snores": "snore", "apnoeas": "apnoea", "lost_signal": "lost signal", "room_noise": "room noise"}


def suggested_marks(findings: Mapping[str, Any], recording: Recording | None = None) -> Marks:
    """The events of a result, as ``analyze`` writes it to JSON, or of those of its lists that are given.

    >>> found = {"crackles": [{"time_s": 1.0, "two_cycle_ms": 5.0, "kind": "fine", "probability": 0.9}]}
    >>> [(mark.start_s, mark.end_s, mark.label, mark.status) for mark in suggested_marks(found)]
    [(1.0, 1.005, 'fine crackle', 'suggested')]
    """
    author, marks = f"stetho {__version__}", []
    for start_s, end_s, label, probability in _events(findings):
        sure = None if probability is None or math.isnan(probability) else round(float(probability), 6)
        start_s, end_s = round(float(start_s), 6), round(float(end_s), 6)
        marks.append(Mark(start_s, end_s, label, author=author, status="suggested", probability=sure))
    return Marks(marks, recording=recording)


def label_track(findings: Mapping[str, Any]) -> str:
    """The same marks as the text of an Audacity label track."""
    return audacity.write(suggested_marks(findings))


def _events(findings: Mapping[str, Any]) -> Iterator[tuple[float, float, str, float | None]]:
    def each(key: str) -> list[Mapping[str, Any]]:
        return findings.get(key) or []

    if findings.get("protocol") == "night":
        for key, label in _OF_THE_NIGHT.items():
            yield from ((span["start_s"], span["end_s"], label, None) for span in each(key))
        return
    if findings.get("protocol") == "forced":
        yield from ((b["start_s"], b["end_s"], "best blow" if b["best"] else "blow", None) for b in each("blows"))
        return
    for span in each("left_out"):
        yield (
            span["start_s"],
            span["end_s"],
            "exclude" if span["kind"] == "exclude" else f"exclude: {span['kind']}",
            None,
        )
    for breath in each("breaths"):
        yield breath["start_s"], breath["end_s"], "breath", None
    for phase in each("phases"):
        yield phase["start_s"], phase["end_s"], "phase" if phase["kind"] == "unknown" else phase["kind"], None
    for wheeze in each("wheezes"):
        yield wheeze["start_s"], wheeze["end_s"], wheeze["kind"], wheeze.get("probability")
    for crackle in each("crackles"):
        length_ms = crackle["two_cycle_ms"]
        length_s = (_CRACKLE_MS if length_ms is None or math.isnan(length_ms) else length_ms) / 1000
        label = "crackle" if crackle["kind"] == "unknown" else f"{crackle['kind']} crackle"
        yield crackle["time_s"], crackle["time_s"] + length_s, label, crackle.get("probability")
    for beat in each("beats"):
        for sound in ("s1", "s2"):
            if (start_s := beat[f"{sound}_start_s"]) is not None and not math.isnan(start_s):
                yield start_s, beat[f"{sound}_end_s"], sound.upper(), beat.get("confidence")

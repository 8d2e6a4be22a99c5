"""ELAN's own files (``.eaf``). Its exports as text are read by `lines` and `headed`."""

import math
from typing import Any
from urllib.parse import unquote

from stetho.audio.source import AUDIO_SUFFIXES
from stetho.cohort.annotations.marks import Mark, make_mark
from stetho.errors import SheetError


def parse_eaf(text: str, name: str) -> list[Mark]:
    """The annotations of every tier. One that refers to another takes its times."""
    from defusedxml.ElementTree import ParseError, fromstring

    try:
        return _marks(fromstring(text.lstrip()), name)
    except (ParseError, ValueError) as error:
        raise SheetError(f"{name} is cut off, or is no ELAN file ({error}). Save it again from ELAN.") from error


def _marks(root: Any, name: str) -> list[Mark]:
    media = [m for m in root.iter("MEDIA_DESCRIPTOR") if m.get("MEDIA_URL", "").lower().endswith(tuple(AUDIO_SUFFIXES))]
    recording = unquote(media[0].get("MEDIA_URL")) if len(media) == 1 else ""
    origin_ms = float(media[0].get("TIME_ORIGIN", 0)) if media else 0.0  # where in the sound ELAN's clock starts
    slots_s = {
        slot.get("TIME_SLOT_ID"): (float(slot.get("TIME_VALUE", "nan")) + origin_ms) / 1000
        for slot in root.iter("TIME_SLOT")
    }
    entries = [
        (tier.get("TIER_ID", "?"), entry) for tier in root.iter("TIER") for entry in tier.findall("ANNOTATION/*")
    ]
    by_id = {entry.get("ANNOTATION_ID"): entry for _, entry in entries}
    parents = {entry.get("ANNOTATION_REF") for _, entry in entries if entry.findtext("ANNOTATION_VALUE")}
    marks = []
    for tier, entry in entries:
        label, timed = entry.findtext("ANNOTATION_VALUE") or "", entry
        for _ in range(20):
            timed = by_id.get(timed.get("ANNOTATION_REF", ""), timed)
        if label or entry.get("ANNOTATION_ID") not in parents:
            start_s, end_s = (slots_s.get(timed.get(f"TIME_SLOT_REF{n}"), math.nan) for n in (1, 2))
            origin = f"{name} tier '{tier}' annotation {entry.get('ANNOTATION_ID')}"
            marks.append(make_mark(start_s, end_s, label, origin, tier=tier, recording=recording))
    return marks

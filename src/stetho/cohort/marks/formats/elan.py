"""ELAN's own files (``.eaf``). Its exports as text are read by `lines` and `table`."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from datetime import UTC, datetime
from itertools import pairwise
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from stetho.audio.source import AUDIO_SUFFIXES
from stetho.cohort.marks.formats.rows import Row, make_mark, seconds
from stetho.cohort.marks.formats.tracks import as_track, label_with_status, tiers_of
from stetho.cohort.marks.mark import Mark
from stetho.cohort.marks.spans import Span
from stetho.errors import SheetError

if TYPE_CHECKING:
    from stetho.cohort.marks.collection import Marks

#: ELAN counts whole milliseconds. This property of the header keeps each annotation's id, start and end in seconds.
_EXACT = "stetho.seconds"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_DEEPEST = 20


def read(text: str, name: str, notes: list[str]) -> list[Row]:
    """The annotations of every tier. One that refers to another takes its times, or its share of them."""
    from defusedxml.ElementTree import ParseError, fromstring

    try:
        return _rows(fromstring(text.lstrip()), name, notes)
    except (ParseError, ValueError) as error:
        raise SheetError(f"{name} is cut off, or is no ELAN file ({error}). Save it again from ELAN.") from error


def _rows(root: Element, name: str, notes: list[str]) -> list[Row]:
    if root.tag != "ANNOTATION_DOCUMENT":
        raise ValueError(f"it opens with <{root.tag}>")
    media = [m for m in root.iter("MEDIA_DESCRIPTOR") if m.get("MEDIA_URL", "").lower().endswith(tuple(AUDIO_SUFFIXES))]
    recording = unquote(media[0].get("MEDIA_URL", "")) if len(media) == 1 else ""
    origin_ms = float(media[0].get("TIME_ORIGIN", 0)) if media else 0.0  # where in the sound ELAN's clock starts
    tiers = [(tier.get("TIER_ID", "?"), tier.findall("ANNOTATION/*")) for tier in root.iter("TIER")]
    slots_ms = {slot.get("TIME_SLOT_ID", ""): float(slot.get("TIME_VALUE", "nan")) for slot in root.iter("TIME_SLOT")}
    spans_ms, divided = _spans_ms(tiers, slots_ms)
    if divided:
        notes.append(
            f"The parts in the ELAN tier '{divided[0]}' have no times of their own, so they divide their annotation "
            "evenly. To time them, drag their edges in a tier of the type Time Subdivision."
        )
    exact = "".join(one.text or "" for one in root.iter("PROPERTY") if one.get("NAME") == _EXACT)
    exact_s = {key: (seconds(start), seconds(end)) for key, start, end in re.findall(r"(\w+)=(\S+?),(\S+)", exact)}
    parents = {e.get("ANNOTATION_REF") for _, entries in tiers for e in entries if e.findtext("ANNOTATION_VALUE")}
    rows = []
    for tier, entries in tiers:
        for entry in entries:
            key, label = entry.get("ANNOTATION_ID", ""), entry.findtext("ANNOTATION_VALUE") or ""
            if label or key not in parents:
                span_ms = spans_ms.get(key, (math.nan, math.nan))
                start_s, end_s = ((time_ms + origin_ms) / 1000 for time_ms in span_ms)
                if math.isfinite(sum(kept := exact_s.get(key, (math.nan, math.nan)))) and not origin_ms:
                    unmoved = [ours == theirs for ours, theirs in zip(_whole_ms(kept), span_ms, strict=True)]
                    start_s, end_s = kept[0] if unmoved[0] else start_s, kept[1] if unmoved[1] else end_s
                rows.append(
                    Row(make_mark(start_s, end_s, label, f"{name} tier '{tier}' annotation {key}"), tier, recording)
                )
    return rows


def _spans_ms(tiers: list[tuple[str, list[Element]]], slots_ms: dict[str, float]) -> tuple[dict[str, Span], list[str]]:
    """The times of each annotation, and the tiers in which some had to be spaced evenly."""
    spans: dict[str, Span] = {}
    divided: list[str] = []
    for _ in range(_DEEPEST):  # a tier may come before the one that it depends on
        known = len(spans)
        for tier, entries in tiers:
            waiting = [entry for entry in entries if entry.get("ANNOTATION_ID") not in spans]
            if _space_slots(waiting, slots_ms) | _share_parents(waiting, spans):
                divided.append(tier)
            for entry in waiting:
                start, end = (slots_ms.get(entry.get(f"TIME_SLOT_REF{n}", ""), math.nan) for n in (1, 2))
                if not math.isnan(start + end):
                    spans[entry.get("ANNOTATION_ID", "")] = start, end
        if len(spans) == known:
            break
    return spans, divided


def _space_slots(entries: list[Element], slots_ms: dict[str, float]) -> bool:
    """Time subdivision: spread the slots without a time evenly between the timed ones of their chain."""
    following = {entry.get("TIME_SLOT_REF1", ""): entry.get("TIME_SLOT_REF2", "") for entry in entries}
    spaced = False
    for first in following:
        chain = [first, following[first]]
        if math.isnan(slots_ms.get(first, math.nan)):
            continue
        while math.isnan(slots_ms.get(chain[-1], 0)) and chain[-1] in following and len(chain) <= len(following):
            chain.append(following[chain[-1]])
        if len(chain) > 2 and not math.isnan(last_ms := slots_ms.get(chain[-1], math.nan)):
            slots_ms.update(zip(chain, _edges((slots_ms[first], last_ms), len(chain) - 1), strict=True))
            spaced = True
    return spaced


def _share_parents(entries: list[Element], spans: dict[str, Span]) -> bool:
    """Symbolic subdivision and association: annotations that refer to one parent share its span, in their order."""
    families: dict[str, list[Element]] = defaultdict(list)
    for entry in entries:
        if (parent := entry.get("ANNOTATION_REF")) in spans:
            families[parent].append(entry)
    for parent, children in families.items():
        after = {child.get("PREVIOUS_ANNOTATION"): child.get("ANNOTATION_ID", "") for child in children}
        order = [after.pop(None, "")]
        while order[-1] in after:
            order.append(after.pop(order[-1]))
        listed = [child.get("ANNOTATION_ID", "") for child in children]
        parts = pairwise(_edges(spans[parent], len(children)))
        spans.update(zip(order if sorted(order) == sorted(listed) else listed, parts, strict=True))
    return any(len(children) > 1 for children in families.values())


def _edges(span: Span, parts: int) -> list[float]:
    return [span[0] + (span[1] - span[0]) * n / parts for n in range(parts)] + [span[1]]


def _whole_ms(span_s: Span) -> tuple[int, int]:
    """An annotation lasts at least a millisecond."""
    start_ms = max(round(span_s[0] * 1000), 0)
    return start_ms, max(round(span_s[1] * 1000), start_ms + 1)


def write(marks: Marks) -> str:
    """A tier for each kind of sound. The recording is linked by its name, as if it lay beside the file."""

    def span_ms(mark: Mark) -> tuple[int, int]:
        return _whole_ms((mark.start_s, mark.end_s))

    schema = {
        "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
        "xsi:noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv2.8.xsd",
    }
    date = datetime.now(UTC).isoformat(timespec="seconds")
    root = Element("ANNOTATION_DOCUMENT", schema, AUTHOR=marks.author, DATE=date, FORMAT="2.8", VERSION="2.8")
    header = SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    if name := quote(marks.recording.name):
        kind = "audio/x-wav" if name.lower().endswith(".wav") else "audio/*"
        SubElement(
            header, "MEDIA_DESCRIPTOR", MEDIA_URL=f"file:///{name}", MIME_TYPE=kind, RELATIVE_MEDIA_URL=f"./{name}"
        )
    slots, exact = SubElement(root, "TIME_ORDER"), list[str]()
    for title, members in (tiers_of(as_track(marks), span_ms) or {"other": []}).items():
        tier = SubElement(root, "TIER", LINGUISTIC_TYPE_REF="marks", TIER_ID=title)
        for mark in members:
            key = f"a{len(exact) + 1}"
            exact.append(f"{key}={mark.start_s!r},{mark.end_s!r}")
            entry = SubElement(SubElement(tier, "ANNOTATION"), "ALIGNABLE_ANNOTATION", ANNOTATION_ID=key)
            for edge, time_ms in enumerate(span_ms(mark), 1):
                entry.set(f"TIME_SLOT_REF{edge}", slot := f"ts{len(slots) + 1}")
                SubElement(slots, "TIME_SLOT", TIME_SLOT_ID=slot, TIME_VALUE=str(time_ms))
            SubElement(entry, "ANNOTATION_VALUE").text = label_with_status(mark)
    slots[:] = sorted(slots, key=lambda slot: int(slot.get("TIME_VALUE", 0)))
    SubElement(header, "PROPERTY", NAME="lastUsedAnnotationId").text = str(len(exact))
    SubElement(header, "PROPERTY", NAME=_EXACT).text = " ".join(exact)
    SubElement(root, "LINGUISTIC_TYPE", GRAPHIC_REFERENCES="false", LINGUISTIC_TYPE_ID="marks", TIME_ALIGNABLE="true")
    indent(root, "    ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{_NOT_XML.sub(" ", tostring(root, "unicode"))}\n'

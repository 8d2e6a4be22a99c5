"""What can be wrong with marks taken together, or against their recording."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from stetho.cohort.marks.labels import LABELS
from stetho.cohort.marks.mark import Mark
from stetho.cohort.values import END_SLACK_S
from stetho.errors import did_you_mean

#: Edges that were dragged to meet may overlap by this much.
_OVERLAP_S = 0.05
_NEED_A_SPAN = ("wheeze", "breath", "phase", "murmur", "blow", "night", "exclude")
_ONE_AT_A_TIME = ("breath", "phase")


def measurable(marks: Iterable[Mark], duration_s: float | None, problems: list[str]) -> list[Mark]:
    """The marks, given in order of time, that can be measured. Each of the others is named in `problems`."""
    kept = []
    latest: dict[tuple[str, int | None], Mark] = {}
    for mark in marks:
        kind = mark.kind
        before = latest.get((kind, mark.channel)) if mark.status == "accepted" else None
        if duration_s and (mark.start_s >= duration_s or (mark.end_s > duration_s + END_SLACK_S and _is_sound(kind))):
            problems.append(
                f"{mark.where}: '{mark.label}' from {mark.start_s:g} to {mark.end_s:g} s lies outside the recording, "
                f"which lasts {duration_s:g} s. Move or delete it, and check that these are this recording's marks."
            )
        elif mark.start_s == mark.end_s and kind in _NEED_A_SPAN:
            problems.append(f"{mark.where}: '{mark.label}' is a single point. Give it a start and an end.")
        elif before and _overlap_s(before, mark) > max(_OVERLAP_S, _shorter_s(before, mark) / 4):
            problems.append(_overlapping(before, mark, "was left out"))
        else:
            if before and _overlap_s(before, mark) > _OVERLAP_S:
                problems.append(_overlapping(before, mark, "counts from there"))
                mark = replace(mark, start_s=before.end_s)
            if mark.start_s < 0 or (duration_s and mark.end_s > duration_s and kind != "crackle"):
                mark = replace(mark, start_s=max(mark.start_s, 0.0), end_s=min(mark.end_s, duration_s or mark.end_s))
            kept.append(mark)
            if kind in _ONE_AT_A_TIME and mark.status == "accepted":
                latest[kind, mark.channel] = mark
    return kept


def _overlap_s(first: Mark, second: Mark) -> float:
    return min(first.end_s, second.end_s) - second.start_s


def _shorter_s(first: Mark, second: Mark) -> float:
    return min(first.end_s - first.start_s, second.end_s - second.start_s)


def _overlapping(first: Mark, second: Mark, result: str) -> str:
    return (
        f"{second.where}: '{second.label}' starts at {second.start_s:g} s, before the '{first.label}' ends at "
        f"{first.end_s:g} s, and {result}. Move an edge, so that they do not overlap."
    )


def _is_sound(kind: str) -> bool:
    """``exclude`` and ``reviewed`` may run past the end, to mean all the rest."""
    return kind not in ("exclude", "reviewed")


def unknown_labels(marks: Iterable[Mark], own_labels: Collection[str]) -> list[str]:
    """A message for each label that is neither stetho's nor declared as the user's own."""
    known = {label.casefold() for label in own_labels}
    strangers: dict[str, list[Mark]] = {}
    for mark in marks:
        if not mark.kind and mark.label.casefold() not in known:
            strangers.setdefault(mark.label.casefold(), []).append(mark)
    messages = []
    for first, *more in strangers.values():
        others = f" (and {len(more):,} more)" if more else ""
        cause = f"the label '{first.label}' is unknown" if first.label else "the mark has no label"
        cure = did_you_mean(first.label, LABELS) or (
            " To have it measured, label it crackle, wheeze, breath, inspiration, expiration, S1, S2 or exclude."
        )
        messages.append(f"{first.where}{others}: {cause}, so it is kept but changes no measurement.{cure}")
    return messages

"""Several raters' marks on one recording: where they can be compared, which are one event, and their consensus."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from statistics import median

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from stetho.cohort.marks import KINDS, Mark, Marks, Recording, kind_of, reviewed_label
from stetho.cohort.marks.spans import Span, common, merged, total_s, without

#: Times are decimals, which floats miss by less than this.
_ROUNDING_S = 1e-9
PER_S, PER_MIN, PERCENT = "a second", "a minute", "% of the time"


@dataclass(frozen=True)
class Tolerance:
    """Two marks are one event if their onsets are within `onset_s`, and their ends near enough.

    That is within `onset_s` too, or within `length_share` of the first mark's length. Without that, ends do not count.
    """

    onset_s: float
    length_share: float | None = None


@dataclass(frozen=True)
class Compared:
    """One label in one recording: the stretches that its raters all reviewed, and each rater's marks there."""

    scope: tuple[Span, ...]
    marks: Mapping[str, Sequence[Mark]]


def topic(mark: Mark) -> str:
    """The label under which a mark is compared: all crackles are one, and so are all continuous sounds."""
    return mark.kind if mark.kind in ("crackle", "wheeze") else mark.standard_label if mark.kind else mark.label.lower()


def rate_unit(label: str) -> str:
    return {"crackle": PER_S, "breath": PER_MIN, "phase": PER_MIN, "beat": PER_MIN}.get(kind_of(label), PERCENT)


def reviewed_for(marks: Marks, label: str) -> tuple[Span, ...]:
    """A label of the user's own counts as reviewed wherever anything was."""
    kinds = [kind_of(label)] if kind_of(label) else KINDS
    return merged(span for kind in kinds for span in marks.reviewed(kind))


def compare(sets: Mapping[str, Marks], label: str, duration_s: float) -> Compared | None:
    """None if fewer than two raters reviewed a stretch for this label. What any of them excluded is left out."""
    reviewed = {rater: spans for rater, marks in sets.items() if (spans := reviewed_for(marks, label))}
    whole: tuple[Span, ...] = ((0.0, duration_s),)
    scope = reduce(common, reviewed.values(), whole)
    if label != "exclude":
        scope = without(scope, (span for marks in sets.values() for span in marks.excluded()))
    if len(reviewed) < 2 or not scope:
        return None
    return Compared(scope, {rater: _within(sets[rater], label, scope) for rater in reviewed})


def _within(marks: Marks, label: str, scope: Sequence[Span]) -> list[Mark]:
    own = (mark for mark in marks if mark.status == "accepted" and topic(mark) == label)
    return [mark for mark in own if any(start <= (mark.start_s + mark.end_s) / 2 <= end for start, end in scope)]


def match(first: Sequence[Mark], second: Sequence[Mark], tolerance: Tolerance) -> list[tuple[int, int]]:
    """As many pairs as can be formed with each mark in one pair at most, as places in the two lists.

    >>> match([Mark(1.0, 2.0, "wheeze")], [Mark(0.5, 2.0, "wheeze"), Mark(1.1, 2.4, "wheeze")], Tolerance(0.2, 0.5))
    [(0, 1)]
    """
    order = sorted(range(len(second)), key=lambda place: second[place].start_s)
    onsets_s, reach_s = np.array([second[place].start_s for place in order]), tolerance.onset_s + _ROUNDING_S
    edges = []
    for row, mark in enumerate(first):
        low, high = np.searchsorted(onsets_s, [mark.start_s - reach_s, mark.start_s + reach_s]).tolist()
        share = tolerance.length_share
        slack_s = math.inf if share is None else max(reach_s, share * (mark.end_s - mark.start_s) + _ROUNDING_S)
        edges += [(row, place) for place in order[low:high] if abs(second[place].end_s - mark.end_s) <= slack_s]
    if not edges:
        return []
    graph = csr_array((np.ones(len(edges)), tuple(np.array(edges, np.int32).T)), shape=(len(first), len(second)))
    partners = maximum_bipartite_matching(graph, perm_type="column").tolist()
    return [(row, place) for row, place in enumerate(partners) if place >= 0]


def by_second(marks: Iterable[Mark], scope: Sequence[Span]) -> NDArray[np.bool_]:
    """For each second of the recording that reaches into `scope`, whether a mark reaches into it."""

    def touched(spans: Iterable[Span]) -> NDArray[np.bool_]:
        seconds = np.zeros(math.ceil(scope[-1][1]), bool)
        for start_s, end_s in spans:
            first = max(math.floor(start_s), 0)
            seconds[first : max(math.ceil(end_s), first + 1)] = True
        return seconds

    return touched((mark.start_s, mark.end_s) for mark in marks)[touched(scope)]


def rate(marks: Sequence[Mark], scope: Sequence[Span], unit: str) -> float:
    """How many marks there are, or how much of the time they take, in one of the units of `rate_unit`."""
    if unit == PERCENT:
        return 100 * total_s(common(merged((mark.start_s, mark.end_s) for mark in marks), scope)) / total_s(scope)
    return len(marks) / total_s(scope) * (60 if unit == PER_MIN else 1)


def consensus(
    sets: Mapping[str, Marks], recording: Recording, tolerance_of: Callable[[str], Tolerance], at_least: int | None
) -> Marks:
    """The events that `at_least` so many raters marked, or else most of those who reviewed, at their median times.

    It counts as reviewed where all of them reviewed, and excludes what any of them excluded.
    """
    whole = ((0.0, recording.duration_s or math.inf),)

    def scope_of(label: str) -> tuple[list[Marks], tuple[Span, ...]]:
        voters = [marks for marks in sets.values() if reviewed_for(marks, label)]
        enough = len(voters) >= (at_least or 1)
        return voters, reduce(common, (reviewed_for(marks, label) for marks in voters), whole) if enough else ()

    agreed = [Mark(*span, "exclude") for span in merged(span for marks in sets.values() for span in marks.excluded())]
    for label in sorted({topic(mark) for marks in sets.values() for mark in marks} - {"exclude", "reviewed"}):
        voters, scope = scope_of(label)
        for group in _groups((_within(marks, label, scope) for marks in voters), tolerance_of(label)):
            if len(group) >= (at_least or len(voters) // 2 + 1):
                agreed.append(replace(_middle(group), note=f"{len(group)} of {len(voters)} raters"))
    kinds_by_scope: dict[tuple[Span, ...], list[str]] = {}
    for kind in KINDS:
        reviews = [spans for marks in sets.values() if (spans := marks.reviewed(kind))]
        if len(reviews) >= (at_least or 1):
            kinds_by_scope.setdefault(reduce(common, reviews, whole), []).append(kind)
    throughout = kinds_by_scope.pop(whole, ())
    agreed += [Mark(*span, reviewed_label(kinds)) for scope, kinds in kinds_by_scope.items() for span in scope]
    own = sorted({mark.label for mark in agreed if not mark.kind})
    return Marks(agreed, recording=recording, reviewed_throughout=throughout, author="consensus", own_labels=own)


def _groups(lists: Iterable[Sequence[Mark]], tolerance: Tolerance) -> list[list[Mark]]:
    """Each rater's marks join the events that the earlier raters marked, or start new ones."""
    groups: list[list[Mark]] = []
    for marks in lists:
        homes = {place: row for row, place in match(list(map(_middle, groups)), marks, tolerance)}
        for place, mark in enumerate(marks):
            if place in homes:
                groups[homes[place]].append(mark)
            else:
                groups.append([mark])
    return groups


def _middle(group: Sequence[Mark]) -> Mark:
    """Its label is the one that most gave, such as ``fine crackle``, or else the one that they share."""
    label, votes = Counter(mark.standard_label for mark in group).most_common(1)[0]
    channels = {mark.channel for mark in group}
    return Mark(
        median(mark.start_s for mark in group),
        median(mark.end_s for mark in group),
        label if 2 * votes > len(group) else topic(group[0]),
        channel=channels.pop() if len(channels) == 1 else None,
    )

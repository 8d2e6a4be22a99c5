"""Stretches of time as sets. Each function gives them in order, and apart from each other."""

import math
from collections.abc import Iterable, Sequence

#: A start and an end, in seconds.
Span = tuple[float, float]


def merged(spans: Iterable[Span]) -> tuple[Span, ...]:
    joined: list[Span] = []
    for start_s, end_s in sorted(spans):
        if joined and start_s <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end_s, joined[-1][1])
        elif end_s > start_s:
            joined.append((start_s, end_s))
    return tuple(joined)


def common(first: Sequence[Span], second: Sequence[Span]) -> tuple[Span, ...]:
    overlaps = ((max(a[0], b[0]), min(a[1], b[1])) for a in first for b in second)
    return merged(span for span in overlaps if span[0] < span[1])


def without(spans: Sequence[Span], gaps: Iterable[Span]) -> tuple[Span, ...]:
    """What is left of `spans`.

    >>> without([(0, 10)], [(2, 3), (9, 12)])
    ((0, 2), (3, 9))
    """
    edges = [-math.inf, *(edge for gap in merged(gaps) for edge in gap), math.inf]
    return common(spans, list(zip(edges[::2], edges[1::2], strict=True)))


def total_s(spans: Iterable[Span]) -> float:
    return sum(end_s - start_s for start_s, end_s in spans)

"""Cutting stretches out of a signal, and finding one's way between its time and that of what is left."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.measure.core.signal import Signal

Times = NDArray[np.float64]

#: The sound fades out and in for this long at a joint, which so makes no click.
_FADE_S = 0.025
#: Times are rounded to a nanosecond, so that padding a recording moves no span to another frame.
_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Cut:
    """`signal` is what is left: the stretches `kept_s` of the source, as rows of (start, end), laid end to end."""

    signal: Signal
    kept_s: Times

    @cached_property
    def _edges_s(self) -> Times:
        """Where each kept stretch starts in `signal`, and where the last ends."""
        return np.append(0, np.cumsum(self.kept_s[:, 1] - self.kept_s[:, 0]))

    def inward(self, times_s: ArrayLike) -> Times:
        """Times of the source as times of `signal`. One in a stretch that was cut out moves to its joint."""
        places_s = np.repeat(self._edges_s, 2)[1:-1]
        return np.round(np.interp(np.asarray(times_s, np.float64), self.kept_s.ravel(), places_s), _DECIMALS)

    def outward(self, times_s: ArrayLike, *, ends: bool = False) -> Times:
        """Times of `signal` as times of the source. At a joint, a start lies after the gap, and an end before it."""
        times = np.asarray(times_s, np.float64)
        piece = np.searchsorted(self._edges_s[1:-1], times, side="left" if ends else "right")
        return times + (self.kept_s[piece, 0] - self._edges_s[piece])

    def outward_spans(self, spans_s: ArrayLike) -> Times:
        """`outward` for rows of (start, end). A span that crosses a joint then covers the gap."""
        starts_s, ends_s = np.asarray(spans_s, np.float64).reshape(-1, 2).T
        return np.column_stack([self.outward(starts_s), self.outward(ends_s, ends=True)])


def cut_out(signal: Signal, spans_s: ArrayLike) -> Cut | None:
    """The signal without some spans, which may overlap; None if nothing is left. Nothing of their sound remains.

    >>> cut = cut_out(Signal(np.sin(np.arange(20000)), 4000), [(0, 1), (2, 3.5)])
    >>> cut.signal.duration_s, cut.inward([1.5, 3, 4]).tolist(), cut.outward([0.5, 1.5]).tolist()
    (2.5, [0.5, 1.0, 1.5], [1.5, 4.0])
    """
    count, rate_hz = len(signal.samples), signal.rate_hz
    kept, reached = [], 0
    for first, end in sorted(np.rint(np.clip(np.reshape(spans_s, (-1, 2)) * rate_hz, 0, count)).astype(int).tolist()):
        if first < end:
            kept += [(reached, first)] * (first > reached)
            reached = max(reached, end)
    kept += [(reached, count)] * (count > reached)
    if not kept:
        return None
    kept_s = np.array(kept) / rate_hz
    if kept == [(0, count)]:
        return Cut(signal, kept_s)
    left = signal.derived(np.concatenate([signal.samples[first:end] for first, end in kept]))
    joints = np.cumsum([end - first for first, end in kept])[:-1]
    reach = max(round(_FADE_S * rate_hz), 1)
    dip = np.sin(np.pi / 2 * np.arange(0.5 - reach, reach) / reach).astype(np.float32) ** 2
    for joint in joints.tolist():
        first = max(joint - reach, 0)
        part = left.samples[first : joint + reach]
        part *= dip[first - joint + reach :][: len(part)]
    cut = Cut(left, kept_s)
    left.provide(joints_s, np.union1d(joints / rate_hz, cut.inward(signal.shared(joints_s))))
    return cut


def joints_s(signal: Signal) -> Times:
    """Use as ``signal.shared(joints_s)``: the times at which something was cut out. No interval across one is true."""
    return np.empty(0)

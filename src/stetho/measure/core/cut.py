"""Cutting stretches out of a signal, and finding one's way between its time and that of what is left."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.measure.core.signal import Signal
from stetho.measure.marks import MarkedSignal, Verdict, verdicts

Times = NDArray[np.float64]
Event = TypeVar("Event")

#: The sound fades out and in for this long at a joint, which so makes no click.
_FADE_S = 0.025
#: Times are rounded to a nanosecond, so that padding a recording moves no span to another frame.
_DECIMALS = 9
#: Times this near are the same: files of marks hold microseconds.
_NEAR_S = 2e-6
_TIME_FIELDS = ("time_s", "start_s", "end_s", "times_s")


@dataclass(frozen=True, eq=False)
class Cut:
    """`signal` is what is left: the stretches `kept_s` of the source, as rows of (start, end), laid end to end."""

    signal: Signal
    kept_s: Times

    @classmethod
    def whole(cls, signal: Signal) -> Cut:
        """Nothing cut out."""
        return cls(signal, np.array([[0, signal.duration_s]]))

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

    def outward_events(self, events: Iterable[Event]) -> list[Event]:
        """Crackles, wheezes, breaths or phases that were found in `signal`, in the time of the source."""
        if len(self.kept_s) == 1 and not self.kept_s[0, 0]:
            return list(events)

        def moved(event: Any) -> Event:
            own = {name: time for name, time in vars(event).items() if name in _TIME_FIELDS}
            return replace(event, **{n: self.outward(time, ends=n == "end_s")[()] for n, time in own.items()})

        return list(map(moved, events))

    def then(self, further: Cut) -> Cut:
        """This cut and a `further` one of its signal, as one.

        >>> first = cut_out(Signal(np.sin(np.arange(20000)), 4000), [(1, 2)])
        >>> first.then(cut_out(first.signal, [(2, 3)])).kept_s.tolist()
        [[0.0, 1.0], [2.0, 3.0], [4.0, 5.0]]
        """
        joints = self._edges_s[1:-1]
        inside = (further.kept_s[:, :1] + _NEAR_S < joints) & (joints < further.kept_s[:, 1:] - _NEAR_S)
        edges_s = np.sort(np.concatenate([further.kept_s.ravel(), joints[inside.any(axis=0)].repeat(2)]))
        pieces_s = edges_s.reshape(-1, 2)
        middles_s = pieces_s.mean(axis=1, keepdims=True)
        return Cut(further.signal, pieces_s + (self.outward(middles_s) - middles_s))

    def follow(self, values: NDArray[np.floating], duration_s: float) -> NDArray[np.floating]:
        """What is left of another channel, at any rate, that covers the `duration_s` of the source."""
        edges = np.rint(self.kept_s * len(values) / duration_s).astype(int).tolist()
        return np.concatenate([values[first:end] for first, end in edges])

    def _inward_verdict(self, verdict: Verdict) -> Verdict:
        """A mark in a stretch that was cut out is gone, and one that reaches into it is shortened."""
        spans_s = np.array([mark[:2] for mark in verdict.accepted]).reshape(-1, 2)
        inward_s = self.inward(spans_s)
        is_left = (inward_s[:, 1] - inward_s[:, 0] > _NEAR_S) | (abs(self.outward(inward_s) - spans_s)[:, 0] < _NEAR_S)
        accepted = tuple(
            mark._replace(start_s=start_s, end_s=end_s)
            for mark, (start_s, end_s), left in zip(verdict.accepted, inward_s.tolist(), is_left, strict=True)
            if left
        )
        return Verdict(accepted, lambda *span_s: verdict.overrules(*self.outward_spans(span_s)[0].tolist()))


def cut_out(signal: Signal, spans_s: ArrayLike) -> Cut | None:
    """The signal without some spans, which may overlap; None if nothing is left. Nothing of their sound remains.

    Any marks on the signal move with the sound.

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
    cut = Cut(signal.shared(_joined, kept=tuple(kept)), kept_s)
    if isinstance(signal, MarkedSignal):
        decided = {kind: cut._inward_verdict(verdict) for kind, verdict in signal.shared(verdicts).items()}
        return Cut(MarkedSignal(cut.signal, decided), kept_s)
    return cut


def _joined(signal: Signal, *, kept: tuple[tuple[int, int], ...]) -> Signal:
    rate_hz = signal.rate_hz
    left = signal.derived(np.concatenate([signal.samples[first:end] for first, end in kept]))
    joints = np.cumsum([end - first for first, end in kept])[:-1]
    reach = max(round(_FADE_S * rate_hz), 1)
    dip = np.sin(np.pi / 2 * np.arange(0.5 - reach, reach) / reach).astype(np.float32) ** 2
    for joint in joints.tolist():
        first = max(joint - reach, 0)
        part = left.samples[first : joint + reach]
        part *= dip[first - joint + reach :][: len(part)]
    earlier_s = Cut(left, np.array(kept) / rate_hz).inward(signal.shared(joints_s))
    left.provide(joints_s, np.union1d(joints / rate_hz, earlier_s))
    return left


def joints_s(signal: Signal) -> Times:
    """Use as ``signal.shared(joints_s)``: the times at which something was cut out. No interval across one is true."""
    return np.empty(0)

"""Heartbeats as a person has corrected them."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stetho.measure.heart.bands import HOP_S
from stetho.measure.marks import Marked, Verdict

#: A row holds the start and end of S1 and of S2, the end of the cycle, the confidence and the chance of a murmur.
Rows = NDArray[np.float64]

#: A point snaps to a heart sound this near, and is otherwise the middle of one that lasts twice as long.
_NEAR_S = 0.05
_SAME_S = 0.001
#: A longer cycle (27 a minute) holds a gap in the marks.
_LONGEST_CYCLE_S = 2.2


def with_marks(found: Rows, verdict: Verdict, murmur_log_odds: NDArray[np.float32]) -> Rows:
    """The beats that were `found`, corrected. One that was confirmed unchanged keeps its values.

    Each S1 makes a beat with the next S2. Where no S2 at all is marked, those that were found serve.
    """
    rows = found.tolist()
    sounds = [Marked(row[at], row[at + 1], label) for row in rows for at, label in ((0, "S1"), (2, "S2"))]
    marked = [_as_span(mark, sounds) for mark in verdict.accepted]
    needs_s2 = bool(marked) and all(mark.label == "S1" for mark in marked)
    standing = [one for one in sounds if (needs_s2 and one.label == "S2") or not verdict.overrules(*one[:2])]
    ordered = sorted({*standing, *marked}, key=lambda one: one[:3])
    firsts = [place for place, one in enumerate(ordered) if one.label == "S1"]
    beats = []
    for place, following in pairwise([*firsts, len(ordered)]):
        s1, next_s = ordered[place], ordered[following].start_s if following < len(ordered) else math.nan
        if following == place + 1 or (s2 := ordered[place + 1]).start_s - s1.start_s > _LONGEST_CYCLE_S / 2:
            continue
        times_s = [s1.start_s, min(s1.end_s, max(s2.start_s - HOP_S, s1.start_s)), s2.start_s, s2.end_s]
        end_s = next_s if s2.end_s < next_s <= s1.start_s + _LONGEST_CYCLE_S else math.nan
        at = int(found[:, 0].searchsorted(s1.start_s - _SAME_S))
        if at < len(rows) and all(
            abs(ours - theirs) < _SAME_S for ours, theirs in zip(times_s, rows[at], strict=False)
        ):
            next_found_s = rows[at + 1][0] if at + 1 < len(rows) else math.nan
            is_followed_alike = abs(next_found_s - next_s) < _SAME_S or (
                math.isnan(next_s) and math.isnan(next_found_s)
            )
            beats.append(rows[at] if is_followed_alike else [*rows[at][:4], end_s, *rows[at][5:]])
        else:
            first = min(round(times_s[1] / HOP_S), len(murmur_log_odds) - 1)
            log_odds = float(murmur_log_odds[first : max(round(s2.start_s / HOP_S), first + 1)].mean())
            beats.append([*times_s, end_s, 1.0, 0.5 + 0.5 * math.tanh(log_odds / 2)])
    return np.reshape(beats, (-1, found.shape[1]))


def _as_span(mark: Marked, sounds: Sequence[Marked]) -> Marked:
    if mark.end_s > mark.start_s:
        return mark
    near = (one for one in sounds if one.start_s - _NEAR_S < mark.start_s < one.end_s + _NEAR_S / 2)
    around = Marked(max(mark.start_s - _NEAR_S, 0.0), mark.start_s + _NEAR_S, mark.label)
    return next(near, around)._replace(label=mark.label)

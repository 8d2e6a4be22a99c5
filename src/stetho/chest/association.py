"""Crackles matched across microphones, and Holford's (1981) test of whether the coarse ones carry further."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.crackles.detect import Crackle

_COMPARED_S = 0.012


@dataclass(frozen=True)
class Match:
    """One crackle, as heard in the `loudest` channel. `onsets_s` has its onset in each channel that it was found in.

    `correlation` is the best that its waveform reaches in another channel, found there or not: the continuous
    measure of association that Holford proposes.
    """

    crackle: Crackle
    loudest: int
    onsets_s: dict[int, float]
    correlation: float


@dataclass(frozen=True)
class Association:
    """`table` has rows fine and coarse, and columns alone and associated. Chi-squared is without Yates' correction."""

    table: list[list[int]]
    chi_squared: float
    p_value: float
    least_expected: float


def association_test(table: ArrayLike) -> Association:
    """Test a fourfold table for independence. The result is NaN if a row or a column is empty.

    >>> round(association_test([[30, 5], [3, 20]]).chi_squared, 1)
    29.9
    """
    counts = np.asarray(table, dtype=int)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(counts.sum(), 1)
    chi_squared = float(((counts - expected) ** 2 / expected).sum()) if expected.all() else math.nan
    return Association(counts.tolist(), chi_squared, math.erfc(math.sqrt(chi_squared / 2)), float(expected.min()))


def tally(matches: Sequence[Match]) -> list[list[int]]:
    """The fourfold table. Crackles whose widths could not be measured are left out, as in the thesis."""
    seen = [(match.crackle.kind, len(match.onsets_s) > 1) for match in matches]
    return [[seen.count((kind, shared)) for shared in (False, True)] for kind in ("fine", "coarse")]


def match_crackles(
    signals: Sequence[Signal], crackles: Sequence[Sequence[Crackle]], *, within_ms: float = 5.0
) -> tuple[Match, ...]:
    """Group the crackles of synchronous channels: one from each at most, `within_ms` of the earliest."""
    groups: list[dict[int, Crackle]] = []
    found = [(channel, crackle) for channel, own in enumerate(crackles) for crackle in own]
    first_s = -math.inf
    for channel, crackle in sorted(found, key=lambda pair: pair[1].time_s):
        if crackle.time_s - first_s > within_ms / 1000 or channel in groups[-1]:
            groups.append({})
            first_s = crackle.time_s
        groups[-1][channel] = crackle
    size, reach = round(_COMPARED_S * ANALYSIS_RATE_HZ), round(within_ms * ANALYSIS_RATE_HZ / 1000)
    # The difference keeps the breath sound, which lies lower, out of the comparison.
    slopes = np.pad(np.diff([signal.at() for signal in signals]), ((0, 0), (reach, size + reach)))
    matches = []
    for group in groups:
        starts = {channel: max(round(crackle.time_s * ANALYSIS_RATE_HZ), 0) for channel, crackle in group.items()}
        own = {channel: slopes[channel, start + reach : start + reach + size] for channel, start in starts.items()}
        loudest = max(own, key=lambda channel: np.abs(own[channel]).max())
        others = np.delete(slopes[:, starts[loudest] : starts[loudest] + size + 2 * reach], loudest, axis=0)
        shifted = np.lib.stride_tricks.sliding_window_view(others, size, axis=1)
        norms = np.linalg.norm(shifted, axis=2) * np.linalg.norm(own[loudest]) + 1e-30
        onsets_s = {channel: group[channel].time_s for channel in sorted(group)}
        matches.append(Match(group[loudest], loudest, onsets_s, float(np.abs(shifted @ own[loudest] / norms).max())))
    return tuple(matches)

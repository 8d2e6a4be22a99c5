"""Crackles as a person has corrected them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.ensemble import MIN_PROBABILITY
from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import Array
from stetho.measure.crackles import waveform
from stetho.measure.crackles.peaks import find_peaks
from stetho.measure.crackles.table import CrackleTable, table_of, without_overlaps
from stetho.measure.crackles.waveform import Waveform
from stetho.measure.marks import Marked, verdicts

#: A mark snaps to an onset this near its start, or within its span, of which this much counts.
SNAP_S, _LONGEST_SPAN_S = 0.005, 0.05
#: The envelope of a crackle peaks within this time of its onset.
_PEAK_WITHIN_S = 0.012
_SAME_ONSET_S = 0.001
_KINDS = {"crackle": "", "fine crackle": "fine", "coarse crackle": "coarse"}


@dataclass(frozen=True)
class Judged:
    """Measured sounds, each with its `probability`, and with the `kind` that a mark gives it, or ``""``.

    `peaks_s` and `peak_probabilities` are of all short sounds, measured or not, in order.
    """

    table: CrackleTable
    probability: Array
    kind: NDArray[np.str_]
    peaks_s: Array
    peak_probabilities: Array

    def likely(self, least: float) -> "Judged":
        """With only those measured sounds that have at least this probability."""
        if (rows := self.probability >= least).all():
            return self
        table = CrackleTable(**{name: column[rows] for name, column in vars(self.table).items()})
        return Judged(table, self.probability[rows], self.kind[rows], self.peaks_s, self.peak_probabilities)


def with_marks(
    signal: Signal, table: CrackleTable, peaks_s: Array, probabilities: Array, *, high_pass: bool = True
) -> Judged:
    """The sounds of a `table`, corrected by the marks on the signal. The other two arguments are of all short sounds.

    A crackle that is overruled gets the probability 0, and one that only a mark has gets 1.
    """
    own = probabilities[table.candidate]
    kinds = np.full(len(own), "", "<U6")
    if not (verdict := signal.shared(verdicts).get("crackle")):
        return Judged(table, own, kinds, peaks_s, probabilities)
    marks, found = verdict.accepted, np.flatnonzero(own >= MIN_PROBABILITY)
    pairs = _pairs(marks, table.time_s[found])
    kinds[found[list(pairs.values())]] = [_KINDS[marks[place].label] for place in pairs]
    unmarked = np.delete(found, list(pairs.values())).tolist()
    struck = [row for row in unmarked if verdict.overrules(table.time_s[row], table.time_s[row])]
    own[struck], probabilities = 0, probabilities.copy()
    probabilities[np.setdiff1d(table.candidate[struck], table.candidate[own > 0])] = 0
    if not (added := [mark for place, mark in enumerate(marks) if place not in pairs]):
        return Judged(table, own, kinds, peaks_s, probabilities)

    more, more_peaks_s = _measured_at(signal, added, table.time_s[own >= MIN_PROBABILITY], high_pass)
    is_other = (own >= MIN_PROBABILITY) | _apart(table.time_s, more.time_s)  # a click that was marked is one no more
    order = np.concatenate((table.time_s[is_other], more.time_s)).argsort(kind="stable")
    columns = {name: np.concatenate((old[is_other], vars(more)[name]))[order] for name, old in vars(table).items()}
    others = ~np.isin(peaks_s, more_peaks_s) | (probabilities >= MIN_PROBABILITY)
    peaks_s, ones = np.concatenate((peaks_s[others], more_peaks_s)), np.ones(len(added))
    by_time = peaks_s.argsort(kind="stable")
    return Judged(
        CrackleTable(**columns),
        np.concatenate((own[is_other], ones))[order],
        np.concatenate((kinds[is_other], [_KINDS[mark.label] for mark in added]))[order],
        peaks_s[by_time],
        np.concatenate((probabilities[others], ones))[by_time],
    )


def _reach_s(mark: Marked) -> tuple[float, float]:
    return mark.start_s - SNAP_S, min(max(mark.end_s, mark.start_s + SNAP_S), mark.start_s + _LONGEST_SPAN_S)


def _apart(times_s: Array, others_s: Array) -> NDArray[np.bool_]:
    """For each time, whether it is none of the others."""
    others_s = np.sort(others_s)
    return others_s.searchsorted(times_s - _SAME_ONSET_S) == others_s.searchsorted(times_s + _SAME_ONSET_S)


def _pairs(marks: Sequence[Marked], onsets_s: Array) -> dict[int, int]:
    """For the place of a mark, that of its onset. Each is used once, and the nearest are paired first."""
    reaches = onsets_s.searchsorted(np.reshape(list(map(_reach_s, marks)), (-1, 2))).tolist()
    near = [
        (abs(onsets_s.item(onset) - marks[place].start_s), place, onset)
        for place, reach in enumerate(reaches)
        for onset in range(*reach)
    ]
    pairs, taken = dict[int, int](), set[int]()
    for _, place, onset in sorted(near):
        if place not in pairs and onset not in taken:
            pairs[place] = onset
            taken.add(onset)
    return pairs


def _measured_at(
    signal: Signal, marks: Sequence[Marked], taken_s: Array, high_pass: bool
) -> tuple[CrackleTable, Array]:
    """A row for each mark, and the time of its peak. Where nothing stands out, it has a time and nothing else."""
    peaks = signal.shared(find_peaks)
    reaches = peaks.time_s.searchsorted(np.add(list(map(_reach_s, marks)), (0, _PEAK_WITHIN_S))).tolist()
    near = np.unique([peak for reach in reaches for peak in range(*reach)]).astype(np.intp)
    shapes = waveform.measure_waveforms(signal, peaks.time_s[near], high_pass=high_pass) if len(near) else []
    onsets_s = np.array([shape.onset_s for shape in shapes])
    free = onsets_s.argsort(kind="stable")
    free = free[_apart(onsets_s[free], taken_s)]
    free = free[np.diff(onsets_s[free], prepend=-math.inf) > _SAME_ONSET_S]  # two peaks may lead back to one onset
    pairs = {place: free[onset] for place, onset in _pairs(marks, onsets_s[free]).items()}
    rows = [
        (shapes[pairs[place]], peaks.time_s[near[pairs[place]]], peaks.height_db[near[pairs[place]]])
        if place in pairs
        else (Waveform(mark.start_s), mark.start_s, math.nan)
        for place, mark in enumerate(marks)
    ]
    sounds, peaks_s, heights_db = zip(*rows, strict=True)
    sounds, overlapping = without_overlaps(sounds, taken_s)
    table = table_of(signal, sounds, overlapping, np.array(heights_db, np.float32), np.full(len(marks), -1), high_pass)
    table.peak_hz[np.isnan(table.height_db)] = table.upper_hz[np.isnan(table.height_db)] = math.nan
    return table, np.array(peaks_s)

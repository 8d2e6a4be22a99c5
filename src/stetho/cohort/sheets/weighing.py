"""Weighs the ways in which a sheet's ids can be found in the names. One must win clearly, or none is taken.

An id with letters rarely occurs by chance, but a small number does: ``7-3`` holds both the patient and the take.
So two readings are compared on the files that they read differently, by how many of those they fit, how many of the
sheet's patients they reach, the words around the id, and whether its numbers count up as takes do.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median

from stetho.cohort.names.describe import describe
from stetho.cohort.names.places import Hit, Names, Place
from stetho.cohort.values import DATE, ById

#: The constants were chosen on the generated studies of tests/cohort/test_generated.py, to give no wrong patient there.
#: The winner must have this many times the weight of any reading that disagrees with it.
_CLEAR = 2.0
#: Ids usually come first.
_EARLIER = 1.5
#: The weight of an id with letters, or of a number after a word for "patient". A bare number has 1.
_NAMED = 12.0
_NEARLY_ALL = 0.8
_PERSON_WORDS = frozenset({"pt", "pat", "patient", "sub", "subj", "subject", "id", "pid", "participant", "child"})
_COUNT_WORDS = frozenset({
    "(", "take", "trial", "visit", "session", "ses", "site", "pos", "position", "loc", "point", "ch", "channel", "day",
    "week", "run", "rep", "part", "seg", "segment", "cycle", "breath", "mic", "try", "attempt", "copy", "ward", "room",
    "centre", "center", "hospital", "batch",
})  # fmt: skip


@dataclass
class Candidate:
    """One reading: the ids under `column` lie at `place`. `trust` is how much the column's header says for it."""

    names: Names
    column: str
    ids: ById[int]
    trust: float
    place: Place

    @cached_property
    def pattern(self) -> str:
        return describe(self.names, self.place)

    @cached_property
    def weights(self) -> dict[str, float]:
        """By path, how much the hit looks like a patient's id where it stands."""
        return {path: self.trust * self._weight(path, hit) for path, hit in self.place.items()}

    def _weight(self, path: str, hit: Hit) -> float:
        name, text = self.names.parts[path][hit.part], self.names.text(path, hit)
        word, touches = self.names.word_before(path, hit)
        if not text.isdecimal():
            whole = not name[hit.start - 1 : hit.start].isalnum() and not name[hit.end : hit.end + 1].isdecimal()
            return (_NAMED if whole else 1.0) * (1.0 if text[0] == hit.value[0] else 0.5)
        weight = 1.0
        if word in _PERSON_WORDS:
            weight = _NAMED
        elif word == "p" and touches:  # after another number, it may be a position
            weight = 1.0 if re.search(r"\d", DATE.sub("", name[: hit.start])) else _NAMED
        elif touches and (word in _COUNT_WORDS or hit.start > len(word)):
            weight = 0.1 if word in _COUNT_WORDS or word in ("l", "r", "v", "t", "rec") else 0.5
        elif touches or word in _COUNT_WORDS:
            weight = 0.2 if word in ("l", "r") else 0.6
        # A spreadsheet drops zeros, but does not add them.
        return weight * (0.3 if len(text) < len(hit.value) else 1.0)

    @cached_property
    def numeric(self) -> bool:
        return 2 * sum(self.names.text(path, hit).isdecimal() for path, hit in self.place.items()) > len(self.place)

    @cached_property
    def runs(self) -> list[int]:
        return self.names.run_lengths(self.place) if self.numeric and not self.named else []

    @cached_property
    def named(self) -> bool:
        return median(self.weights.values()) >= _NAMED * self.trust

    @cached_property
    def starts_at_one(self) -> bool:
        """Whether the ids found are just 1 to some number."""
        return {self.names.text(*hit).lstrip("0") for hit in self.place.items()} == set(
            map(str, range(1, self.found + 1))
        )

    @cached_property
    def found(self) -> int:
        return len({hit.value for hit in self.place.values()})

    @property
    def fit(self) -> float:
        """The share of the files in which an id was found."""
        return len(self.place) / len(self.names)

    @property
    def reach(self) -> float:
        """The share of the sheet's ids that were found."""
        return self.found / len(self.ids.entries)

    def weight(self, paths: Collection[str]) -> float:
        own = [path for path in paths if path in self.place]
        if not own:
            return 0.0
        reach = len({self.place[path].value for path in own}) / len(self.ids.entries)
        # Takes count up, and stop at different numbers. So may patients, but they stop at the same one.
        counting = 1.0 if not self.runs else 0.5 if len(set(self.runs)) < 3 else 0.1
        constant = 0.3 if self.found == 1 < len(self.place) else 1.0
        looks = sum(self.weights[path] for path in own) / len(own)
        return looks * (len(own) / len(paths)) ** 2 * reach * counting * constant

    def row(self, path: str) -> int:
        return self.ids.entries[self.place[path].value][0]

    def example(self, path: str | None = None) -> str:
        path = path or next(iter(self.place))
        return f"{self.names.shown(path, self.place[path])} is patient {self.names.text(path, self.place[path])}"

    @cached_property
    def doubt(self) -> str:
        """Why this reading cannot be trusted even without a rival, or ``""``."""
        if not self.numeric or self.named:
            return ""
        names, hits = self.names, self.place.items()
        letters: dict[str, set[str]] = {}
        for path, hit in hits:
            word, touches = names.word_before(path, hit)
            letters.setdefault(hit.value, set()).add(word if touches and word not in ("l", "r") else "")
        if any(len(words - {""}) > 1 for words in letters.values()):
            return "the same number follows different letters, which may be different people"
        first = names.comes_first(self.place)
        runs = [] if first else names.run_lengths(self.place, whatever_follows=True)
        if max(runs, default=0) == 1 and self.found == len(self.ids.entries):
            runs = []  # no name has a second take, and every patient of the sheet is there
        first = first or names.comes_first(self.place, after_dates=True)
        if len(runs) > 1 and ((len(runs) >= self.found and not first) or self.reach < 0.6 or len(set(runs)) > 2):
            return "these numbers start again and again from 1, as takes do"
        if median(self.weights.values()) <= 0.2 * self.trust and (self.reach < _NEARLY_ALL or not first):
            return "these numbers look like sites, visits or takes"
        if median(len(names.text(path, hit).lstrip("0")) for path, hit in hits) >= 3 and not self.runs:
            return ""
        # With patients missing from the sheet, fewer files fit. But then the ids repeat, or have the sheet's zeros.
        repeats = len(self.place) >= 1.5 * self.found
        padded = any(hit.value[0] == "0" and hit.value == names.text(path, hit) for path, hit in hits)
        least = (
            0.0
            if first and repeats
            else 0.5
            if (repeats or padded) and self.reach >= 0.6
            else 0.6
            if first
            else _NEARLY_ALL
        )
        return f"it fits only {len(self.place):,} of the {len(names):,} files" if self.fit < least else ""


def choose(candidates: Sequence[Candidate]) -> tuple[Candidate, list[tuple[Candidate, str]]]:
    """The best reading, and those that it does not clearly beat, each with a file on which the two disagree."""
    widest = max(candidates, key=lambda candidate: candidate.found)
    if widest.fit >= _NEARLY_ALL:  # beside thousands of patients, the six sites need no weighing
        candidates = [one for one in candidates if one.found > 12 or 100 * one.found > widest.found]
    ranked = sorted(candidates, key=lambda candidate: -candidate.weight(candidate.names.parts))[:12]
    best = ranked[0]
    for other in ranked[1:]:
        if _extends(best, other) or (_disagreement(best, other) and _beats(other, best)):
            best = other
    rivals = []
    for other in ranked:
        if other is not best and (path := _disagreement(best, other)) and not _beats(best, other):
            rivals.append((other, path))
    return best, rivals


def _disagreement(one: Candidate, other: Candidate) -> str:
    return next((path for path in one.place if path in other.place and one.row(path) != other.row(path)), "")


def _extends(wide: Candidate, narrow: Candidate) -> bool:
    """Whether `wide` only adds a few stray names with a small number in them, such as ``test_2``."""
    if (
        narrow.fit < _NEARLY_ALL
        or len(wide.place) <= len(narrow.place)
        or not narrow.place.items() <= wide.place.items()
    ):
        return False
    extra = [path for path in wide.place if path not in narrow.place]
    usual = {(hit.part, hit.start) for hit in narrow.place.values()}
    return all(
        wide.weights[path] <= wide.trust and len(wide.place[path].value) < 3 and wide.place[path][:2] not in usual
        for path in extra
    )


def _beats(one: Candidate, other: Candidate) -> bool:
    disputed = [
        path
        for path in one.place.keys() | other.place.keys()
        if path not in one.place or path not in other.place or one.place[path] != other.place[path]
        or one.row(path) != other.row(path)
    ]  # fmt: skip
    path = _disagreement(one, other)
    ours, theirs = ((-hit.part, hit.start) for hit in (one.place[path], other.place[path]))
    order = _EARLIER if ours < theirs else 1 / _EARLIER if ours > theirs else 1.0
    if one.weight(disputed) * order < _CLEAR * other.weight(disputed):
        return False
    if not one.runs or ours == theirs or one.weights[path] > 1.5 * other.weights[path] or other.fit < 0.3:
        return True
    # Takes 1 to 20 fit a sheet of patients 1 to 20 better than the few patients recorded so far.
    if not other.runs and not other.starts_at_one and other.found >= (2 if ours > theirs else 5):
        return False
    return ours < theirs or len(set(other.runs)) > 2 or (one.reach >= 0.75 and one.fit >= 0.75)

"""Finds the places in the names of files and folders where the values of a sheet's column occur."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

from stetho.cohort.file_matching import without_suffix
from stetho.cohort.listing import shared_depth
from stetho.cohort.values import DATE, SITE, TOKEN, parse_side
from stetho.tables.cells import trim

_VISIT = re.compile(r"(?i)(?<![a-z])(visit|session|ses|day|week|v)[ _-]?\d+")
_MOST_PARTS, _MOST_WORDS = 6, 24


class Hit(NamedTuple):
    """`value` was found in a `part` of a path (0 is the file, 1 its folder), from `start` to `end`."""

    part: int
    start: int
    end: int
    value: str


#: By path, the hits that lie at one place, such as the second word of the file's name.
Place = dict[str, Hit]


@lru_cache(maxsize=4096)
def _last_word(text: str) -> tuple[str, bool]:
    found = re.search(r"(?:([^\W\d_]+)([\s_#.-]*)|(\())$", text)
    return ((found[1] or found[3]).casefold(), not found[2]) if found else ("", False)


class Names:
    """The parts of some paths, from the file up to the first folder that they all share."""

    def __init__(self, paths: Iterable[str]) -> None:
        chains = {path: without_suffix(path.split("::")[0]).replace("\\", "/").split("/") for path in paths}
        low, shared = min(chains.values(), default=[]), shared_depth(chains.values())
        self.parts = {
            path: [trim(part) for part in reversed(chain[max(shared - 1, 0) :])][:_MOST_PARTS]
            for path, chain in chains.items()
        }
        self._above = "".join(f"{folder}/" for folder in low[max(shared - 3, 0) : max(shared - 1, 0)])  # as 2024/
        self._words = cache(lambda part: [word.span() for word in TOKEN.finditer(part)][:_MOST_WORDS])

    def __len__(self) -> int:
        return len(self.parts)

    def text(self, path: str, hit: Hit) -> str:
        return self.parts[path][hit.part][hit.start : hit.end]

    def before(self, path: str, hit: Hit) -> str:
        """All of the path that comes before a hit."""
        parts = self.parts[path]
        return "/".join([*parts[: hit.part : -1], parts[hit.part][: hit.start]])

    def after(self, path: str, hit: Hit) -> str:
        parts = self.parts[path]
        return "/".join([parts[hit.part][hit.end :], *reversed(parts[: hit.part])])

    def word_before(self, path: str, hit: Hit) -> tuple[str, bool]:
        """The word just before a hit in lower case, or an opening bracket, and whether it touches the hit."""
        return _last_word(self.parts[path][hit.part][: hit.start])

    def shown(self, path: str, hit: Hit) -> str:
        return "/".join(self.parts[path][hit.part :: -1])

    def places(self, lookup: Callable[[str], str], longest: int, taken: Mapping[str, Hit] | None = None) -> list[Place]:
        """Every place at which `lookup` knows a run of up to `longest` words. The spans in `taken` are passed over.

        A place is counted in words or in fields, from either end of a part; or it is what follows a certain word; or,
        for a value with letters in it, anywhere.
        """
        lookup = cache(lookup)
        found: dict[tuple[object, ...], Place] = {}
        for path, parts in self.parts.items():
            used = taken.get(path) if taken else None
            worded = []
            for hit, positions in self._hits(path, lookup, longest):
                if used and used.part == hit.part and used.start < hit.end and hit.start < used.end:
                    continue
                for level in (hit.part, hit.part - len(parts)) if hit.part else (0,):
                    for position in positions:
                        found.setdefault((level, position), {})[path] = hit
                if not self.text(path, hit)[0].isdecimal():
                    worded.append(hit)
                elif word := self.word_before(path, hit)[0]:
                    found.setdefault(("after", word), {}).setdefault(path, hit)
            if len({hit.value for hit in worded}) == 1:
                found.setdefault(("anywhere",), {})[path] = worded[0]
        distinct: list[Place] = []
        for place in found.values():
            if place not in distinct:
                distinct.append(place)
        return distinct

    def _hits(self, path: str, lookup: Callable[[str], str], longest: int) -> Iterator[tuple[Hit, list[object]]]:
        parts = self.parts[path]
        dates = self._dates(parts)
        for part, name in enumerate(parts):
            words = self._words(name)
            # A field is what lies between separators: L1 is two words, but one field.
            fields = [0]
            for (_, end), (start, _) in pairwise(words):
                fields.append(fields[-1] + (start > end))
            for first, (start, _) in enumerate(words):
                for last in range(min(len(words), first + longest) - 1, first - 1, -1):
                    end = words[last][1]
                    if not (value := lookup(name[start:end])):
                        continue
                    if any(p == part and a <= start < b and not whole <= end - start for p, a, b, whole in dates):
                        continue
                    # The folder that holds them all counts only if it is the id: 'study-2' may be any study.
                    if 0 < part == len(parts) - 1 and (last < len(words) - 1 or first > (not name[0].isdecimal())):
                        continue
                    inside = first - fields.index(fields[first])
                    positions: list[object] = [
                        ("word", first), ("word", last - len(words)),
                        ("field", fields[first], inside), ("field", fields[last] - fields[-1] - 1, inside),
                    ]  # fmt: skip
                    yield Hit(part, start, end, value), positions
                    break

    def _dates(self, parts: list[str]) -> list[tuple[int, int, int, int]]:
        """The part, start and end of each piece of a date, with the length of the whole date: a day is no patient."""
        pieces = []
        for date in DATE.finditer(self._above + "/".join(reversed(parts))):
            offset = len(self._above)
            for part in reversed(range(len(parts))):
                pieces.append((part, date.start() - offset, date.end() - offset, len(date["day"])))
                offset += len(parts[part]) + 1
        return pieces

    @cached_property
    def _numbers(self) -> tuple[dict[object, set[int]], dict[object, set[int]]]:
        """The numbers that follow each beginning of a path: by the beginning and the rest, and by the beginning."""
        by_both: dict[object, set[int]] = {}
        by_beginning: dict[object, set[int]] = {}
        for path, parts in self.parts.items():
            for part, name in enumerate(parts):
                for start, end in self._words(name):
                    if name[start].isdecimal() and end - start < 7:
                        hit, number = Hit(part, start, end, ""), int(name[start:end])
                        by_both.setdefault((self.before(path, hit), self.after(path, hit)), set()).add(number)
                        by_beginning.setdefault(self.before(path, hit), set()).add(number)
        return by_both, by_beginning

    def run_lengths(self, place: Place, *, whatever_follows: bool = False) -> list[int]:
        """If the numbers at a place count 1, 2, 3... among names that are otherwise alike: how far each run counts."""
        runs: dict[object, int] = {}
        counting = 0
        for path, hit in place.items():
            key = self.before(path, hit) if whatever_follows else (self.before(path, hit), self.after(path, hit))
            if key not in runs:
                numbers = self._numbers[whatever_follows].get(key) or {-1}
                is_run = min(numbers) in (0, 1, 2) and max(numbers) - min(numbers) < 1.1 * len(numbers)
                runs[key] = len(numbers) if is_run else 0
            counting += runs[key] > 0
        return [length for length in runs.values() if length] if counting >= 0.8 * len(place) else []

    def comes_first(self, place: Place, *, after_dates: bool = False) -> bool:
        """Whether only constant text, sides or places on the chest come before the hits.

        With `after_dates`, so may a date or a visit.
        """
        beginnings = {self._above + self.before(path, hit) for path, hit in place.items()}
        beginnings = {_VISIT.sub("", DATE.sub("", text)) for text in beginnings} if after_dates else beginnings
        fields = [set(re.findall(r"[^\W_]+", beginning)) for beginning in beginnings]
        varying = set.union(*fields) - set.intersection(*fields)
        return all(SITE.fullmatch(field) or parse_side(field) for field in varying)

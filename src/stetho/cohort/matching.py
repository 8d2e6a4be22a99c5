"""Finds the patients of a labels sheet in the names of files and folders, when no pattern says where they are."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from stetho.cohort.finder import without_suffix
from stetho.cohort.values import TOKEN, ById, id_key
from stetho.tables.cells import trim

#: A part of the path (0 is the file, 1 its folder), and the word in it at which the id starts (from the end if < 0).
Place = tuple[int, int]

_SITE = re.compile(r"[LR][1-9]|[APL][lr]|Tc|[LR][UML]L|[AMPT]V|[Tt]rachea")


@dataclass(frozen=True)
class Matches:
    """By path: the `patients` as the names spell them, and the `sites` that the rest of the names give.

    `rival` is an example of another reading that fits as many of the sheet's patients, if there is one.
    """

    patients: dict[str, str]
    sites: dict[str, str]
    example: str
    rival: str


def match_patients(paths: Iterable[str], ids: ById[int]) -> Matches | None:
    """Take the one place in the names that holds the most ids, so that a take's number is not read as a patient."""
    longest = min(8, max(map(len, ids.by_key), default=0))
    parts = {path: [trim(p) for p in without_suffix(path).replace("\\", "/").split("/")[:-5:-1]] for path in paths}
    found: dict[Place, dict[str, str]] = {}
    for path, names in parts.items():
        for place, text in _ids_in(names, ids, longest):
            found.setdefault(place, {}).setdefault(path, text)
    if not found:
        return None
    counts = {place: len({ids.spelling(text) for text in texts.values()}) for place, texts in found.items()}
    most = [place for place in found if counts[place] == max(counts.values())]
    first = min(most, key=lambda place: (place[1] < 0, place[1] != 0, -place[0] * (counts[place] > 1), abs(place[1])))
    # Counted from the other end, the same ids may be found in more names.
    best = max((p for p in most if found[first].items() <= found[p].items()), key=lambda p: (len(found[p]), p == first))
    patients = dict(found[best])
    rivals = [(path, t) for p in most for path, t in found[p].items() if id_key(patients.get(path, t)) != id_key(t)]
    shape = Counter(len(id_key(text)) for text in patients.values()).most_common(1)[0][0]
    for path in parts.keys() - patients.keys():  # patients that the sheet lacks still keep their recordings together
        if text := _at(parts[path], best, shape):
            patients[path] = text
    rest = {path: parts[path][0].replace(text, "", 1).strip(" _-.") for path, text in patients.items()}
    sites = rest if all(map(_SITE.fullmatch, rest.values())) else {}
    path, text = next(iter(found[best].items()))
    example = f"{'/'.join(parts[path][best[0] :: -1])} is patient {text}"
    return Matches(
        patients, sites, example, f"{parts[rivals[0][0]][0]} could be patient {rivals[0][1]}" if rivals else ""
    )


def _ids_in(names: list[str], ids: ById[int], longest: int) -> Iterator[tuple[Place, str]]:
    for part, name in enumerate(names):
        words = list(TOKEN.finditer(name))[:24]
        for start in range(len(words)):
            for end in range(min(len(words), start + longest), start, -1):
                text = name[words[start].start() : words[end - 1].end()]
                # A folder counts only if it is the id, or a word and the id: 'study-2' may be any study.
                whole = end == len(words) and (start == 0 or (start == 1 and not words[0][0].isdecimal()))
                if (part == 0 or whole) and ids.spelling(text):
                    yield (part, start), text
                    yield (part, end - len(words) - 1), text
                    break


def _at(names: list[str], place: Place, length: int) -> str:
    name = names[place[0]] if place[0] < len(names) else ""
    words = list(TOKEN.finditer(name))
    start = place[1] if place[1] >= 0 else len(words) + place[1] + 1 - length
    if start < 0 or start + length > len(words):
        return ""
    return name[words[start].start() : words[start + length - 1].end()]

"""Which recording a file of marks belongs to: the one that it is named after, or the one that it names."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import takewhile
from operator import eq
from typing import NamedTuple

from stetho.audio.source import file_name
from stetho.cohort.file_matching import without_suffix
from stetho.cohort.listing import File, make_file
from stetho.cohort.values import fold

#: What programs add to a recording's name.
_USUAL_ENDING = re.compile(
    r"((\.table\.\d+)?\.selections|\.label-studio"
    r"|[ ._-](labels?|label track|annotations?|annot|events|markers|marks|segments))$"
)


class Namesake(NamedTuple):
    """The recordings whose name a file bears, and the `nearest` of them, if that is clear.

    The name `is_plain` unless the user has added to it, as in ``a_checked.csv``.
    """

    paths: list[str]
    nearest: list[str]
    is_plain: bool


def bare_stem(file: File) -> str:
    """The recording's name in that of a file of marks. ``analyze`` writes ``labels.txt`` into a folder of its own."""
    if fold(file.stem) == "labels" and file.folders:
        return fold(file.folders[-1])
    return without_suffix(_USUAL_ENDING.sub("", fold(file.stem)))


class Homes:
    """Finds the recordings, among some `paths`, that files of marks belong to."""

    def __init__(self, paths: Iterable[str]) -> None:
        self._by_stem: dict[str, list[str]] = defaultdict(list)
        for path in dict.fromkeys(paths):
            self._by_stem[fold(make_file(path, file_name(path)).stem)].append(path)

    def named_after(self, file: File) -> Namesake:
        stem = fold(file.stem)
        plain = self._by_stem.get(stem) or self._by_stem.get(bare_stem(file))
        # A number after the name more likely makes it another recording's: 'P1_2' is not 'P1'.
        starts = (stem[: cut.start()] for cut in reversed(list(re.finditer(r"[ ._(-](?=.*[^\W\d_])", stem))))
        paths = plain or next((self._by_stem[start] for start in starts if start in self._by_stem), [])
        exact = [path for path in paths if stem.startswith(fold(file_name(path)))]  # a.wav.txt, beside a.flac
        return Namesake(paths, _nearest(exact or paths, file.path), bool(plain))

    def named(self, recording: str) -> list[str]:
        """The recordings that a name in a file of marks may mean."""
        name = fold(re.split(r"[/\\]", recording)[-1])
        return self._by_stem.get(without_suffix(name.removesuffix(".eaf")), [])

    def of(self, recording: str, file: File, namesake: Namesake, *, is_only: bool) -> list[str]:
        """The recordings of those marks in `file` that name `recording`, or name none.

        If it `is_only` one that the file names, it may have been renamed since it was marked, and the file with it.
        """
        named = self.named(recording)
        if namesake.nearest and is_only and (not named or (file.suffix == ".eaf" and namesake.is_plain)):
            return namesake.nearest
        return _nearest(named, file.path, recording)


def _nearest(paths: list[str], annotation: str, named: str = "") -> list[str]:
    """Of recordings with one name, those in the folder that is most like the one named, or the annotation file's."""
    if len(paths) < 2:
        return paths
    folders = {path: re.split(r"[/\\]", path)[:-1] for path in paths}
    wanted, beside = (re.split(r"[/\\]", path)[:-1] for path in (named, annotation))

    def likeness(path: str) -> tuple[int, bool, int, int]:
        own = folders[path]
        alike_at_end = sum(1 for _ in takewhile(bool, map(eq, reversed(own), reversed(beside))))
        return len({*own} & {*wanted}), own == beside, len({*own} & {*beside}), alike_at_end

    best = max(map(likeness, paths))
    nearest = [path for path in paths if likeness(path) == best]
    return nearest if len({tuple(folders[path]) for path in nearest}) == 1 else []

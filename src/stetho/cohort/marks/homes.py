"""Which recording a file of marks belongs to: the one that it is named after, or the one that it names."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stetho.cohort.file_matching import Matcher, files_at, without_suffix
from stetho.cohort.listing import File, folder_of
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
        self._matcher = Matcher(files_at(paths))

    def named_after(self, file: File) -> Namesake:
        if fold(file.stem) == "labels" and file.folders and not self._matcher.has_stem(file.stem):
            file = file._replace(path=folder_of(file.path), stem=f"{file.folders[-1]}_labels")
        paths, rest = self._matcher.named_after(file)
        if rest and not re.search(r"[^\W\d_]", rest):  # 'P1_2' is more likely another recording's than P1's
            return Namesake([], [], is_plain=False)
        ending = _USUAL_ENDING.sub("", fold(f"a{rest}"))
        paths = [path for path in paths if ending[1:] and path.lower().endswith(ending[1:])] or paths  # as a.wav.txt
        return Namesake(paths, _in_one_folder(paths), bool(paths) and without_suffix(ending) == "a")

    def named(self, recordings: Iterable[str], file: File) -> dict[str, list[str]]:
        """The recordings that each of the names in a file of marks may mean."""
        names = {name: re.sub(r"(?i)\.eaf$", "", name) for name in recordings if name}
        found = self._matcher.match(names.values(), near=file.path) if names else {}
        return {name: found[plain] for name, plain in names.items()}

    def of(self, recordings: Sequence[str], file: File, namesake: Namesake) -> list[list[str]]:
        """The recordings of each set of marks in `file`, given the name that it holds, or ``""``.

        If the file names only one, that may have been renamed since it was marked, and the file with it.
        """
        named = self.named(recordings, file)
        is_renamed = not any(named.values()) or (file.suffix == ".eaf" and namesake.is_plain)
        if namesake.nearest and len(named) < 2 and is_renamed:
            return [namesake.nearest] * len(recordings)
        return [_in_one_folder(named.get(name, [])) for name in recordings]


def _in_one_folder(paths: list[str]) -> list[str]:
    """Copies of a recording in several formats share its marks. Namesakes in several folders are a guess."""
    return paths if len(set(map(folder_of, paths))) == 1 else []

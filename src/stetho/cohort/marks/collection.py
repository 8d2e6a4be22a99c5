"""The marks of one recording, and the one definition of which of them count."""

from __future__ import annotations

import hashlib
import logging
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from html import escape
from operator import attrgetter
from typing import TYPE_CHECKING

from stetho.cohort.marks.checks import measurable, unknown_labels
from stetho.cohort.marks.fingerprint import Recording
from stetho.cohort.marks.labels import KINDS, reviewed_kinds
from stetho.cohort.marks.mark import COLUMNS, Mark, mark_problem
from stetho.cohort.marks.spans import Span, merged, total_s
from stetho.errors import InputError, SheetError, did_you_mean
from stetho.wording import counted, listed

if TYPE_CHECKING:
    import pandas as pd

    from stetho.audio.read import AnySound
    from stetho.files import PathLike

#: A mark as users may give it: also ``(start_s, end_s, label)``, or a dict of its fields.
AnyMark = Mark | tuple[float, float, str] | Mapping[str, object]

#: A crackle's mark and a detected crackle are the same if their onsets are this near.
SAME_ONSET_S = 0.005


@dataclass(frozen=True, init=False, repr=False)
class Marks:
    """The marks on one recording, in order of time. They never change: each edit returns new `Marks`.

    Only accepted marks are measured. They replace the detector's marks of their kind in the stretches that were
    reviewed. Elsewhere the detector's marks stand, but for those that an accepted or a rejected mark overrules.

    Parameters
    ----------
    marks : iterable
        Each is ``(start_s, end_s, label)``, a dict with the columns of `to_frame`, or a mark of other `Marks`.
    recording : path, Sound, Signal or (samples, rate_hz), optional
        The sound that they belong to. They are then refused for any other.
    reviewed_throughout : iterable of str, optional
        The kinds of sound that were reviewed from end to end, such as ``["crackle", "wheeze"]``. For a stretch, add
        a mark with the label ``reviewed``, or ``reviewed: crackle, wheeze``.
    author : str, optional
        Whose marks these are, where a mark does not say.
    label, note : str, optional
        A label and a note for the whole recording.
    own_labels : iterable of str, optional
        Labels of your own, which then raise no warning. They change no measurement.
    source : str, optional
        The file that they were read from.
    problems : iterable of str, optional
        What was wrong in that file, each with its place and its cure.

    Examples
    --------
    >>> import stetho
    >>> marks = stetho.Marks([(1.0, 1.5, "Wheeze"), (0, 4, "reviewed")]).add((2.0, 2.5, "exclude"))
    >>> len(marks.accepted("wheeze")), marks.reviewed("wheeze"), marks.excluded()
    (1, ((0.0, 4.0),), ((2.0, 2.5),))
    """

    marks: tuple[Mark, ...]
    _: KW_ONLY
    recording: Recording
    reviewed_throughout: tuple[str, ...]
    author: str
    label: str
    note: str
    own_labels: tuple[str, ...]
    source: str = field(compare=False)
    problems: tuple[str, ...] = field(compare=False)

    def __init__(
        self,
        marks: Iterable[AnyMark] = (),
        *,
        recording: AnySound | Recording | None = None,
        reviewed_throughout: Iterable[str] = (),
        author: str = "",
        label: str = "",
        note: str = "",
        own_labels: Iterable[str] = (),
        source: str = "",
        problems: Iterable[str] = (),
    ) -> None:
        kinds = set(map(_checked_kind, reviewed_throughout))
        vars(self).update(
            marks=_with_ids(sorted(map(_as_mark, marks), key=attrgetter("start_s", "end_s", "label"))),
            recording=Recording() if recording is None else Recording.of(recording),
            reviewed_throughout=tuple(kind for kind in KINDS if kind in kinds),
            author=author,
            label=label,
            note=note,
            own_labels=tuple(dict.fromkeys(own_labels)),
            source=source,
            problems=tuple(dict.fromkeys(problems)),
        )

    def __len__(self) -> int:
        return len(self.marks)

    def __bool__(self) -> bool:
        """True even with no marks: a recording in which nothing was heard has been reviewed too."""
        return True

    def __iter__(self) -> Iterator[Mark]:
        return iter(self.marks)

    def __getitem__(self, index: int) -> Mark:
        return self.marks[index]

    def __repr__(self) -> str:
        on = f" on {self.recording.name}" if self.recording.name else ""
        return f"<{counted(len(self), 'mark')}{on}>"

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(max_rows=12, float_format="{:.3f}".format, na_rep="") if len(self) else ""
        return f"<p><b>{escape(repr(self)[1:-1])}</b></p>{table}"

    def add(self, *marks: AnyMark) -> Marks:
        """These marks and more. One whose ``id`` is taken replaces the mark that had it."""
        added = list(map(_as_mark, marks))
        ids = {mark.id for mark in added}
        return replace(self, marks=(*(mark for mark in self if mark.id not in ids), *added))

    def remove(self, *ids: str) -> Marks:
        """These marks without those that have one of the `ids`."""
        if unknown := set(ids) - {mark.id for mark in self}:
            raise InputError(f"No mark has the id {min(map(repr, unknown))}. The ids are in to_frame()['id'].")
        return replace(self, marks=tuple(mark for mark in self if mark.id not in ids))

    def accept(self, kinds: Iterable[str] = KINDS, *, by: str = "") -> Marks:
        """These marks after a review of the whole recording, `by` someone, for some `kinds` of sound (all by default).

        The suggestions of those kinds that are left become accepted.
        """
        wanted = set(map(_checked_kind, [kinds] if isinstance(kinds, str) else kinds))
        marks = tuple(
            replace(mark, status="accepted", reviewer=by)
            if mark.status == "suggested" and mark.kind in wanted
            else mark
            for mark in self
        )
        throughout = (*self.reviewed_throughout, *wanted)
        return replace(self, marks=marks, reviewed_throughout=throughout, author=by or self.author)

    def accepted(self, kind: str) -> tuple[Mark, ...]:
        """The marks of a kind of sound that are measured: ``crackle``, ``wheeze``, ``breath``, ``phase``, ``beat``."""
        return self._sorted_out.get((_checked_kind(kind), "accepted"), ())

    def reviewed(self, kind: str) -> tuple[Span, ...]:
        """The stretches in which the accepted marks of a kind are all that there is, as (start_s, end_s).

        The end is infinite where the recording's length is not known.
        """
        whole = (0.0, self.recording.duration_s or math.inf)
        if _checked_kind(kind) in self.reviewed_throughout:
            return (whole,)
        reviews = [mark for mark in self._reviews if kind in (reviewed_kinds(mark.label) or ())]
        return merged(whole if mark.start_s == mark.end_s else (mark.start_s, mark.end_s) for mark in reviews)

    def excluded(self) -> tuple[Span, ...]:
        """The stretches that are left out of every measurement, as (start_s, end_s)."""
        return merged((mark.start_s, mark.end_s) for mark in self.accepted("exclude"))

    def overrules(self, kind: str, start_s: float, end_s: float) -> bool:
        """Whether an event that a detector found gives way to these marks.

        It does in a reviewed stretch, and where an accepted or a rejected mark is the same event: a crackle with an
        onset within 5 ms, or another sound that overlaps half of the shorter of the two.
        """
        at_s = start_s if kind == "crackle" else (start_s + end_s) / 2
        if any(first_s <= at_s <= last_s for first_s, last_s in self.reviewed(kind)):
            return True
        decided = (*self.accepted(kind), *self._sorted_out.get((kind, "rejected"), ()))
        if kind == "crackle":
            return any(abs(mark.start_s - start_s) <= SAME_ONSET_S for mark in decided)
        return any(
            min(mark.end_s, end_s) - max(mark.start_s, start_s) >= min(mark.end_s - mark.start_s, end_s - start_s) / 2
            for mark in decided
        )

    @property
    def channel(self) -> int | None:
        """The channel that the marks are on, counted from 1, if they name one and no other."""
        named = {mark.channel for mark in self} - {None}
        return named.pop() if len(named) == 1 else None

    @property
    def reviewed_s(self) -> float:
        """How many seconds were reviewed for any kind of sound."""
        return total_s(merged(span for kind in KINDS if kind != "exclude" for span in self.reviewed(kind)))

    @property
    def reviewers(self) -> tuple[str, ...]:
        """Those who reviewed a stretch, or accepted or rejected a mark, as far as they are named."""
        names = {mark.reviewer or mark.author or self.author for mark in self if mark.status != "suggested"}
        return tuple(sorted((names | {self.author if self.reviewed_throughout else ""}) - {""}))

    @cached_property
    def digest(self) -> str:
        """A hash of all that bears on a measurement, or ``""`` if nothing does. Names and notes do not."""
        decided = [mark for mark in self if mark.status != "suggested" and mark.kind]
        if not decided and not self.reviewed_throughout:
            return ""
        rows = [(m.start_s, m.end_s, m.label, m.status, m.channel, m.low_hz, m.high_hz) for m in decided]
        text = ascii((rows, self.reviewed_throughout, self.recording.fingerprints))
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def fitted(self, sound: AnySound | Recording, *, channel: int | None = None) -> Marks:
        """These marks as they can be measured on a sound, and tied to it.

        Marks outside the sound, overlapping phases and points that need a span are left out, and named in
        ``problems``, as unknown labels are. With a `channel`, counted from 1, the marks of others are left out too.

        Raises
        ------
        StethoError
            If the marks were made on another sound.
        """
        recording = Recording.of(sound)
        if self.recording.is_other(recording):
            raise SheetError(
                f"{self.source or 'The marks'}: made on another sound ({self.recording.name or 'unnamed'}, "
                f"{self.recording.duration_s or 0:.1f} s) than {recording.name or 'this one'} "
                f"({recording.duration_s or 0:.1f} s). Give the recording that was marked, uncut, or mark this one."
            )
        problems = list(self.problems)
        own = [mark for mark in self if channel is None or mark.channel in (None, channel)]
        if others := [mark for mark in self if channel is not None and mark.channel not in (None, channel)]:
            problems.append(
                f"{others[0].where}: left out {counted(len(others), 'mark')} of other channels than {channel}, which "
                f"is measured. To measure theirs, set preprocess.channel={others[0].channel}."
            )
        kept = measurable(own, recording.duration_s, problems)
        problems += unknown_labels(own, self.own_labels)
        recording = replace(recording, name=recording.name or self.recording.name)
        return replace(self, marks=tuple(kept), recording=recording, problems=tuple(problems))

    def to_frame(self) -> pd.DataFrame:
        """A table with a row for each mark.

        Returns
        -------
        pandas.DataFrame
            ``id``, ``start_s``, ``end_s``, ``label``, ``author``, ``status``, ``probability``, ``channel``,
            ``low_hz``, ``high_hz``, ``reviewer``, ``picked`` and ``note``, then a column for each further question.
        """
        import pandas as pd

        table = pd.DataFrame(list(map(attrgetter(*COLUMNS), self)), columns=list(COLUMNS))
        table["author"] = [mark.author or self.author for mark in self]
        for question in dict.fromkeys(question for mark in self for question, _ in mark.answers):
            column = f"{question} (answer)" if question in COLUMNS else question
            table[column] = [dict(mark.answers).get(question, "") for mark in self]
        numbers = dict.fromkeys(("start_s", "end_s", "probability", "low_hz", "high_hz"), "float64")
        return table.astype(numbers | {"channel": "Int64"})

    def save(self, path: PathLike, *, format: str | None = None, overwrite: bool = True) -> None:
        """Write the marks to a file, whole or not at all. A warning says what the format cannot hold.

        Parameters
        ----------
        path : path
            The file.
        format : {"json", "audacity", "raven", "textgrid", "elan", "label-studio", "csv"}, optional
            By default the file's ending decides.
        overwrite : bool, default True
            Replace an earlier file.
        """
        from stetho.cohort.marks.formats.choice import choose_format
        from stetho.files import atomic_file

        chosen = choose_format(format, path)
        with atomic_file(path, overwrite=overwrite) as draft:
            draft.write_bytes(chosen.encoded(self))
        if lost := chosen.loses(self):
            logging.getLogger("stetho").warning(f"{path} cannot hold {listed(lost, 12)}. The format json holds all.")

    @cached_property
    def _sorted_out(self) -> dict[tuple[str, str], tuple[Mark, ...]]:
        groups: dict[tuple[str, str], list[Mark]] = {}
        for mark in self:
            groups.setdefault((mark.kind, mark.status), []).append(mark)
        return {key: tuple(group) for key, group in groups.items()}

    @property
    def _reviews(self) -> tuple[Mark, ...]:
        return self._sorted_out.get(("reviewed", "accepted"), ())


def _checked_kind(kind: str) -> str:
    if kind not in KINDS:
        raise InputError(f"'{kind}' is no kind of sound.{did_you_mean(kind, KINDS)} Choose from: {', '.join(KINDS)}.")
    return kind


def _as_mark(given: AnyMark) -> Mark:
    try:
        if isinstance(given, Mapping):
            # A row of a table has NaN or NA where a mark has None.
            filled = {key: value for key, value in given.items() if str(value) not in ("nan", "<NA>", "None")}
            mark = Mark(**filled)  # type: ignore[arg-type]
        else:
            mark = given if isinstance(given, Mark) else Mark(*given)
        if type(mark.start_s) is not float or type(mark.end_s) is not float:
            mark = replace(mark, start_s=float(mark.start_s), end_s=float(mark.end_s))
        problem = mark_problem(mark)
    except (TypeError, ValueError, AttributeError) as error:
        names = ", ".join(one.name for one in fields(Mark) if one.compare)
        raise InputError(f"{given!r} is no mark. Give (start_s, end_s, label), or a dict of: {names}.") from error
    if problem:
        raise InputError(problem)
    return mark


def _with_ids(marks: list[Mark]) -> tuple[Mark, ...]:
    """A mark that has no id, or an earlier mark's, gets the lowest number that is free."""
    taken, seen = {mark.id for mark in marks}, {""}
    free = (name for name in map(str, range(1, 2 * len(marks) + 1)) if name not in taken)
    for place, mark in enumerate(marks):
        if mark.id in seen:
            marks[place] = replace(mark, id=next(free))
        seen.add(mark.id)
    return tuple(marks)

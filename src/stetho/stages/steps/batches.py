"""Measuring units, a batch at a time, into the examples that models take."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import islice
from typing import Self

import numpy as np
import pandas as pd

from stetho.chest.layouts import side_of
from stetho.classify.examples import FOUND, UNMARKED, Examples, Windows
from stetho.classify.model import Model
from stetho.classify.scorers import Array
from stetho.cohort.marks.channels import channels_of
from stetho.cohort.marks.collection import Marks
from stetho.cohort.marks.folder import MarksFolder
from stetho.features.records import Measured, RecordingInfo, Request, Review, Rows
from stetho.features.spec import FeatureSpec
from stetho.parallel import Executor
from stetho.stages.steps.content import POOR_QUALITY, content_problem, joint_content
from stetho.stages.steps.measuring import measure_all
from stetho.stages.steps.opening import Hide
from stetho.stages.steps.reviews import by_sound, joint_reviewers

#: Some 25,000 found breaths are plenty to learn their threshold from, and each takes the memory of an event.
FOUND_RECORDINGS = 3000


@dataclass(frozen=True)
class Plan:
    """What to measure. `breaths` splits each row that is not a marked event into the breaths found in it.

    `copies` is the number of copies through other device responses. `batch_units` of None makes one batch.
    `found` adds the breaths found in each recording beside its events, as rows for training alone; in a larger cohort,
    those of `FOUND_RECORDINGS` recordings, evenly spaced. With `needs_breath`, a recording that holds none is skipped.
    """

    spec: FeatureSpec
    windows_s: tuple[float, float] | None = None
    breaths: bool = False
    copies: int = 0
    batch_units: int | None = None
    found: bool = False
    needs_breath: bool = False

    @classmethod
    def for_model(
        cls, model: Model, *, breaths: bool = False, batch_units: int | None = None, found: bool = False
    ) -> Self:
        """What a trained model reads. One that can say Poor Quality says that, and skips nothing."""
        skips = model.needs_breath and POOR_QUALITY not in model.classes
        return cls(model.needed, model.windows_s, breaths, batch_units=batch_units, found=found, needs_breath=skips)


@dataclass(frozen=True)
class Batch:
    """Units with their ``status``, ``reason``, ``flags``, ``channel``, ``content`` and ``usable_s``, and the
    examples of those that are ok.

    `members` has every stretch that was asked for, with its ``unit``, ``reason`` and the recording's facts, but the
    ``usable_s`` of the stretch, beside ``recording_usable_s``. The context of `examples` is the members that could be
    measured. A unit that is ok may still have a ``reason``: that of a recording left out of it.
    Both tables also have ``reviewed_s``, which is NaN if no marks were given, and ``reviewed_by``.
    """

    units: pd.DataFrame
    members: pd.DataFrame
    examples: Examples


def measure_units(
    units: pd.DataFrame,
    members: pd.DataFrame,
    plan: Plan,
    executor: Executor,
    hide: Hide,
    marks: Marks | MarksFolder | None = None,
) -> Iterator[Batch]:
    """Yield batches of consecutive units. Only the batches under way are held in memory."""
    edges = _batch_edges(members, len(units), plan.batch_units)
    places = members.groupby(np.searchsorted(edges, members["unit"], side="right") - 1).indices
    channels = channels_of(members)
    total = (1 + plan.copies) * len(by_sound(members, channels))
    is_clip = members["is_event"] & members["start_s"].isna() & members["end_s"].isna()  # the file is one breath
    searched = members["path"][~is_clip].unique() if plan.found else []
    searched = set(searched[:: len(searched) // FOUND_RECORDINGS + 1])

    def sounds(batch: int) -> dict[tuple[str, int | None], list[int]]:
        return by_sound(members.iloc[places[batch]], [channels[place] for place in places[batch]])

    def requests() -> Iterator[Request]:
        for batch in sorted(places):
            part = members.iloc[places[batch]]
            spans_s, is_event = part[["start_s", "end_s"]].to_numpy(dtype=float), part["is_event"].to_numpy()
            for (path, channel), rows in sounds(batch).items():
                spans = tuple((float(start), float(end)) for start, end in spans_s[rows])
                breaths = (plan.breaths and not is_event[rows].all()) or path in searched
                for variant in range(1 + plan.copies):
                    yield Request(path, spans, plan.windows_s, bool(breaths), variant, channel)

    answers = measure_all(requests(), plan.spec, executor, total=total, marks=marks, hide=hide)
    for batch in sorted(places):
        part = members.iloc[places[batch]].reset_index(drop=True)
        part["unit"] -= edges[batch]
        measured = [(rows, list(islice(answers, 1 + plan.copies))) for rows in sounds(batch).values()]
        part["reviewed_s"] = np.nan if marks is None else 0.0
        yield _assemble(units.iloc[edges[batch] : edges[batch + 1]], part, measured, plan, hide)
    deque(answers, maxlen=0)  # lets the cache and the progress bar close


def _batch_edges(members: pd.DataFrame, units: int, size: int | None) -> list[int]:
    """Where batches start, and the end. A recording is never divided: its events are scored together."""
    reach = np.arange(units)
    np.maximum.at(reach, members["unit"], members.groupby("recording")["unit"].transform("max"))
    edges = [0]
    for edge in (np.flatnonzero(np.maximum.accumulate(reach) == np.arange(units)) + 1).tolist():
        if edge == units or (size and edge - edges[-1] >= size):
            edges.append(edge)
    return edges


@dataclass(frozen=True)
class _Piece:
    """One row of features, or the reason why there is none."""

    member: int
    reason: str
    info: RecordingInfo
    values: Array | None = None
    windows: Rows | None = None
    found_s: tuple[float, float] | None = None
    variant: int = 0
    is_extra: bool = False


def _pieces(members: pd.DataFrame, measured: list[tuple[list[int], list[Measured]]], plan: Plan) -> Iterator[_Piece]:
    yield from (_Piece(row, text, RecordingInfo()) for row, text in enumerate(members["problem"].tolist()) if text)
    is_event = members["is_event"].to_numpy()
    for rows, (original, *copies) in measured:
        info = original.info
        if plan.needs_breath and (problem := content_problem("lung", info.content, info.usable_s, info.duration_s)):
            cure = "score it with builtin:murmur" if info.content == "heart" else "listen to it, and record it again"
            reason = f"In {members['path'].iloc[rows[0]]}, {problem}. This model knows breath sounds only: {cure}."
            yield from (_Piece(row, reason, info) for row in rows)
            continue
        found = [place for place, reason in enumerate(original.breaths.reasons) if not reason]
        for place, row in enumerate(rows):
            if reason := original.given.reasons[place]:
                yield _Piece(row, reason, original.info)
            elif plan.breaths and not is_event[row] and found:
                for breath in found:
                    start, end = original.breaths.spans_s[breath].round(3)
                    yield _Piece(row, "", original.info, original.breaths.values[breath], found_s=(start, end))
            else:
                yield _Piece(row, "", original.info, original.given.values[place], original.windows)
                for variant, copy in enumerate(copies, start=1):
                    if not copy.given.reasons[place]:
                        yield _Piece(row, "", copy.info, copy.given.values[place], copy.windows, variant=variant)
        host = next((row for row, reason in zip(rows, original.given.reasons, strict=True) if not reason), None)
        if host is None or not plan.found:
            continue
        for variant, one in enumerate((original, *copies)):
            for values, (start, end), reason in zip(
                one.breaths.values, one.breaths.spans_s.round(3), one.breaths.reasons, strict=True
            ):
                if not reason:
                    yield _Piece(host, "", one.info, values, None, (start, end), variant, is_extra=True)


def _assemble(
    units: pd.DataFrame, members: pd.DataFrame, measured: list[tuple[list[int], list[Measured]]], plan: Plan, hide: Hide
) -> Batch:
    pieces = sorted(_pieces(members, measured, plan), key=lambda piece: piece.member)
    rows = members.iloc[[piece.member for piece in pieces]].reset_index(drop=True)
    rows["reason"] = [piece.reason and hide(piece.reason) for piece in pieces]
    rows["variant"] = [piece.variant for piece in pieces]
    for field in fields(RecordingInfo):
        rows[field.name] = [getattr(piece.info, field.name) for piece in pieces]
    rows["side"] = rows["site"].map({site: side_of(site) for site in rows["site"].unique()})
    rows[FOUND] = np.array([piece.found_s is not None for piece in pieces], dtype=bool)
    is_extra = np.array([piece.is_extra or piece.variant > 0 for piece in pieces], dtype=bool)
    if rows[FOUND].any():
        rows.loc[rows[FOUND], ["start_s", "end_s"]] = np.array([piece.found_s for piece in pieces if piece.found_s])
    spans_s = rows[["start_s", "end_s"]].to_numpy(dtype=float).tolist()
    rows["recording_usable_s"] = rows["usable_s"]
    rows["usable_s"] = [piece.info.usable_within(*span_s) for piece, span_s in zip(pieces, spans_s, strict=True)]
    rows["recording_reviewed_s"], rows["reviewed_by"] = rows["reviewed_s"], ""
    if reviews := {row: answers[0].review for own, answers in measured if answers[0].review for row in own}:
        own = [reviews.get(piece.member, Review()) for piece in pieces]
        rows["reviewed_s"] = [review.within(*span_s) for review, span_s in zip(own, spans_s, strict=True)]
        rows["recording_reviewed_s"] = [review.within(np.nan, np.nan) for review in own]
        rows["reviewed_by"] = [review.by for review in own]
    if plan.breaths:  # every row is a unit, and found breaths have added rows
        rows["unit"] = np.arange(len(rows))
        units = rows[list(units.columns)]

    good = [piece for piece in pieces if not piece.reason]
    context = rows[rows["reason"] == ""]
    width = len(plan.spec.names)
    examples = Examples(
        plan.spec.names,
        np.array([piece.values for piece in good], dtype=np.float32).reshape(-1, width),
        context["unit"].to_numpy(),
        len(units),
        context.groupby(["path", "variant", FOUND], sort=False).ngroup().to_numpy(),
        is_extra[(rows["reason"] == "").to_numpy()],
        context,
        _windows([piece.windows for piece in good if piece.windows], width) if plan.windows_s else None,
    )
    originals = rows[~is_extra]
    return Batch(_with_status(units.reset_index(drop=True), originals), originals, examples)


def _windows(by_row: list[Rows], width: int) -> Windows:
    keep = [np.array([not reason for reason in rows.reasons], dtype=bool) for rows in by_row]
    pairs = list(zip(by_row, keep, strict=True))
    row = np.repeat(np.arange(len(keep)), [kept.sum() for kept in keep])
    return Windows(
        np.vstack([np.empty((0, width), np.float32), *(rows.values[kept] for rows, kept in pairs)]),
        np.vstack([np.empty((0, 2)), *(rows.spans_s[kept] for rows, kept in pairs)]),
        row,
        np.full(len(row), UNMARKED, dtype=object),
    )


def _with_status(units: pd.DataFrame, members: pd.DataFrame) -> pd.DataFrame:
    ok = np.zeros(len(units), dtype=bool)
    texts: dict[str, list[dict[str, None]]] = {name: [{} for _ in ok] for name in ("reason", "flags", "channel")}
    for unit, reason, flags, channel in zip(*(members[c].tolist() for c in ("unit", *texts)), strict=True):
        ok[unit] |= not reason
        for name, items in zip(texts, ([reason], flags, [channel]), strict=True):
            texts[name][unit].update(dict.fromkeys(filter(None, items)))
    joined = {name: ["; ".join(items) for items in column] for name, column in texts.items()}
    kinds: list[list[str]] = [[] for _ in ok]
    for unit, kind in zip(members["unit"].tolist(), members["content"].tolist(), strict=True):
        kinds[unit].append(kind)
    times_s = members.groupby("unit")[["usable_s", "reviewed_s"]].sum(min_count=1).reindex(range(len(ok))).round(3)
    reviewed = members[members["reviewed_by"] != ""]
    reviewers = reviewed.groupby("unit")["reviewed_by"].agg(joint_reviewers).reindex(range(len(ok)), fill_value="")
    return units.assign(
        status=np.where(ok, "ok", "skipped"),
        **joined,
        content=list(map(joint_content, kinds)),
        **{name: column.to_numpy(float) for name, column in times_s.items()},
        reviewed_by=reviewers.tolist(),
    )

"""Long recordings, read and measured in overlapping blocks so that memory does not grow with their length.

Each block owns a stretch of the recording, and holds a margin of sound on either side as context. An event belongs
to the block that owns its onset, so it is found once, and with the same surroundings as in the whole recording.
A span too long for one block gets the mean of its pieces' features, weighted by their usable lengths.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from stetho.audio.blocks import Stream, open_stream, pick_channel
from stetho.audio.channels import Pick
from stetho.audio.fingerprint import fingerprint_part
from stetho.audio.limits import MIN_RATE_HZ, check_format
from stetho.audio.quality import has_dc_offset
from stetho.audio.read import Sound, TooLongError, audio_hash, read_sound
from stetho.audio.source import is_url, locate, open_bytes
from stetho.cohort.marks.spans import common
from stetho.errors import AudioError
from stetho.features.marked import EXCLUDED, Kept, chosen_channel, fitted, with_marks
from stetho.features.planning import breaths_in, plan_spans, split_rows, vary
from stetho.features.records import Measured, RecordingInfo, Request, Rows
from stetho.features.spans import SHORTEST_SPAN_S, SILENT, fit_spans, is_silent
from stetho.features.spec import FeatureSpec
from stetho.features.usable import is_enough
from stetho.files import PathLike
from stetho.measure.content.result import pool_contents
from stetho.measure.core.bandwidth import signal_quality
from stetho.measure.core.cut import Cut
from stetho.measure.core.signal import Signal

if TYPE_CHECKING:
    from stetho.cohort.marks.collection import Marks

#: A longer recording is read in blocks, as is one with more samples than `_MOST_SAMPLES`.
LONG_S = 600.0
#: Blocks start at multiples of this, where the frames of every measurement line up. It is also the margin.
GRID_S = 32.0
#: The flag of a recording that was measured in blocks.
IN_BLOCKS = "in_blocks"

_MOST_SAMPLES = 2**26
_BLOCK_SAMPLES = 2**23
_LONGEST_BLOCK_S = 256.0
_SMALL_BYTES = 2**22
#: A span this long still has 10 s of context in the block that owns its middle.
_LONGEST_WHOLE_SPAN_S = 2 * (GRID_S - 10)

Event = TypeVar("Event")


@dataclass(frozen=True)
class Block:
    """`raw` is the sound from `start_s` on, and `kept` what any marks leave of it. `signal` is that, preprocessed.

    `start_s` and `owned_s` are in the file's time.
    """

    signal: Signal
    raw: Signal
    kept: Kept
    start_s: float
    owned_s: tuple[float, float]
    has_offset: bool = False

    @classmethod
    def of(
        cls,
        raw: Signal,
        start_s: float,
        owned_s: tuple[float, float],
        spec: FeatureSpec | None,
        marks: Marks | None,
        *,
        has_offset: bool,
    ) -> Block:
        kept = with_marks(raw, marks, start_s)
        return cls(spec.prepare(kept.signal) if spec else kept.signal, raw, kept, start_s, owned_s, has_offset)

    def own(self, events: Iterable[Event], usable: Cut | None = None) -> list[Event]:
        """Of the crackles, wheezes, breaths or phases found in `signal`, those of this block, in the file's time.

        Give the `usable` cut of `signal` if they were found in that.
        """
        kept = []
        event: Any
        for event in (self.kept.then(usable) if usable else self.kept).outward_events(events):
            names = [name for name in ("time_s", "start_s", "end_s", "times_s") if hasattr(event, name)]
            times = {name: getattr(event, name) + self.start_s for name in names}
            if self.owned_s[0] <= times[names[0]] < self.owned_s[1]:
                kept.append(replace(event, **times))
        return kept


def read_unless_long(path: PathLike, *, channel: str | int = "auto") -> Sound | None:
    """The whole recording, or None if it should be read in blocks."""
    if not _is_small(path):
        with open_stream(path, companions=False) as stream:
            if stream.duration_s > LONG_S or stream.count * len(stream.names) > _MOST_SAMPLES:
                return None
    try:
        sound = read_sound(path, channel=channel)
    except TooLongError:
        return None
    return sound if sound.duration_s <= LONG_S else None


def blocks(stream: Stream, pick: Pick, spec: FeatureSpec | None = None, marks: Marks | None = None) -> Iterator[Block]:
    """The blocks of a recording in order, each with the preprocessing of `spec`."""
    step_s = min(max(_BLOCK_SAMPLES / stream.rate_hz // GRID_S, 1) * GRID_S, _LONGEST_BLOCK_S)
    count = max(round(stream.duration_s / step_s), 1)
    for number in range(count):
        owned_s = number * step_s, (number + 1) * step_s if number < count - 1 else stream.duration_s
        start_s = max(owned_s[0] - GRID_S, 0.0)
        samples = pick.read(stream, start_s, owned_s[1] + GRID_S)
        if not np.isfinite(samples).all():
            raise AudioError(f"{stream.name} has NaN or infinite samples after {start_s:g} s. Export it again.")
        raw = Signal(samples, stream.rate_hz)
        yield Block.of(raw, start_s, owned_s, spec, marks, has_offset=has_dc_offset(samples))


def measure_long(request: Request, spec: FeatureSpec, *, each_block: Callable[[Block], None] | None = None) -> Measured:
    """Answer a request block by block. `each_block` sees each block that is not silent, before it is measured."""
    with open_stream(request.path, companions=False) as stream:
        check_format(stream.name, stream.rate_hz, len(stream.names), min_rate_hz=MIN_RATE_HZ)
        pick = pick_channel(stream, chosen_channel(spec.channel, request.channel, request.marks))
        marks = fitted(request.marks, request.path, stream.duration_s, pick.label)
        parts = plan_spans(request, stream.duration_s)[:2]
        reasons = [reason for _, own in parts for reason in own]
        planned = _SpanMeans(np.concatenate([spans for spans, _ in parts]), reasons, spec, len(request.spans_s))
        breaths: list[Rows] = []
        contents = []
        digests, words, bandwidths_hz, flags = [], [], [], [IN_BLOCKS]
        for block in blocks(stream, pick, spec, marks):
            words.append(fingerprint_part(block.raw.at(), block.start_s, block.owned_s))
            contents.append((block.kept.content(), block.start_s, block.owned_s))
            if is_silent(block.kept.signal.samples, stream.rate_hz, 0, block.raw.duration_s):
                flags += [] if block.kept.is_empty else ["silence"]
                continue
            digests.append(audio_hash(block.raw.samples, stream.rate_hz))
            quality = block.kept.signal.shared(signal_quality)
            bandwidths_hz.append(quality.bandwidth_hz)
            flags += [*quality.flags, *(["dc_offset"] if block.has_offset else [])]
            block = replace(block, signal=vary(block.signal, digests[0], request.variant))
            if each_block:
                each_block(block)
            planned.add(block)
            if request.breaths:
                breaths.append(_breath_rows(block, spec, stream.duration_s))
        if not digests:
            raise AudioError(f"{stream.name} is silent from start to end. Check the microphone, and record again.")
        info = RecordingInfo(
            audio_hash(list(bytes.fromhex("".join(digests))), stream.rate_hz),
            stream.rate_hz,
            stream.duration_s,
            float(np.median(bandwidths_hz)),
            pick.label,
            tuple(dict.fromkeys((*stream.flags, *pick.flags, *flags))),
            fingerprint=np.concatenate(words).tobytes(),
        ).with_content(pool_contents(contents))
    every = [planned.rows(marks.excluded() if marks else ()), *breaths]
    rows = Rows(
        np.concatenate([one.spans_s for one in every]),
        np.concatenate([one.values for one in every]),
        tuple(reason for one in every for reason in one.reasons),
    )
    return split_rows(rows, [*(len(spans) for spans, _ in parts), sum(len(one.reasons) for one in breaths)], info)


class _SpanMeans:
    """The features of spans, gathered as the blocks pass. Beyond the first `given`, those in artefacts are left out."""

    def __init__(self, spans_s: NDArray[np.float64], reasons: list[str], spec: FeatureSpec, given: int = 0) -> None:
        self._spans_s, self._reasons, self._spec, self._given = spans_s, reasons, spec, given
        self._usable = np.array([not reason for reason in reasons], dtype=bool)
        self._heard = np.zeros(len(spans_s), dtype=bool)
        self._values = np.full((len(spans_s), len(spec.names)), np.nan, np.float32)
        self._pieces: dict[int, list[tuple[float, float, NDArray[np.float32]]]] = {}

    def add(self, block: Block) -> None:
        low_s, high_s = block.owned_s
        middles_s = self._spans_s.mean(axis=1)
        cut = np.diff(self._spans_s, axis=1)[:, 0] > _LONGEST_WHOLE_SPAN_S
        pieces_s = np.where(cut[:, None], self._spans_s.clip(low_s, high_s), self._spans_s) - block.start_s
        pieces_s = block.kept.inward(pieces_s)
        lengths_s = pieces_s[:, 1] - pieces_s[:, 0]
        here = np.where(cut, lengths_s >= SHORTEST_SPAN_S, (low_s <= middles_s) & (middles_s < high_s))
        here &= lengths_s >= SHORTEST_SPAN_S - 1e-6
        usable_s = np.diff(self._spec.usable(block.signal).inward(pieces_s), axis=1)[:, 0]
        here[self._given :] &= is_enough(usable_s, lengths_s)[self._given :]
        rows = [
            row
            for row in np.flatnonzero(here & self._usable).tolist()
            if not is_silent(block.kept.signal.samples, block.raw.rate_hz, *pieces_s[row])
        ]
        self._heard[rows] = True
        self._values[rows] = self._spec.compute(block.signal, pieces_s[rows])
        for row in rows:
            if cut[row]:
                self._pieces.setdefault(row, []).append((usable_s[row], lengths_s[row], self._values[row].copy()))

    def rows(self, excluded_s: Sequence[tuple[float, float]] = ()) -> Rows:
        for row, pieces in self._pieces.items():
            usable_s, lengths_s, values = map(np.array, zip(*pieces, strict=True))
            if (enough := is_enough(usable_s, lengths_s)).any():
                lengths_s, values = usable_s[enough], values[enough]
            self._values[row] = _combine(values, lengths_s, self._spec.names)
        reasons = [
            reason or ("" if heard else EXCLUDED if common([span_s], excluded_s) else SILENT)
            for reason, heard, span_s in zip(self._reasons, self._heard, self._spans_s.tolist(), strict=True)
        ]
        return Rows(self._spans_s, self._values, tuple(reasons))


def _combine(values: NDArray[np.float32], lengths_s: NDArray[np.float64], names: Iterable[str]) -> list[float]:
    """One row for all pieces. By a column's name: a count adds up, a longest stays so, and the rest is averaged."""
    combined = []
    for name, column in zip(names, values.T, strict=True):
        words, known = name.partition(".")[2].split("_"), ~np.isnan(column)
        if not known.any():
            combined.append(math.nan)
        elif "count" in words:
            combined.append(column[known].sum())
        elif "longest" in words:
            combined.append(column[known].max())
        else:
            combined.append(np.average(column[known], weights=lengths_s[known]))
    return combined


def _breath_rows(block: Block, spec: FeatureSpec, duration_s: float) -> Rows:
    low_s, high_s = block.owned_s
    found_s = breaths_in(block.kept.then(spec.usable(block.signal))) + block.start_s
    breaths = _SpanMeans(*fit_spans([span for span in found_s if low_s <= span.mean() < high_s], duration_s), spec)
    breaths.add(block)
    return breaths.rows()


def _is_small(path: PathLike) -> bool:
    """Whether a file is so small that trying to read it whole is cheaper than opening it twice."""
    try:
        if not is_url(where := locate(path)):
            return os.stat(where).st_size < _SMALL_BYTES  # noqa: PTH116 (building a Path costs more than the call)
        with open_bytes(path) as file:
            return file.seek(0, 2) < _SMALL_BYTES
    except (AudioError, OSError, ValueError):  # the reader has the words for it
        return True

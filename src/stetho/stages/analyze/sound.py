"""One recording in memory under a person's marks, and what the JSON of ``stetho analyze`` says of both."""

from __future__ import annotations

import os
from dataclasses import asdict
from typing import TYPE_CHECKING

from stetho.audio.quality import has_dc_offset
from stetho.cohort.marks.spans import Span, common, total_s, without
from stetho.features.long import Block
from stetho.features.marked import fitted
from stetho.features.records import RecordingInfo
from stetho.measure.content.result import Artefact
from stetho.measure.core.signal import Signal
from stetho.stages.steps.reviews import review_of

if TYPE_CHECKING:
    from collections.abc import Sequence

    from stetho.audio.read import Sound
    from stetho.cohort.marks.collection import Marks
    from stetho.features.spec import FeatureSpec
    from stetho.files import PathLike


class Memory:
    """Keeps the sound that was last measured, with every transform of it that other marks will not change."""

    def __init__(self) -> None:
        self._key: object = None
        self._raw: Signal | None = None

    def block(self, path: PathLike, sound: Sound, spec: FeatureSpec, marks: Marks | None) -> tuple[Block, Marks | None]:
        """A whole recording as one block, and the marks as they fit it."""
        marks = fitted(marks, os.fspath(path), sound.duration_s, sound.channel, sound)
        key = path, sound.channel, marks and marks.excluded()  # what is cut out changes every transform
        if self._raw is None or key != self._key:
            self._key, self._raw = key, Signal(sound.samples, sound.rate_hz)
        block = Block.of(self._raw, 0.0, (0.0, sound.duration_s), spec, marks, has_offset=has_dc_offset(sound.samples))
        return block, marks


def uncut(block: Block, spec: FeatureSpec) -> Block:
    """The block as a page plays it: with what is excluded."""
    if not block.kept.excluded:
        return block
    raw = Signal(block.raw.samples, block.raw.rate_hz)
    return Block.of(raw, block.start_s, block.owned_s, spec, None, has_offset=block.has_offset)


def content_values(
    info: RecordingInfo, analysed_s: Span, measured_s: Sequence[Span], marks: Marks | None
) -> dict[str, object]:
    """What is heard, what was left out of the stretch that was analysed, and who reviewed it."""
    artefacts = [Artefact(round(start_s, 6), round(end_s, 6), kind) for start_s, end_s, kind in info.artefacts]
    gaps_s = without([analysed_s], measured_s)
    left_out = [
        one for one in artefacts if 2 * total_s(common([(one.start_s, one.end_s)], gaps_s)) > one.end_s - one.start_s
    ]
    values: dict[str, object] = {
        "content": info.content,
        "usable_s": round(info.usable_s, 3),
        "artefacts": list(map(asdict, artefacts)),
        "left_out": list(map(asdict, left_out)),
        "measured_s": round(total_s(measured_s), 6),
    }
    if marks is not None:
        review = review_of(marks)
        values |= {"reviewed_s": round(review.within(*analysed_s), 3), "reviewed_by": review.by}
    return values

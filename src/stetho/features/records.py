"""What is asked of one recording, and what comes back. Both are small, so they travel between processes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from stetho.cohort.marks.collection import Marks
    from stetho.measure.content.result import Content


@dataclass(frozen=True)
class Request:
    """The spans of one recording to measure.

    In `spans_s`, a NaN start or end stands for the start or end of the file. `windows_s` (length, step) adds
    windows that cover the file, and `breaths` adds the breath sounds found in it. A `variant` above 0 measures a
    copy passed through another device response and noise, the same copy for the same audio and number.

    `channel`, counted from 1, is read unless the settings name one. `marks` are the person's, as they were saved.
    A `refusal` says why the recording is not to be measured.
    """

    path: str
    spans_s: tuple[tuple[float, float], ...] = ()
    windows_s: tuple[float, float] | None = None
    breaths: bool = False
    variant: int = 0
    channel: int | None = None
    marks: Marks | None = None
    refusal: str = ""


@dataclass(frozen=True)
class RecordingInfo:
    """Facts about a recording that are not features. `audio_hash` is of the decoded samples, not of the file.

    `heard` is ``lung`` or ``heart`` if those shipped weights learned from this very recording, and else empty.
    `content` is ``lung``, ``heart``, ``both`` or ``neither``. Each of the `artefacts` is (start_s, end_s, kind), and
    `usable_s` is the time of chest sound outside them.
    `fingerprint` holds the words of `stetho.audio.fingerprint`, by which near copies are found.
    """

    audio_hash: str = ""
    rate_hz: float = math.nan
    duration_s: float = math.nan
    bandwidth_hz: float = math.nan
    channel: str = ""
    flags: tuple[str, ...] = ()
    heard: str = ""
    fingerprint: bytes = field(default=b"", repr=False)
    content: str = ""
    usable_s: float = math.nan
    artefacts: tuple[tuple[float, float, str], ...] = ()

    def with_content(self, content: Content) -> RecordingInfo:
        artefacts = tuple((one.start_s, one.end_s, one.kind) for one in content.artefacts)
        return replace(self, content=content.kind, usable_s=content.usable_s, artefacts=artefacts)

    def usable_within(self, start_s: float, end_s: float) -> float:
        """How much of a span is usable. NaN stands for the start or the end of the file."""
        first_s = 0.0 if math.isnan(start_s) else max(start_s, 0.0)
        last_s = self.duration_s if math.isnan(end_s) else min(end_s, self.duration_s)
        spoilt_s = sum(max(min(last_s, to_s) - max(first_s, from_s), 0.0) for from_s, to_s, _ in self.artefacts)
        return max(min(self.usable_s, last_s - first_s - spoilt_s), 0.0) if self.content else math.nan


@dataclass(frozen=True)
class Rows:
    """Features of some spans: `spans_s` is (n, 2) and `values` is (n, features).

    `reasons` says for each span why it could not be measured (its values are then NaN), or is ``""``.
    """

    spans_s: NDArray[np.float64]
    values: NDArray[np.float32]
    reasons: tuple[str, ...]


@dataclass(frozen=True)
class Review:
    """The stretches of a recording that were reviewed for any kind of sound, and who did that or decided on a mark."""

    spans_s: tuple[tuple[float, float], ...] = ()
    by: str = ""

    def within(self, start_s: float, end_s: float) -> float:
        """How much of a span was reviewed. NaN stands for the start or the end of the file."""
        first_s, last_s = 0.0 if math.isnan(start_s) else start_s, math.inf if math.isnan(end_s) else end_s
        return sum((max(min(last_s, to_s) - max(first_s, from_s), 0.0) for from_s, to_s in self.spans_s), 0.0)


@dataclass(frozen=True)
class Measured:
    """The answer to a `Request`.

    `given` always has a row for each of the request's spans. If the recording is unusable, `reason` says why,
    each of those rows repeats it, and `windows` and `breaths` are empty. `review` is None unless marks were looked for.
    """

    given: Rows
    windows: Rows
    breaths: Rows
    info: RecordingInfo = field(default_factory=RecordingInfo)
    reason: str = ""
    review: Review | None = None

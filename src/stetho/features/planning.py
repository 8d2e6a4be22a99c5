"""What short and long recordings share: which spans, which copy of the sound, and the answer's parts."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from stetho.features.preprocess import with_content
from stetho.features.records import Measured, RecordingInfo, Request, Rows
from stetho.features.spans import as_spans, cover, fit_spans

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.core.cut import Cut
    from stetho.measure.core.signal import Signal


def plan_spans(
    request: Request, duration_s: float, usable: Cut | None = None
) -> list[tuple[NDArray[np.float64], list[str]]]:
    """The given spans, the windows and the breaths, each as `fit_spans` returns them.

    Windows and breaths lie on the `usable` sound. Without that, the windows cover the file, and there are no breaths.
    """
    covered_s = usable.signal.duration_s if usable else duration_s
    windows = cover(covered_s, *request.windows_s) if request.windows_s else as_spans(())
    breaths = breaths_in(usable) if usable and request.breaths else ()
    spans = request.spans_s, usable.outward_spans(windows) if usable else windows, breaths
    return [fit_spans(part, duration_s) for part in spans]


def split_rows(rows: Rows, counts: Sequence[int], info: RecordingInfo) -> Measured:
    """Divide rows among the given spans, the windows and the breaths."""
    ends = accumulate(counts)
    given, windows, breaths = (
        Rows(rows.spans_s[end - n : end], rows.values[end - n : end], rows.reasons[end - n : end])
        for n, end in zip(counts, ends, strict=True)
    )
    return Measured(given, windows, breaths, info)


def breaths_in(usable: Cut) -> NDArray[np.float64]:
    """The spans of the breath sounds, in the time of the uncut signal."""
    from stetho.measure.breathing.detect import find_breaths

    return usable.outward_spans([(phase.start_s, phase.end_s) for phase in usable.signal.shared(find_breaths).phases])


def vary(signal: Signal, audio_hash: str, variant: int) -> Signal:
    """The signal itself for variant 0, and otherwise a copy through a device that the hash and the number choose."""
    if not variant:
        return signal
    from stetho.measure.device.response import random_device

    return with_content(random_device(signal, np.random.default_rng([int(audio_hash, 16), variant])), of=signal)

"""What short and long recordings share: which spans, which copy of the sound, and the answer's parts."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from stetho.features.records import Measured, RecordingInfo, Request, Rows
from stetho.features.spans import cover, fit_spans

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal


def plan_spans(
    request: Request, duration_s: float, phases_s: Sequence[tuple[float, float]]
) -> list[tuple[NDArray[np.float64], list[str]]]:
    """The given spans, the windows and the breaths, each as `fit_spans` returns them."""
    windows = cover(duration_s, *request.windows_s) if request.windows_s else ()
    return [fit_spans(spans, duration_s) for spans in (request.spans_s, windows, phases_s)]


def split_rows(rows: Rows, counts: Sequence[int], info: RecordingInfo) -> Measured:
    """Divide rows among the given spans, the windows and the breaths."""
    ends = accumulate(counts)
    given, windows, breaths = (
        Rows(rows.spans_s[end - n : end], rows.values[end - n : end], rows.reasons[end - n : end])
        for n, end in zip(counts, ends, strict=True)
    )
    return Measured(given, windows, breaths, info)


def phases_of(signal: Signal) -> list[tuple[float, float]]:
    """The spans of the breath sounds."""
    from stetho.measure.breathing.detect import find_breaths

    return [(phase.start_s, phase.end_s) for phase in signal.shared(find_breaths).phases]


def vary(signal: Signal, audio_hash: str, variant: int) -> Signal:
    """The signal itself for variant 0, and otherwise a copy through a device that the hash and the number choose."""
    if not variant:
        return signal
    from stetho.measure.device.response import random_device

    return random_device(signal, np.random.default_rng([int(audio_hash, 16), variant]))

"""The one drawing of a spectrogram: as a bare picture for a page, or on the axes of a figure."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.core.spectrogram import spectrogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMN_S, _MOST_COLUMNS = 0.008, 4000


def _brightness(signal: Signal, top_hz: float, frame_s: float, columns: int | None = None) -> NDArray[np.floating]:
    """From 0 to 1, with `top_hz` in the first row. A column shows its loudest frame, so that crackles stay."""
    columns = columns or min(round(signal.duration_s / _COLUMN_S) + 1, _MOST_COLUMNS)
    column_s = signal.duration_s / columns
    frames = spectrogram(signal, frame_s=frame_s, hop_s=np.clip(column_s / 2, 1 / ANALYSIS_RATE_HZ, frame_s / 4))
    firsts = np.searchsorted(frames.times_s[:-1], np.arange(columns) * column_s)
    power = np.maximum.reduceat(frames.power[:, frames.frequencies_hz <= top_hz], firsts)
    levels_db = 10 * np.log10(power.T[::-1] + 1e-30)
    loud_db = np.percentile(levels_db, 99.8)
    quiet_db = np.clip(np.median(levels_db) - 10, loud_db - 70, loud_db - 30)
    return np.clip((levels_db - quiet_db) / (loud_db - quiet_db), 0, 1) * power.any()


def spectrogram_picture(
    signal: Signal,
    kind: Literal["jpeg", "png"] = "jpeg",
    *,
    top_hz: float = 2000,
    frame_s: float = 0.064,
    columns: int | None = None,
) -> bytes:
    """A picture without margins or metadata, which spans the whole of `signal` and 0 Hz to `top_hz`."""
    from matplotlib import colormaps
    from PIL import Image

    picture = Image.fromarray(np.round(63 * _brightness(signal, top_hz, frame_s, columns)).astype(np.uint8))
    picture.putpalette(colormaps["magma"](np.linspace(0, 1, 64), bytes=True)[:, :3].tobytes())
    file = io.BytesIO()
    (picture if kind == "png" else picture.convert("RGB")).save(file, kind, quality=88)
    return file.getvalue()


def draw_spectrogram(axes: Axes, signal: Signal, *, start_s: float = 0.0, top_hz: float = 2000) -> None:
    """In grey, so that coloured marks stand out on it."""
    extent = (start_s, start_s + signal.duration_s, 0, top_hz)
    axes.imshow(_brightness(signal, top_hz, 0.064), cmap="Greys", aspect="auto", extent=extent, vmin=0, vmax=1)
    axes.set_ylabel("Frequency (Hz)")

"""The page that raters open, and the spectrogram that it can show."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stetho.chest.layouts import OUTLINE
from stetho.measure.core.signal import Signal
from stetho.report.templates import render

_COLUMNS, _RANGE_DB = 600, 65


def listening_page(protocol: str, study: dict[str, Any], *, title: str, instructions: str) -> str:
    """`study` is all that the page's script is told."""
    template = "raters/exam.html" if protocol == "exam" else "raters/rating.html"
    return render(template, study=study, title=title, instructions=instructions, outline=OUTLINE)


def spectrogram_png(samples: NDArray[np.floating], rate_hz: float) -> bytes:
    """A bare picture from 0 to 2 kHz, without metadata. A column shows its loudest frame, so that crackles stay."""
    from matplotlib import colormaps
    from PIL import Image

    from stetho.measure.core.spectrogram import spectrogram

    power = spectrogram(Signal(samples, rate_hz), frame_s=0.032, hop_s=0.004).power
    power = np.maximum.reduceat(power, np.unique(np.arange(_COLUMNS) * len(power) // _COLUMNS))
    levels_db = 10 * np.log10(power.T[::-1] + 1e-20)
    brightness = np.clip(1 + (levels_db - np.percentile(levels_db, 99.8)) / _RANGE_DB, 0, 1)
    picture = Image.fromarray(np.round(63 * brightness).astype(np.uint8))
    picture.putpalette(colormaps["magma"](np.linspace(0, 1, 64), bytes=True)[:, :3].tobytes())
    buffer = io.BytesIO()
    picture.save(buffer, format="png")
    return buffer.getvalue()

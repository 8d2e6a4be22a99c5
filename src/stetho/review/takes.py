"""Sound from the browser's microphone: what is heard in it, and its file in the cohort's folder."""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import count
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stetho.audio.write import write_wav
from stetho.cohort.values import fold
from stetho.errors import InputError
from stetho.measure.core.signal import Signal
from stetho.report.analysis.content import HEARD, usable_text

#: Five minutes of 32-bit samples at 96 kHz.
MOST_BYTES = 5 * 60 * 96_000 * 4
_RATES_HZ = (2000, 384_000)


def read_take(body: bytes, rate_hz: float) -> NDArray[np.float32]:
    """The samples, which are sent as 32-bit floats."""
    samples = np.frombuffer(body, "<f4", len(body) // 4)
    if not _RATES_HZ[0] <= rate_hz <= _RATES_HZ[1] or not np.isfinite(samples).all():
        raise InputError("The browser sent no usable sound. Choose another input, and record again.")
    if len(samples) < rate_hz / 2:
        raise InputError("The recording is shorter than half a second. Record again.")
    return samples


def hear(samples: NDArray[np.float32], rate_hz: float) -> dict[str, object]:
    """Whether a chest is heard, and for how many usable seconds."""
    from stetho.measure.content import find_content

    found = find_content(Signal(samples, rate_hz))
    values = {"content": found.kind, "usable_s": found.usable_s, "duration_s": found.duration_s}
    detail = usable_text(values | {"artefacts": list(map(vars, found.artefacts))}, is_cut=False)
    return values | {"heard": HEARD[found.kind], "detail": detail}


def save_take(
    folder: Path, samples: NDArray[np.float32], rate_hz: float, patient: str, site: str, taken: Collection[str]
) -> Path:
    """Write the samples as they are, under a name that no file and none of the `taken` paths has."""
    for role, name in (("patient", patient), ("site", site)):
        if not re.fullmatch(r"[^\W_]([^\W_]|[ -]){0,39}", name):
            raise InputError(f"The {role} '{name}' cannot be part of a file's name. Use letters, digits and hyphens.")
    stems = {fold(Path(path).stem) for path in taken}
    paths = (folder / f"{patient}_{site}_{number}.wav" for number in count(1))
    path = next(path for path in paths if fold(path.stem) not in stems and not path.exists())
    write_wav(path, samples, rate_hz, subtype="FLOAT", overwrite=False)
    return path

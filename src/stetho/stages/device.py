"""``stetho device``: measure a stethoscope's response, and filter recordings with it."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stetho.audio.read import read_channels, read_sound
from stetho.audio.resample import resample
from stetho.audio.source import file_name
from stetho.audio.write import write_wav
from stetho.errors import InputError
from stetho.features.preprocess import read_response
from stetho.files import PathLike, check_output
from stetho.measure.device import sensors
from stetho.measure.device.response import apply_response, estimate_response

log = logging.getLogger(__name__)

_PEAK = 0.9


def estimate(
    reference: PathLike, device: PathLike | None = None, *, out: PathLike, overwrite: bool = False
) -> dict[str, Any]:
    """Write the response of `device` against `reference` as a sheet, and return where it can be trusted.

    Without `device`, `reference` has two channels: the reference, then the device.
    """
    import pandas as pd

    from stetho.tables.write import check_table_path, write_table

    check_table_path(out, overwrite=overwrite)
    if device is None:
        names, pair = file_name(reference), read_channels(reference)
        if len(pair.names) != 2:
            raise InputError(
                f"{names} needs two channels, the reference and then the device, but has {len(pair.names)}. "
                "Or give the two as separate files."
            )
        rate_hz, samples = pair.rate_hz, list(pair.samples)
    else:
        names, sounds = f"{file_name(reference)} and {file_name(device)}", (read_sound(reference), read_sound(device))
        rate_hz = min(sound.rate_hz for sound in sounds)
        samples = [resample(sound.samples, sound.rate_hz, rate_hz) for sound in sounds]
    try:
        response, delay_s = estimate_response(samples[0].astype(np.float64), samples[1].astype(np.float64), rate_hz)
    except InputError as error:
        raise InputError(f"{names}: {error}") from error

    hz, trusted = response.frequencies_hz, response.trusted
    share = float(trusted[(hz >= 100) & (hz <= 1000)].mean())
    if share < 0.5:
        log.warning(
            "Only %.0f%% of 100-1,000 Hz is coherent. Use a louder broadband sound, and one recorder.", 100 * share
        )
    write_table(pd.DataFrame(response.to_dict()).round(4), out, overwrite=overwrite)
    top = np.flatnonzero(trusted)[response.gain_db[trusted].argmax()]
    return {
        "trusted_from_hz": hz[trusted][0],
        "trusted_to_hz": hz[trusted][-1],
        "peak_hz": hz[top],
        "peak_gain_db": response.gain_db[top],
        "delay_s": delay_s,
    }


def filter_recording(
    response: PathLike,
    recording: PathLike,
    *,
    out: PathLike,
    undo: bool = False,
    max_boost_db: float = 30.0,
    overwrite: bool = False,
) -> None:
    """Write `recording` as heard through the device of a response sheet; with `undo`, as heard without it."""
    curve = read_response(response)
    _rewrite(
        recording,
        out,
        lambda samples, rate_hz: apply_response(samples, rate_hz, curve, undo=undo, max_boost_db=max_boost_db),
        normalise=False,
        overwrite=overwrite,
    )


def convert_recording(
    recording: PathLike, source: str, target: str, *, out: PathLike, low_hz: float = 20.0, overwrite: bool = False
) -> float:
    """Convert between displacement, velocity and acceleration. Returns the factor that fits the result to the file."""
    return _rewrite(
        recording,
        out,
        lambda samples, rate_hz: sensors.convert(samples, rate_hz, source, target, low_hz=low_hz),
        normalise=True,
        overwrite=overwrite,
    )


def _rewrite(
    recording: PathLike,
    out: PathLike,
    change: Callable[[NDArray[np.float32], float], NDArray[np.floating]],
    *,
    normalise: bool,
    overwrite: bool,
) -> float:
    """Change every channel of a recording. The result is scaled, by the factor returned, if it would clip."""
    if Path(out).suffix.lower() not in (".wav", ".flac"):
        raise InputError(f"{out} must end in .wav or .flac.")
    check_output(out, overwrite=overwrite)
    held = read_channels(recording)
    changed = np.array([change(row - row.mean(), held.rate_hz) for row in held.samples])
    peak = float(np.abs(changed).max())
    factor = _PEAK / peak if peak > 1 or (normalise and peak) else 1.0
    if factor != 1 and not normalise:
        log.warning("The result was lowered by %.1f dB, so that it does not clip.", -20 * np.log10(factor))
    write_wav(out, factor * changed, held.rate_hz, overwrite=overwrite)
    return factor

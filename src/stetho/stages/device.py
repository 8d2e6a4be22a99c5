"""``stetho device``: measure a stethoscope's response, and filter recordings with it."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stetho.audio.read import AnySound, as_channels, as_sound, sound_name
from stetho.audio.resample import resample
from stetho.audio.write import write_wav
from stetho.errors import InputError
from stetho.features.preprocess import read_response
from stetho.files import PathLike, check_output
from stetho.measure.device import sensors
from stetho.measure.device.response import apply_response, estimate_response

log = logging.getLogger(__name__)

_PEAK = 0.9


def estimate_device(
    reference: AnySound, device: AnySound | None = None, *, out: PathLike, overwrite: bool = False
) -> dict[str, Any]:
    """Measure a stethoscope's frequency response against a reference sensor that heard the same broadband sound.

    Parameters
    ----------
    reference : path, Sound, Signal or (samples, rate_hz)
        The reference's recording. Without `device`, a file with two channels: the reference, then the device.
    device : path, Sound, Signal or (samples, rate_hz), optional
        The stethoscope's recording.
    out : str or path
        The sheet for the response: gain, phase and coherence at each frequency.
    overwrite : bool, default False
        Replace an earlier result.

    Returns
    -------
    dict
        ``trusted_from_hz`` and ``trusted_to_hz``, the band in which the two are coherent; ``peak_hz`` and
        ``peak_gain_db``; and the ``delay_s`` between them.

    References
    ----------
    Nakano, H. and Nakano, A. (2015). Development of a digital filter to convert mic-sounds to stethoscope-sounds.
    Proceedings of the 40th International Lung Sounds Association Conference, St. Petersburg.

    Examples
    --------
    >>> import tempfile
    >>> noise = np.random.default_rng(0).normal(0, 0.1, 80000)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     found = estimate_device((noise, 8000), (noise / 2, 8000), out=f"{folder}/response.csv")
    >>> round(found["peak_gain_db"])
    -6
    """
    import pandas as pd

    from stetho.tables.write import check_table_path, write_table

    check_table_path(out, overwrite=overwrite)
    if device is None:
        names, pair = sound_name(reference), as_channels(reference)
        if len(pair.names) != 2:
            raise InputError(
                f"{names} needs two channels, the reference and then the device, but has {len(pair.names)}. "
                "Or give the two as separate files."
            )
        rate_hz, samples = pair.rate_hz, list(pair.samples)
    else:
        names, sounds = f"{sound_name(reference)} and {sound_name(device)}", (as_sound(reference), as_sound(device))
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
    recording: AnySound,
    *,
    out: PathLike,
    undo: bool = False,
    max_boost_db: float = 30.0,
    overwrite: bool = False,
) -> None:
    """Write a recording as it would sound through a stethoscope, or without the one that made it.

    Parameters
    ----------
    response : str or path
        The stethoscope's sheet, from `estimate_device`.
    recording : path, Sound, Signal or (samples, rate_hz)
        The sound. Every channel of a file is filtered.
    out : str or path
        A ``.wav`` or ``.flac`` file.
    undo : bool, default False
        Take the response out, instead of applying it.
    max_boost_db : float, default 30
        The most that `undo` may raise any frequency.
    overwrite : bool, default False
        Replace an earlier result.

    Examples
    --------
    >>> filter_recording("response.csv", "chest.wav", out="flat.wav", undo=True)  # doctest: +SKIP
    """
    curve = read_response(response)
    _rewrite(
        recording,
        out,
        lambda samples, rate_hz: apply_response(samples, rate_hz, curve, undo=undo, max_boost_db=max_boost_db),
        normalise=False,
        overwrite=overwrite,
    )


def convert_recording(
    recording: AnySound, source: str, target: str, *, out: PathLike, low_hz: float = 20.0, overwrite: bool = False
) -> float:
    """Convert a recording between the quantities that contact sensors measure.

    Parameters
    ----------
    recording : path, Sound, Signal or (samples, rate_hz)
        The sound. Every channel of a file is converted.
    source, target : {"displacement", "velocity", "acceleration"}
        What the sensor measured, and what to write.
    out : str or path
        A ``.wav`` or ``.flac`` file.
    low_hz : float, default 20
        Integration is cut off below this frequency, so that it does not drift.
    overwrite : bool, default False
        Replace an earlier result.

    Returns
    -------
    float
        The factor by which the result was scaled to fit the file.

    Examples
    --------
    >>> import tempfile
    >>> tone = 0.1 * np.sin(2 * np.pi * 100 * np.arange(8000) / 8000)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     convert_recording((tone, 8000), "velocity", "acceleration", out=f"{folder}/a.wav") < 1
    True
    """
    return _rewrite(
        recording,
        out,
        lambda samples, rate_hz: sensors.convert(samples, rate_hz, source, target, low_hz=low_hz),
        normalise=True,
        overwrite=overwrite,
    )


def _rewrite(
    recording: AnySound,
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
    held = as_channels(recording)
    changed = np.array([change(row - row.mean(), held.rate_hz) for row in held.samples])
    peak = float(np.abs(changed).max())
    factor = _PEAK / peak if peak > 1 or (normalise and peak) else 1.0
    if factor != 1 and not normalise:
        log.warning("The result was lowered by %.1f dB, so that it does not clip.", -20 * np.log10(factor))
    write_wav(out, factor * changed, held.rate_hz, overwrite=overwrite)
    return factor

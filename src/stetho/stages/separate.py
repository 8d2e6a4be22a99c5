"""``stetho separate``: a recording's lung and heart sounds as two files."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from stetho.audio.read import FLAGS
from stetho.audio.write import write_wav
from stetho.features.preprocess import heart_method
from stetho.files import PathLike, atomic_folder, check_output
from stetho.measure.core.signal import Signal
from stetho.measure.separation import masking as separation
from stetho.settings import load_settings
from stetho.stages.steps.channels import Recording, read_recording

log = logging.getLogger(__name__)

_SHORTEST_S = 4.0


def separate(
    recording: PathLike, *, out: PathLike, overrides: Sequence[str] = (), overwrite: bool = False
) -> dict[str, Any]:
    """Write lung.wav and heart.wav to `out`; the ``emd`` method adds noise.wav. They add up to the recording.

    Returns the files, each part's share of the power, the angle between the parts and, from an ECG channel, the
    heart's rhythm by breathing phase.
    """
    settings = load_settings(overrides, name="separate")
    method = heart_method(settings["method"], setting="method")
    folder = check_output(out, overwrite=overwrite, folder=True)
    roles = {role: settings[f"{role}_channel"] for role in ("ecg", "flow")}
    held = read_recording(recording, settings["channel"], roles)
    for flag in held.flags:
        log.warning("%s: %s", held.name, FLAGS[flag].replace("preprocess.", ""))
    if held.signal.duration_s < _SHORTEST_S:
        log.warning("%s is under %g s long, so its heartbeats may be too few to recognise.", held.name, _SHORTEST_S)

    result = separation.separate(held.signal, method=method)
    parts = {name: samples for name, samples in vars(result).items() if samples is not None}
    rhythm = _rhythm(held, Signal(result.lung, held.signal.rate_hz)) if "ecg" in held.others else None
    with atomic_folder(folder, overwrite=overwrite) as draft:
        for name, samples in parts.items():
            write_wav(draft / f"{name}.wav", samples, held.signal.rate_hz)
    if result.noise is None and (folder / "noise.wav").exists():
        log.warning("%s is not from this run: the %s method writes none.", folder / "noise.wav", method)
    powers = {name: float(np.mean(np.square(samples), dtype=np.float64)) for name, samples in parts.items()}
    return {
        "method": method,
        "files": {name: str(folder / f"{name}.wav") for name in parts},
        "power_shares": {name: power / sum(powers.values()) for name, power in powers.items()},
        "angle_deg": result.angle_deg,
        "heart_rhythm": rhythm,
    }


def _rhythm(held: Recording, lung: Signal) -> dict[str, Any]:
    from stetho.measure.breathing.detect import find_breaths
    from stetho.measure.heart.ecg import find_r_peaks, rhythm_by_phase

    phases = find_breaths(lung, flow=held.others.get("flow")).phases
    inward, outward = ([(p.start_s, p.end_s) for p in phases if p.kind == k] for k in ("inspiration", "expiration"))
    rhythm = rhythm_by_phase(find_r_peaks(held.others["ecg"], lung.rate_hz) / lung.rate_hz, inward, outward)
    if rhythm.beats < 2:
        log.warning("The ECG channel of %s shows no R waves. Check the leads, and ecg_channel.", held.name)
    elif np.isnan(rhythm.rr_ratio):
        log.warning("Inspiration could not be told from expiration in %s. Record the airflow too.", held.name)
    return {**asdict(rhythm), "phases_from": "flow" if "flow" in held.others else "sound"}

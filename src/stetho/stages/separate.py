"""``stetho separate``: a recording's lung and heart sounds as two files."""

import logging
from dataclasses import asdict
from typing import Any

import numpy as np

from stetho.audio.read import FLAGS, AnySound, Sound
from stetho.audio.write import write_wav
from stetho.features.preprocess import heart_method
from stetho.files import PathLike, atomic_folder, check_output
from stetho.measure.core.signal import Signal
from stetho.measure.separation import masking as separation
from stetho.settings import Overrides, load_settings
from stetho.stages.steps.channels import Recording, read_recording

log = logging.getLogger(__name__)

_SHORTEST_S = 4.0


def separate(
    recording: AnySound, *, out: PathLike | None = None, overrides: Overrides = (), overwrite: bool = False
) -> dict[str, Any]:
    """Split a recording into its lung and heart sounds, as ``stetho separate`` does.

    The parts have the recording's rate and length, and add up to it.

    Parameters
    ----------
    recording : path, Sound, Signal or (samples, rate_hz)
        A chest recording of at least five heartbeats. It may have an ECG and a flow channel beside the sound.
    out : path, optional
        A folder for ``lung.wav`` and ``heart.wav``; the ``emd`` method adds ``noise.wav``. Without it, nothing is
        written and the parts are returned.
    overrides : list of str or dict, optional
        Settings of ``conf/separate.yaml``, such as ``{"method": "emd"}``.
    overwrite : bool, default False
        Replace what is in `out`.

    Returns
    -------
    dict
        ``method``; ``files`` by part; ``power_shares`` by part; ``angle_deg`` between the heart sound and the rest (90
        if they are uncorrelated); and ``heart_rhythm`` by breathing phase, from an ECG channel. Without `out`, also
        ``sounds``: a `Sound` for each part.

    Examples
    --------
    >>> from stetho.simulate.recording import Heart, simulate_recording
    >>> sound = simulate_recording(8, heart=Heart(level_db=18))
    >>> parts = separate((sound.samples, sound.rate_hz))["sounds"]
    >>> list(parts), parts["lung"].duration_s
    (['lung', 'heart'], 8.0)

    References
    ----------
    Rudnitskii, in the proceedings of the International Lung Sounds Association (2015): ``emd`` and the angle.
    """
    settings = load_settings(overrides, name="separate")
    method = heart_method(settings["method"], setting="method")
    folder = None if out is None else check_output(out, overwrite=overwrite, folder=True)
    roles = {role: settings[f"{role}_channel"] for role in ("ecg", "flow")}
    held = read_recording(recording, settings["channel"], roles)
    for flag in held.flags:
        log.warning("%s: %s", held.name, FLAGS[flag].replace("preprocess.", ""))
    if held.signal.duration_s < _SHORTEST_S:
        log.warning("%s is under %g s long, so its heartbeats may be too few to recognise.", held.name, _SHORTEST_S)

    result = separation.separate(held.signal, method=method)
    parts = {name: samples for name, samples in vars(result).items() if samples is not None}
    rhythm = _rhythm(held, Signal(result.lung, held.signal.rate_hz)) if "ecg" in held.others else None
    powers = {name: float(np.mean(np.square(samples), dtype=np.float64)) for name, samples in parts.items()}
    values = {
        "method": method,
        "files": {} if folder is None else {name: str(folder / f"{name}.wav") for name in parts},
        "power_shares": {name: power / sum(powers.values()) for name, power in powers.items()},
        "angle_deg": result.angle_deg,
        "heart_rhythm": rhythm,
    }
    if folder is None:
        return values | {"sounds": {name: Sound(part, held.signal.rate_hz, name, ()) for name, part in parts.items()}}
    with atomic_folder(folder, overwrite=overwrite) as draft:
        for name, samples in parts.items():
            write_wav(draft / f"{name}.wav", samples, held.signal.rate_hz)
    if result.noise is None and (folder / "noise.wav").exists():
        log.warning("%s is not from this run: the %s method writes none.", folder / "noise.wav", method)
    return values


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

"""Writing simulated sound: one recording with its true events, or a whole cohort."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from stetho._version import __version__
from stetho.cohort.marks.findings import label_track
from stetho.errors import AudioError, InputError, SettingsError, StethoError
from stetho.files import PathLike, atomic_file, check_output, to_json
from stetho.settings import Overrides, Settings, load_settings, override_list
from stetho.simulate.breath import BreathModel
from stetho.simulate.recording import clipping_warning
from stetho.simulate.scene import CRACKLES, WHEEZES, Breath, Crackles, Heart, Scene, Wheeze, check_choice, check_number
from stetho.simulate.stream import Simulator
from stetho.simulate.truth import Truth
from stetho.stages.simulate.cohort import simulate_cohort

__all__ = ["Simulation", "simulate", "simulate_cohort", "simulate_to_file"]

logger = logging.getLogger(__name__)

_FORMATS = {".wav": "WAV", ".flac": "FLAC"}
_SHORT_FORMS = {
    "breath": "breath.kind",
    "crackles": "crackles.kind",
    "wheezes": "wheezes.kind",
    "heart": "heart.audible",
}
_BLOCK = 2**16
_MOST_WAV_SAMPLES = 2**31 - 64
_LONGEST_S = 24 * 3600


@dataclass(frozen=True)
class Simulation:
    """The three files that were written, and what is in them."""

    sound: Path
    events: Path
    labels: Path
    duration_s: float
    truth: Truth
    warnings: tuple[str, ...]


def simulate_to_file(
    out: PathLike, *, overrides: Overrides = (), fit: PathLike | None = None, overwrite: bool = False
) -> Simulation:
    """Write a simulated recording of any length, with its true events beside it as ``.json`` and ``.txt``.

    Parameters
    ----------
    out : str or path
        A ``.wav`` or ``.flac`` file.
    overrides : sequence of str, or dict
        Settings as on the command line, such as ``["duration_s=30", "crackles=fine"]``.
    fit : str or path, optional
        A recording whose breath sound, rhythm and level are imitated. Overrides of the last two still count.
    overwrite : bool, default False
        Replace an earlier result.

    Returns
    -------
    Simulation
        The paths ``sound``, ``events`` and ``labels``, and the ``truth``.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     simulate_to_file(f"{folder}/a.wav", overrides=["duration_s=4", "crackles=fine"]).duration_s
    4.0
    """
    sound = Path(out)
    if sound.suffix.lower() not in _FORMATS:
        raise InputError(f"{sound} must end in .wav or .flac. Give the output file first, and then any settings.")
    events, labels = sound.with_suffix(".json"), sound.with_suffix(".txt")
    for path in (sound, events, labels):
        check_output(path, overwrite=overwrite)
    if fit is not None and sound.exists() and Path(fit).exists() and sound.samefile(fit):
        raise InputError(f"{sound} is the recording to fit. Choose another output path.")
    overrides = [_long_form(override) for override in override_list(overrides)]
    settings = load_settings(overrides, name="simulate")
    if settings["snr_db"] == math.inf:
        settings["snr_db"] = "inf"  # JSON has no infinity
    model = None if fit is None else _fit(fit, settings, given={override.partition("=")[0] for override in overrides})
    count = _sample_count(settings, sound)
    simulator = Simulator(_scene(settings, model), rate_hz=settings["rate_hz"], seed=settings["seed"])
    with (
        atomic_file(sound, overwrite=overwrite) as sound_draft,
        atomic_file(events, overwrite=overwrite) as events_draft,
        atomic_file(labels, overwrite=overwrite) as labels_draft,
    ):
        try:
            peak = _write_sound(sound_draft, simulator, count)
        except soundfile.SoundFileError as error:
            raise StethoError(f"Could not write {sound}. Check the free space and the permissions.") from error
        truth, warnings = simulator.truth(), simulator.warnings + clipping_warning(peak)
        values = {
            "simulated": True,
            "stetho": __version__,
            "rate_hz": simulator.rate_hz,
            "duration_s": simulator.time_s,
        }
        values |= _events(truth) | {"warnings": warnings, "settings": settings, "fitted_to": fit and Path(fit).name}
        events_draft.write_text(to_json(values) + "\n", encoding="utf-8")
        labels_draft.write_text(label_track(values), encoding="utf-8")
    for warning in warnings:
        logger.warning(warning)
    return Simulation(sound, events, labels, simulator.time_s, truth, warnings)


#: The name that the first release's manual gave it. In ``stetho`` itself that name is a subpackage's.
simulate = simulate_to_file


def _long_form(override: str) -> str:
    key, equals, value = override.partition("=")
    return override if value.startswith("{") else _SHORT_FORMS.get(key, key) + equals + value


def _fit(path: PathLike, settings: Settings, *, given: set[str]) -> BreathModel | None:
    """Fit the filters to a recording, and put its rhythm and level into the settings that were not given."""
    from stetho.audio.read import read_sound
    from stetho.measure.core.signal import Signal
    from stetho.simulate.fit import fit_breath

    recording = read_sound(path)
    try:
        fitted = fit_breath(Signal(recording.samples, recording.rate_hz))
    except AudioError as error:
        raise AudioError(f"{path}: {error}") from error
    for key in ("cycle_s", "inspiration_share", "variability"):
        if f"breath.{key}" not in given:
            settings["breath"][key] = getattr(fitted.breath, key)
    if "level_dbfs" not in given:
        settings["level_dbfs"] = fitted.level_dbfs
    if settings["snr_db"] is None:
        settings["snr_db"] = "inf"  # the recording's own background is in the filters already
    rhythm = f"a cycle of {fitted.breath.cycle_s:.1f} s with {fitted.breath.inspiration_share:.0%} inspiration"
    logger.info("Fitted to %d of the breaths in %s: %s.", fitted.cycles, path, rhythm)
    if not fitted.phases_known:
        logger.warning("The phases of %s could not be told apart: the first sound was taken for inspiration.", path)
    return fitted.breath.model


def _sample_count(settings: Settings, sound: Path) -> int:
    check_number("duration_s", settings["duration_s"], 0.01, _LONGEST_S)
    check_number("rate_hz", settings["rate_hz"], 2500, 192_000, whole=True)
    count = round(settings["duration_s"] * settings["rate_hz"])
    if count > _MOST_WAV_SAMPLES and sound.suffix.lower() == ".wav":
        raise InputError(f"{sound} would pass the 4 GB that a WAV file can hold. Write .flac, or lower rate_hz.")
    return count


def _scene(settings: Settings, model: BreathModel | None) -> Scene:
    heart = settings["heart"]
    for name in ("breath", "heart"):
        if not isinstance(settings[name]["audible"], bool):
            raise SettingsError(f"{name}.audible must be true or false, but is {settings[name]['audible']!r}.")
    try:
        return Scene(
            Breath(**settings["breath"], model=model),
            _parts("crackles", settings["crackles"], CRACKLES, Crackles()),
            _wheezes(settings["wheezes"]),
            Heart(heart["rate_bpm"], heart["level_db"]) if heart["audible"] else None,
            math.inf if settings["snr_db"] == "inf" else settings["snr_db"],
            settings["noise"],
            settings["level_dbfs"],
        )
    except TypeError as error:
        raise SettingsError(f"The simulator has no such setting ({error}).") from error


def _parts(
    name: str, settings: Mapping[str, Any], presets: Mapping[str, tuple[Any, ...]], plain: Any
) -> tuple[Any, ...]:
    """The preset of the kind, changed by the keys that are set."""
    changes = {key: tuple(v) if isinstance(v, list) else v for key, v in settings.items() if v is not None}
    kind = changes.pop("kind", None)
    if kind == "none" or (kind is None and not changes):
        return ()
    if kind is not None:
        check_choice(f"{name}.kind", kind, presets)
    if "airway_mm" in changes and changes.keys() & {"idw_ms", "two_cycle_ms"}:
        raise SettingsError("crackles.airway_mm decides the widths. Give either it, or idw_ms and two_cycle_ms.")
    return tuple(replace(part, **changes) for part in presets.get(str(kind), (plain,)))


def _wheezes(settings: Mapping[str, Any]) -> tuple[Wheeze, ...]:
    pitches_hz = settings["frequency_hz"]
    if pitches_hz is None:
        return _parts("wheezes", settings, WHEEZES, Wheeze())
    if not isinstance(pitches_hz, list):
        if settings["kind"] == "polyphonic":
            raise SettingsError("A polyphonic wheeze needs several pitches, as in wheezes.frequency_hz=[300,480].")
        pitches_hz = [pitches_hz]
    each = (_parts("wheezes", {**settings, "frequency_hz": pitch_hz}, WHEEZES, Wheeze()) for pitch_hz in pitches_hz)
    return tuple(parts[0] for parts in each if parts)


def _write_sound(path: Path, simulator: Simulator, count: int) -> float:
    """Write 16-bit samples, and return the peak before clipping."""
    peak = 0.0
    with soundfile.SoundFile(
        path, "w", int(simulator.rate_hz), 1, "PCM_16", format=_FORMATS[path.suffix.lower()]
    ) as file:
        for first in range(0, count, _BLOCK):
            block = simulator.read(min(_BLOCK, count - first))
            peak = max(peak, float(np.abs(block).max()))
            file.write(np.clip(np.rint(block * 32768), -32768, 32767).astype(np.int16))
    return peak


def _events(truth: Truth) -> dict[str, Any]:
    """The events under the keys that ``analyze --json`` uses."""

    def plain(event: Any) -> dict[str, Any]:
        fields = asdict(event).items()
        return {key: round(v, 6) if isinstance(v, float) else v for key, v in fields if not isinstance(v, np.ndarray)}

    lists = {name: [plain(e) for e in getattr(truth, name)] for name in ("breaths", "phases", "crackles", "wheezes")}
    return lists | {"beats_s": [round(beat_s, 6) for beat_s in truth.beats_s]}

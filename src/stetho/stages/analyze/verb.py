"""Measuring one recording, with no model: its breaths, crackles, wheezes and features, and a page that shows them."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stetho._version import __version__
from stetho.audio.calibrate import calibrate, tone_level_db
from stetho.audio.read import read_sound
from stetho.audio.source import file_name
from stetho.errors import AudioError, InputError, SettingsError, did_you_mean
from stetho.features.long import LONG_S, Block
from stetho.files import PathLike, atomic_folder, check_output, to_json
from stetho.measure.core.signal import ANALYSIS_RATE_HZ
from stetho.measure.spectrum.average import BreathSpectrum, breath_spectrum
from stetho.measure.spectrum.norms import CAVEAT, norm
from stetho.measure.spectrum.wavelets import SONOGRAM_WAVELETS
from stetho.report.analysis.labels import audacity_track, event_labels
from stetho.report.analysis.text import is_level_db, summary
from stetho.settings import Settings, load_settings
from stetho.stages.analyze.breathing import Found, Source, detector_settings, event_values, open_source

if TYPE_CHECKING:
    from stetho.stages.analyze.protocol_result import ProtocolResult

PROTOCOLS = ("breathing", "forced", "night")
_SHEETS = (".csv", ".tsv", ".xlsx")
_PHASES = ("inspiration", "expiration")


@dataclass(frozen=True)
class Analysis:
    """`values` is what ``--json`` prints, with None where a value cannot be measured. `summary` is the short text.

    `skipped` counts the recordings left out when the forced protocol is given a whole cohort.
    """

    values: dict[str, Any]
    summary: str
    page: Path | None = None
    skipped: int = 0


def analyze(
    recording: PathLike,
    *,
    protocol: str = "breathing",
    out: PathLike | None = None,
    overrides: Sequence[str] = (),
    overwrite: bool = False,
    after: PathLike | None = None,
    calibration: PathLike | None = None,
    standard_tones: tuple[PathLike, PathLike] | None = None,
) -> Analysis:
    """Analyse a recording. With `out`, write ``report.html``, ``analysis.json`` and ``labels.txt`` there.

    `after` is the forced protocol's recording after a bronchodilator. `calibration` is a recording of a calibrator,
    which turns levels into dB SPL. If the gain has changed since, `standard_tones` are one electrical tone recorded
    at the calibrator's gain and at the recording's.

    >>> import tempfile
    >>> from stetho.stages.simulate.verb import simulate
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sound = simulate(f"{folder}/a.wav", overrides=["duration_s=12", "wheezes=wheeze"]).sound
    ...     len(analyze(sound).values["breaths"])
    3
    """
    _check_arguments(protocol, after, calibration, standard_tones)
    settings = load_settings(overrides, name="analyze")
    _check_settings(settings)
    if out is not None:
        check_output(out, overwrite=overwrite, folder=True)
    settings["inputs"] = [] if after is None else [os.fspath(after)]
    for key in ("flow_channel", "ambient_channel"):
        if settings[key] is not None and key in settings.get(protocol, ()):
            settings[protocol][key] = settings[key]
    if Path(recording).is_dir() or Path(recording).suffix.lower() in _SHEETS:
        return _cohort(recording, protocol, settings, out, overwrite=overwrite, calibrated=calibration is not None)
    offset_db = None if calibration is None else _offset_db(calibration, standard_tones, settings["calibration"])
    with open_source(recording, settings, protocol) as source:
        _check_times(settings, source)
        result = _run_protocol(protocol, source, settings)
        if result and protocol == "night" and source.stream.duration_s > LONG_S:
            times_s = [start_s for start_s, _, _ in result.labels]
            found = source.measure_part(*_excerpt_s(times_s, (0.0, source.stream.duration_s), settings["page"]))
        else:
            found = source.measure()
        values = _values(source, found, protocol, settings, offset_db)
        if out is not None or settings["sex"] is not None:
            shown_s = _excerpt_s(_event_times_s(found), found.analysed_s, settings["page"])
            block = found.block or source.read(*shown_s)
            spectra = _spectra(block, settings["breath_hold_s"])
            values["norms"] = _norms(spectra, settings)
    text = to_json(values | (result.values if result else {}))
    values = json.loads(text)
    if out is not None:
        from stetho.report.analysis.page import Shown, analysis_page

        shown = Shown(block, shown_s, spectra, found.wheezes, source.spec.columns)
        labels = result.labels if result else event_labels(values)
        part = (result.template, result.context(), result.labels) if result else None
        page = analysis_page(values, shown, protocol=part)
        with atomic_folder(out, overwrite=overwrite) as draft:
            (draft / "report.html").write_text(page, encoding="utf-8", errors="replace")
            (draft / "analysis.json").write_text(text + "\n", encoding="utf-8")
            (draft / "labels.txt").write_text(audacity_track(labels), encoding="utf-8")
    page_path = None if out is None else Path(out) / "report.html"
    return Analysis(values, summary(values, result.summary if result else ()), page_path)


def _check_arguments(protocol: str, after: object, calibration: object, standard_tones: object) -> None:
    if protocol not in PROTOCOLS:
        hint = did_you_mean(str(protocol), PROTOCOLS)
        raise InputError(f"There is no protocol '{protocol}'.{hint} Choose from: {', '.join(PROTOCOLS)}.")
    if after is not None and protocol != "forced":
        raise InputError(
            "--after compares forced expirations before and after a bronchodilator. Add --protocol forced."
        )
    if standard_tones is not None and calibration is None:
        raise InputError("--standard-tones carries a calibration to another gain. Add --calibration TONE.")


def _check_settings(settings: Settings) -> None:
    page, hold_s = settings["page"], settings["breath_hold_s"]
    if (settings["sex"] is None) != (settings["site"] is None):
        raise SettingsError("The norms need both sex= (male, female) and site= (CR, BR, BL).")
    if settings["sex"] is not None:
        norm(sex=settings["sex"], site=settings["site"])
    if not 1 <= page["excerpt_s"] <= LONG_S:
        raise SettingsError(f"page.excerpt_s must be from 1 to {LONG_S:g}, but is {page['excerpt_s']}.")
    if page["wavelet"] not in SONOGRAM_WAVELETS:
        raise SettingsError(f"page.wavelet must be one of {', '.join(SONOGRAM_WAVELETS)}, but is '{page['wavelet']}'.")
    if hold_s is not None and not (isinstance(hold_s, list) and len(hold_s) == 2 and all(map(_is_number, hold_s))):
        raise SettingsError(f"breath_hold_s must be two times in seconds, as in [10,14], but is {hold_s!r}.")


def _check_times(settings: Settings, source: Source) -> None:
    start_s, hold_s, duration_s = settings["page"]["start_s"], settings["breath_hold_s"], source.stream.duration_s
    within = f"within the {duration_s:.1f} s of {source.stream.name}"
    if start_s is not None and not (_is_number(start_s) and 0 <= start_s < duration_s):
        raise SettingsError(f"page.start_s must be a time {within}, but is {start_s!r}.")
    if hold_s is not None and not 0 <= hold_s[0] < hold_s[1] <= duration_s:
        raise SettingsError(f"breath_hold_s must be a start and a later end {within}, but is {hold_s}.")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _cohort(
    path: PathLike, protocol: str, settings: Settings, out: PathLike | None, *, overwrite: bool, calibrated: bool
) -> Analysis:
    if protocol != "forced":
        raise InputError(
            f"{path} is a folder or a sheet, but analyze takes one recording. For many, use stetho extract."
        )
    if settings["inputs"] or calibrated:
        raise InputError(f"--after and --calibration go with one recording, but {path} is a cohort. Leave them out.")
    from stetho.stages.analyze.cohort import forced_cohort

    result = forced_cohort(path, settings, out=out, overwrite=overwrite)
    return Analysis(json.loads(to_json(result.values)), "\n".join(result.summary), skipped=result.skipped)


def _run_protocol(protocol: str, source: Source, settings: Settings) -> ProtocolResult | None:
    if protocol == "breathing":
        return None
    from stetho.stages.analyze.protocols import run_protocol

    return run_protocol(protocol, source.path, settings)


def _offset_db(tone: PathLike, standard_tones: tuple[PathLike, PathLike] | None, settings: Settings) -> float:
    """What turns a level in dB re full scale into dB SPL."""

    def measured(path: PathLike, measure: Any, **options: float) -> Any:
        sound = read_sound(path)
        try:
            return measure(sound.samples, sound.rate_hz, frequency_hz=settings["frequency_hz"], **options)
        except AudioError as error:
            raise AudioError(f"{file_name(path)}: {error}") from error

    found = measured(tone, calibrate, level_db_spl=settings["level_db_spl"])
    if standard_tones is not None:
        then_db, now_db = (measured(path, tone_level_db) for path in standard_tones)
        found = found.carried(standard_then_db=then_db, standard_now_db=now_db)
    return round(found.offset_db, 3)


def _values(source: Source, found: Found, protocol: str, settings: Settings, offset_db: float | None) -> dict[str, Any]:
    features = {}
    for column, value in zip(source.spec.columns, found.features.tolist(), strict=True):
        features[column.name] = float(f"{value + (offset_db or 0) * is_level_db(column):.6g}")
    raised = {"low_rate": found.info.rate_hz < ANALYSIS_RATE_HZ, "no_breaths": not found.breaths}
    own_flags = [flag for flag, is_raised in raised.items() if is_raised and protocol == "breathing"]
    own = {key: value for key, value in settings.items() if key == protocol or key not in (*PROTOCOLS, "inputs")}
    return {
        "recording": os.fsencode(file_name(source.path)).decode(errors="replace"),
        "stetho": __version__,
        "protocol": protocol,
        "simulated": _is_simulated(source.path),
        "duration_s": found.info.duration_s,
        "analysed_s": found.analysed_s,
        "rate_hz": found.info.rate_hz,
        "channel": found.info.channel,
        "flags": [*found.info.flags, *own_flags],
        "phases_from": "flow" if "flow" in source.rows else "sound",
        "crackle_rule": detector_settings(settings, "crackles").get("rule", "default"),
        "calibration_db": offset_db,
        **event_values(found),
        "norms": None,
        "features": features,
        "settings": own,
    }


def _is_simulated(path: PathLike) -> bool:
    """Whether the true events that ``stetho simulate`` writes lie beside the recording."""
    try:
        with Path(path).with_suffix(".json").open("rb") as events:
            return b'"simulated": true' in events.read(64)
    except (OSError, ValueError):
        return False


def _event_times_s(found: Found) -> list[float]:
    """Where there is something to show: each crackle, each tenth of a second of wheezing, and each breath."""
    wheezing_s = [time_s for wheeze in found.wheezes for time_s in np.arange(wheeze.start_s, wheeze.end_s, 0.1)]
    return [*(crackle.time_s for crackle in found.crackles), *wheezing_s, *(b.start_s for b in found.breaths)]


def _excerpt_s(times_s: Sequence[float], within_s: tuple[float, float], page: Settings) -> tuple[float, float]:
    """The stretch that the page plays: as set, or else the one that holds the most of `times_s`."""
    start_s, times = page["start_s"], np.sort(times_s)
    if start_s is None:
        counts = np.searchsorted(times, times + page["excerpt_s"] - 2) - np.arange(len(times))
        start_s = math.floor(times[counts.argmax()] - 1) if len(times) else 0
    start_s = float(max(min(start_s, within_s[1] - page["excerpt_s"]), within_s[0]))
    return start_s, min(start_s + page["excerpt_s"], within_s[1])


def _spectra(block: Block, hold_s: Sequence[float] | None) -> dict[str, BreathSpectrum]:
    """The spectrum of each phase that was found; failing that, of all the breath sound."""
    hold = None if hold_s is None else (hold_s[0] - block.start_s, hold_s[1] - block.start_s)
    if hold and not 0 <= hold[0] < hold[1] <= block.signal.duration_s + 1e-3:
        raise SettingsError("In a long recording, breath_hold_s must lie in the page's excerpt. Set page.start_s.")
    for kinds in (_PHASES, (None,)):
        spectra = {kind or "all sound": breath_spectrum(block.signal, kind=kind, breath_hold_s=hold) for kind in kinds}
        found = {name: spectrum for name, spectrum in spectra.items() if spectrum is not None}
        if found:
            break
    return found


def _norms(spectra: dict[str, BreathSpectrum], settings: Settings) -> dict[str, Any] | None:
    if settings["sex"] is None:
        return None
    who = {"sex": settings["sex"], "site": settings["site"]}
    scores = {p: norm(**who, phase=p).z_scores(spectra[p].fit) if p in spectra else None for p in _PHASES}
    accepted = {phase: spectra[phase].fit.accepted if phase in spectra else None for phase in _PHASES}
    return who | {"z_scores": scores, "fit_accepted": accepted, "caveat": CAVEAT}

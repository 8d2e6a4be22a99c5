"""Measuring one recording: its breaths, crackles, wheezes and features, and a page that shows them."""

from __future__ import annotations

import json
import logging
import math
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stetho._version import __version__
from stetho.audio.calibrate import calibrate, tone_level_db
from stetho.audio.read import AnySound, as_sound, sound_name
from stetho.audio.source import file_name, locate
from stetho.cohort.marks.collection import Marks
from stetho.cohort.marks.findings import label_track
from stetho.cohort.marks.folder import marks_for
from stetho.errors import AudioError, InputError, SettingsError, did_you_mean
from stetho.features.long import LONG_S, Block
from stetho.files import PathLike, atomic_folder, check_output, to_json
from stetho.measure.breathing.judge import judge_breaths
from stetho.measure.core.cut import Cut
from stetho.measure.core.signal import ANALYSIS_RATE_HZ
from stetho.measure.spectrum.average import BreathSpectrum, breath_spectrum
from stetho.measure.spectrum.norms import CAVEAT, norm
from stetho.report.analysis.text import is_level_db, summary
from stetho.settings import Overrides, Settings, load_settings
from stetho.stages.analyze.analysis import Analysis
from stetho.stages.analyze.breathing import Found, Source, as_file, detector_settings, event_values, open_source
from stetho.stages.analyze.sound import Memory, content_values, uncut
from stetho.stages.analyze.withholding import withhold

if TYPE_CHECKING:
    from markupsafe import Markup

    from stetho.stages.analyze.call import Call
    from stetho.stages.analyze.protocol_result import ProtocolResult
    from stetho.stages.steps.models import ModelSource

log = logging.getLogger(__name__)

PROTOCOLS = ("breathing", "forced", "night", "heart")
_SHEETS = (".csv", ".tsv", ".xlsx")
_PHASES = ("inspiration", "expiration")


def analyze(
    recording: AnySound,
    *,
    protocol: str = "breathing",
    out: PathLike | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    after: AnySound | None = None,
    calibration: AnySound | None = None,
    standard_tones: tuple[AnySound, AnySound] | None = None,
    model: ModelSource | None = None,
    marks: Marks | PathLike | None = None,
) -> Analysis:
    """Find the breaths, crackles and wheezes of one recording, and measure its features.

    Parameters
    ----------
    recording : path, Sound, Signal or (samples, rate_hz)
        The sound. With ``protocol="forced"`` it may also be the path of a sheet or a folder of recordings.
    protocol : {"breathing", "forced", "night", "heart"}
        What was recorded: quiet breathing, forced expirations, a night's sleep, or the heart.
    out : path, optional
        A folder for ``report.html``, ``analysis.json`` and ``labels.txt``.
    overrides : dict or list of str, optional
        Settings, as ``{"flow_channel": 2}``.
    overwrite : bool, default False
        Replace an earlier result.
    after : path, Sound, Signal or (samples, rate_hz), optional
        For the forced protocol, the recording after a bronchodilator.
    calibration : path, Sound, Signal or (samples, rate_hz), optional
        A recording of a calibrator, which turns levels into dB SPL.
    standard_tones : pair of sounds, optional
        If the gain has changed since the calibration: one electrical tone, at the calibrator's gain and at the
        recording's.
    model : Run, Model, path or str, optional
        A trained model, such as ``"builtin:abnormal_event"``, whose call and reasons are added.
    marks : Marks or path, optional
        Your corrections, such as an edited ``labels.txt``, or a folder that holds them. They are what is measured.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> import stetho
    >>> analysis = stetho.analyze(stetho.simulate_recording(12, wheezes="wheeze"))
    >>> len(analysis.values["breaths"]), round(analysis.values["breathing_rate_per_min"])
    (3, 15)
    """
    _check_arguments(protocol, after, calibration, standard_tones, marks)
    settings = load_settings(overrides, name="analyze")
    _check_settings(settings)
    if out is not None:
        check_output(out, overwrite=overwrite, folder=True)
    settings = _for_protocol(settings, protocol)
    with ExitStack() as files:
        path = files.enter_context(as_file(recording, "sound"))
        settings["inputs"] = [] if after is None else [os.fspath(files.enter_context(as_file(after, "after")))]
        if Path(path).is_dir() or Path(path).suffix.lower() in _SHEETS:
            extras = calibration is not None or model is not None
            return _cohort(path, protocol, settings, out, overwrite=overwrite, has_extras=extras)
        offset_db = None if calibration is None else _offset_db(calibration, standard_tones, settings["calibration"])
        measure = _heart if protocol == "heart" else partial(_lungs, protocol=protocol, with_page=out is not None)
        given = None if marks is None else marks_for(marks, locate(path))
        findings = measure(path, settings, offset_db, given, Memory())
        for problem in findings.marks.problems if findings.marks else ():
            log.warning("%s", problem)
        call = _call(model, path, given, with_page=out is not None)
        text = to_json(findings.values | ({"model": call.rows} if call else {}))
        if out is not None:
            page = findings.page(call.section if call else None)
            with atomic_folder(out, overwrite=overwrite) as draft:
                (draft / "report.html").write_text(page, encoding="utf-8", errors="replace")
                (draft / "analysis.json").write_text(text + "\n", encoding="utf-8")
                (draft / "labels.txt").write_text(label_track(findings.values), encoding="utf-8")
    lines = [findings.summary, *(call.lines if call else ())]
    return Analysis(json.loads(text), "\n".join(lines), None if out is None else Path(out) / "report.html")


def findings_of(
    path: PathLike, settings: Settings, protocol: str, marks: Marks | None = None, memory: Memory | None = None
) -> dict[str, Any]:
    """The values that `analyze` gives for one recording."""
    settings = _for_protocol(settings, protocol) | {"inputs": []}
    measure = _heart if protocol == "heart" else partial(_lungs, protocol=protocol, with_page=False)
    return measure(path, settings, None, marks, memory or Memory()).values


def _for_protocol(settings: Settings, protocol: str) -> Settings:
    """A flow or an ambient channel is the protocol's too."""
    own = settings.get(protocol, {})
    channels = {
        key: settings[key] for key in ("flow_channel", "ambient_channel") if settings[key] is not None and key in own
    }
    return settings | {protocol: own | channels} if channels else settings


@dataclass(frozen=True)
class _Findings:
    """`page` makes the report, given the part that shows a model's call. `marks` are as they fit the sound."""

    values: dict[str, Any]
    summary: str
    page: Callable[[Markup | None], str]
    marks: Marks | None = None


def _heart(
    path: PathLike, settings: Settings, offset_db: float | None, marks: Marks | None, memory: Memory
) -> _Findings:
    from stetho.stages.analyze.heart import analyze_heart

    heart = analyze_heart(path, settings, marks, memory, offset_db=offset_db)
    return _Findings(heart.values, heart.summary, heart.page, heart.marks)


def _lungs(
    path: PathLike,
    settings: Settings,
    offset_db: float | None,
    marks: Marks | None,
    memory: Memory,
    *,
    protocol: str,
    with_page: bool,
) -> _Findings:
    with open_source(path, settings, protocol, marks) as source:
        _check_times(settings, source)
        result = _run_protocol(protocol, source, settings)
        if result and protocol == "night" and source.stream.duration_s > LONG_S:
            times_s = [start_s for start_s, _, _ in result.labels]
            found = source.measure_part(*_excerpt_s(times_s, (0.0, source.stream.duration_s), settings["page"]))
        else:
            found = source.measure(memory)
        values = withhold(json.loads(to_json(_values(source, found, protocol, settings, offset_db))))
        if with_page or settings["sex"] is not None:
            shown_s = _excerpt_s(_event_times_s(found), found.analysed_s, settings["page"])
            block = found.block or source.read(*shown_s)
            phases = () if "phases_withheld" in values["flags"] else _PHASES
            spectra = _spectra(block, source.usable(block), settings["breath_hold_s"], phases)
            values["norms"] = None if values["withheld"] else _norms(spectra, settings)
    values = json.loads(to_json(values | (result.values if result else {})))

    def page(call: Markup | None) -> str:
        from stetho.report.analysis.recording import Shown, analysis_page

        shown = Shown(uncut(block, source.spec), shown_s, spectra, found.wheezes, source.spec.columns)
        part = (result.template, result.context(), result.labels) if result else None
        return analysis_page(values, shown, protocol=part, call=call)

    return _Findings(values, summary(values, result.summary if result else ()), page, source.marks)


def _call(model: ModelSource | None, path: PathLike, marks: Marks | None, *, with_page: bool) -> Call | None:
    if model is None:
        return None
    from stetho.stages.analyze.call import model_call
    from stetho.stages.steps.models import load_model

    return model_call(load_model(model), path, marks, with_section=with_page)


def _check_arguments(protocol: str, after: object, calibration: object, standard_tones: object, marks: object) -> None:
    if protocol not in PROTOCOLS:
        hint = did_you_mean(str(protocol), PROTOCOLS)
        raise InputError(f"There is no protocol '{protocol}'.{hint} Choose from: {', '.join(PROTOCOLS)}.")
    if after is not None and protocol != "forced":
        raise InputError(
            "--after compares forced expirations before and after a bronchodilator. Add --protocol forced."
        )
    if marks is not None and protocol in ("forced", "night"):
        raise InputError(f"--marks goes with the protocols breathing and heart, but not {protocol}. Leave it out.")
    if standard_tones is not None and calibration is None:
        raise InputError("--standard-tones carries a calibration to another gain. Add --calibration TONE.")


def _check_settings(settings: Settings) -> None:
    hold_s = settings["breath_hold_s"]
    if (settings["sex"] is None) != (settings["site"] is None):
        raise SettingsError("The norms need both sex= (male, female) and site= (CR, BR, BL).")
    if settings["sex"] is not None:
        norm(sex=settings["sex"], site=settings["site"])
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
    path: PathLike, protocol: str, settings: Settings, out: PathLike | None, *, overwrite: bool, has_extras: bool
) -> Analysis:
    if protocol != "forced":
        raise InputError(
            f"{path} is a folder or a sheet, but analyze takes one recording. For many, use stetho extract."
        )
    if settings["inputs"] or has_extras:
        raise InputError(
            f"--after, --calibration and --model go with one recording, but {path} is a cohort. Leave them out."
        )
    from stetho.stages.analyze.cohort import forced_cohort

    result = forced_cohort(path, settings, out=out, overwrite=overwrite)
    return Analysis(json.loads(to_json(result.values)), "\n".join(result.summary), skipped=result.skipped)


def _run_protocol(protocol: str, source: Source, settings: Settings) -> ProtocolResult | None:
    if protocol == "breathing":
        return None
    from stetho.stages.analyze.protocols import run_protocol

    return run_protocol(protocol, source.path, settings)


def _offset_db(tone: AnySound, standard_tones: tuple[AnySound, AnySound] | None, settings: Settings) -> float:
    """What turns a level in dB re full scale into dB SPL."""

    def measured(given: AnySound, measure: Any, **options: float) -> Any:
        sound = as_sound(given)
        try:
            return measure(sound.samples, sound.rate_hz, frequency_hz=settings["frequency_hz"], **options)
        except AudioError as error:
            raise AudioError(f"{sound_name(given)}: {error}") from error

    found = measured(tone, calibrate, level_db_spl=settings["level_db_spl"])
    if standard_tones is not None:
        then_db, now_db = (measured(one, tone_level_db) for one in standard_tones)
        found = found.carried(standard_then_db=then_db, standard_now_db=now_db)
    return round(found.offset_db, 3)


def _values(source: Source, found: Found, protocol: str, settings: Settings, offset_db: float | None) -> dict[str, Any]:
    features = {}
    for column, value in zip(source.spec.columns, found.features.tolist(), strict=True):
        features[column.name] = float(f"{value + (offset_db or 0) * is_level_db(column):.6g}")
    events, marked = event_values(found), source.marks.accepted("phase") if source.marks else ()
    phases_from = "flow" if "flow" in source.rows else "marks" if found.breaths_given else "sound"
    phases_from = "marks" if any(mark.standard_label != "phase" for mark in marked) else phases_from
    wheezy = events["wheeze_rate_percent"] > events["healthy_up_to"]["wheeze_rate_percent"]
    inward, outward = (events[f"{phase}_wheeze_rate_percent"] for phase in _PHASES)
    raised = {
        "low_rate": found.info.rate_hz < ANALYSIS_RATE_HZ,
        "no_breaths": not found.breaths,
        "phases_doubtful": wheezy and phases_from == "sound" and inward > np.nan_to_num(outward),
    }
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
        **content_values(found.info, found.analysed_s, found.measured_s, source.marks),
        "phases_from": phases_from,
        "crackle_rule": detector_settings(settings, "crackles").get("rule", "default"),
        "calibration_db": offset_db,
        **events,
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
    start_s, length_s, times = page["start_s"], page["excerpt_s"] or 60.0, np.sort(times_s)
    if start_s is None:
        counts = np.searchsorted(times, times + length_s - 2) - np.arange(len(times))
        start_s = math.floor(times[counts.argmax()] - 1) if len(times) else 0
    start_s = float(max(min(start_s, within_s[1] - length_s), within_s[0]))
    return start_s, min(start_s + length_s, within_s[1])


def _spectra(
    block: Block, usable: Cut, hold_s: Sequence[float] | None, phases: Sequence[str]
) -> dict[str, BreathSpectrum]:
    """The spectrum of each of the `phases` that was found; failing that, of all the breath sound."""
    hold = None if hold_s is None else (hold_s[0] - block.start_s, hold_s[1] - block.start_s)
    if hold and not 0 <= hold[0] < hold[1] <= block.raw.duration_s + 1e-3:
        raise SettingsError("In a long recording, breath_hold_s must lie in the page's excerpt. Set page.start_s.")
    # A held breath may pass for silence, so with one only what is excluded is left out.
    signal, hold = (block.signal, tuple(block.kept.inward(hold).tolist())) if hold else (usable.signal, None)
    spectrum = partial(breath_spectrum, signal, breathing=signal.shared(judge_breaths), breath_hold_s=hold)
    for kinds in (phases, (None,)):
        spectra = {kind or "all sound": spectrum(kind=kind) for kind in kinds}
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

"""``stetho chest locate``: wheezes from a combined sensor, and crackles from ordinary microphones."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from stetho.chest.association import Match, association_test, match_crackles, tally
from stetho.chest.depth import Depth, DepthFitter, through_sensor
from stetho.chest.ranging import CHEST_WALL_CM, MODELS, Source, locate_wheezes
from stetho.errors import AudioError, InputError
from stetho.evaluate.wording import count
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.crackles.detect import find_crackles
from stetho.measure.device.response import estimate_response
from stetho.report.chest import sections as report
from stetho.settings import Settings
from stetho.stages.chest.result import Result
from stetho.stages.chest.sensors import Array, Layout, read_array

#: A depth is given only where the quadrupole explains this share of the waveform.
LEAST_EXPLAINED = 0.8

_FITTED = ("depth_cm", "depth_error_cm", "airway_mm", "x_cm", "y_cm")
_CRACKLE_COLUMNS = ("time_s", "channel", "also_in", "delay_ms", "correlation", "kind", "idw_ms", "two_cycle_ms")


def measure(source: Any, layout: Layout | None, settings: Settings) -> Result:
    array = read_array(source, layout, why="Locating a source compares phases and times between sensors")
    own, notes = settings["locate"], array.notes
    is_combined = own["sensor"] == "combined" or (own["sensor"] == "auto" and len(array.sites) == 2)
    values: dict[str, Any] = {**array.describe(), "sources": []}
    summary: list[str] = []
    tables: dict[str, pd.DataFrame] = {}
    fits: list[tuple[float, Depth]] = []
    if is_combined:
        sources = _wheezes(array, own)
        values["sources"] = [asdict(source) for source in sources]
        tables["sources"] = pd.DataFrame(values["sources"], columns=[field.name for field in fields(Source)])
        summary += [_wheeze_line(source) for source in sources] or ["No wheeze stands out in both channels."]
    elif own["sensor"] == "auto":
        notes.append(
            "The channels were read as ordinary microphones. For wheeze distances, set locate.sensor=combined."
        )
    if own["sensor"] != "combined":
        signals = [Signal(row, array.held.rate_hz) for row in array.held.samples]
        values["pairs"], tables["transfer"] = _transfer(array, signals)
        crackles = [find_crackles(signal, min_probability=0) if signal.samples.any() else () for signal in signals]
        matches = match_crackles(signals, crackles, within_ms=own["within_ms"])
        values["crackles"], fits = _crackles(array, signals, matches, own)
        tables["crackles"] = pd.DataFrame(
            values["crackles"], columns=[*_CRACKLE_COLUMNS, *_FITTED, "explained", "reason"]
        )
        values["association"] = asdict(association_test(tally(matches)))
        summary += _crackle_lines(values, tables["crackles"], notes)
    values["notes"] = notes
    return Result(values, summary, tables, lambda: report.locate_page(values, summary, tables, fits))


def _wheezes(array: Array, own: Settings) -> tuple[Source, ...]:
    force, displacement = array.held.samples[:2]
    if not (np.ptp(force) and np.ptp(displacement)) or array.held.duration_s < 0.25:
        raise AudioError(f"{array.name} needs 0.25 s of sound or more in each of its first two channels. Record again.")
    array.notes.append(
        f"For the wheezes, the first channel was taken as force and the second as displacement, at one point, with "
        f"sound at {own['speed_m_s']:g} m/s. For two ordinary microphones these distances mean nothing: set "
        "locate.sensor=microphones."
    )
    options = {key: own[key] for key in ("speed_m_s", "band_hz", "threshold_db")}
    sources = locate_wheezes(force, displacement, array.held.rate_hz, **options)
    if any(source.monopole_cm < CHEST_WALL_CM for source in sources):
        array.notes.append(
            f"A distance under {CHEST_WALL_CM:g} cm lies inside the chest wall, and rules its model out."
        )
    return sources


def _wheeze_line(source: Source) -> str:
    found = ", ".join(f"{model} {getattr(source, f'{model}_cm'):.1f} cm" for model in MODELS)
    return f"Wheeze at {source.frequency_hz:.1f} Hz, Re/Im {source.re_over_im:.3f}: {source.reason or found}"


def _transfer(array: Array, signals: Sequence[Signal]) -> tuple[list[dict[str, Any]], pd.DataFrame]:
    """Each channel over the first."""
    pairs, parts = [], []
    for site, signal in zip(array.sites[1:], signals[1:], strict=True):
        pair = {"channel": site, "reference": array.sites[0], "coherent_from_hz": None, "coherent_to_hz": None}
        try:
            response, delay_s = estimate_response(signals[0].at(), signal.at(), ANALYSIS_RATE_HZ)
        except InputError as error:
            pairs.append({**pair, "coherent_fraction": None, "reason": str(error).split(". ")[0].rstrip(".") + "."})
            continue
        trusted_hz = response.frequencies_hz[response.trusted]
        pair |= {"coherent_from_hz": trusted_hz[0], "coherent_to_hz": trusted_hz[-1]}
        phase_deg = response.phase_deg - 360 * delay_s * response.frequencies_hz  # type: ignore[operator]
        pairs.append({**pair, "coherent_fraction": response.trusted.mean(), "reason": ""})
        parts.append(
            pd.DataFrame(
                {
                    "channel": site,
                    **response.to_dict(),
                    "phase_deg": (phase_deg + 180) % 360 - 180,
                    "trusted": response.trusted,
                }
            )
        )
    empty = pd.DataFrame(columns=["channel", "frequency_hz", "gain_db", "phase_deg", "coherence", "trusted"])
    return pairs, pd.concat(parts, ignore_index=True) if parts else empty


def _crackles(
    array: Array, signals: Sequence[Signal], matches: Sequence[Match], own: Settings
) -> tuple[list[dict[str, Any]], list[tuple[float, Depth]]]:
    """A row for each crackle, and the time and the fit of those that the quadrupole explains."""
    if not matches:
        return [], []
    sound = np.array([signal.at() for signal in signals], dtype=float)
    positions = array.sensors[["x_cm", "y_cm"]].to_numpy(float)
    sound = through_sensor(sound) if own["microphone"] == "flat" else sound
    fitter = DepthFitter(sound, positions if np.isfinite(positions).all() else None)
    where = (
        "that the microphones have equal gains and lie on a flat wall"
        if fitter.is_array
        else "that the loudest microphone lies straight over the airway (a layout of three or more, not in a line, "
        "lifts that)"
    )
    response = "a flat response" if own["microphone"] == "flat" else "Holford's filters (200 Hz to 1 kHz)"
    array.notes.append(f"Crackle depths assume {response}, and {where}. A stethoscope's own response biases them.")
    clearest = np.argsort([-match.crackle.height_db for match in matches])[: int(own["most_fits"])]
    rows, fits = [], []
    for index, match in enumerate(matches):
        crackle = match.crackle
        others = {row: onset_s for row, onset_s in match.onsets_s.items() if row != match.loudest}
        delay_ms = 1000 * (min(others.values(), default=np.nan) - crackle.time_s)
        heard = crackle.time_s, array.sites[match.loudest], ";".join(array.sites[row] for row in others), delay_ms
        shape = match.correlation, crackle.kind, crackle.idw_ms, crackle.two_cycle_ms
        row = dict(zip(_CRACKLE_COLUMNS, (*heard, *shape), strict=True)) | dict.fromkeys(
            (*_FITTED, "explained"), np.nan
        )
        reason = "beyond locate.most_fits"
        if index in clearest:
            fit = fitter.fit(crackle.time_s, match.loudest)
            row["explained"] = fit.explained
            is_poor = not fit.explained >= LEAST_EXPLAINED
            reason = "the quadrupole does not fit" if is_poor else "outside the range searched" if fit.at_limit else ""
            if not reason:
                row |= {key: getattr(fit, key) for key in _FITTED}
                fits.append((crackle.time_s, fit))
        rows.append({**row, "reason": reason})
    return rows, fits


def _crackle_lines(values: dict[str, Any], crackles: pd.DataFrame, notes: list[str]) -> list[str]:
    test, fitted = values["association"], crackles[crackles["reason"] == ""]
    lines = [f"{count(len(crackles), 'crackle')}, {(crackles['also_in'] != '').sum()} in more than one channel."]
    if np.isfinite(test["chi_squared"]):
        lines.append(f"Kind against association: chi-squared {test['chi_squared']:.1f}, p = {test['p_value']:.2g}.")
        if test["least_expected"] < 5:
            notes.append("A cell of the association table expects fewer than 5 crackles, so its p-value is rough.")
    if len(fitted):
        lines.append(
            f"The quadrupole fits {len(fitted)}: median depth {fitted['depth_cm'].median():.1f} cm, "
            f"median airway {fitted['airway_mm'].median():.1f} mm."
        )
    return lines

"""The figures of the analysis page. They are small, so that their text can still be read at a phone's width."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stetho.measure.spectrum.average import BreathSpectrum
from stetho.measure.spectrum.bispectrum import Bicoherence
from stetho.measure.spectrum.norms import Norm
from stetho.measure.spectrum.wavelets import Sonogram
from stetho.report.templates import PALETTE, embed, figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_SIZE_IN = (4.6, 3.3)
_PHASE_COLOURS = {"expiration": "#b87900"}
#: The left, right, top and bottom of the plane's plot, in the units of its SVG.
_PLANE = (46, 450, 10, 288)
_MOST_DOTS = 2000


def spectrum_figure(spectra: Mapping[str, BreathSpectrum], norms: Mapping[str, Norm], offset_db: float | None) -> str:
    """Each spectrum with its two lines, the background, and the norms' lines drawn at the same height."""
    shift_db, first = offset_db or 0.0, next(iter(spectra.values()))
    with figure(*_SIZE_IN) as fig:
        axes = fig.add_subplot(xscale="log", xlim=(70, 1900), xlabel="Frequency (Hz)")
        axes.set_ylabel("Level (dB re full scale per Hz)" if offset_db is None else "Level (dB SPL per Hz)")
        for name, spectrum in spectra.items():
            fit, colour = spectrum.fit, _PHASE_COLOURS.get(name, PALETTE[0])
            axes.plot(spectrum.frequencies_hz, spectrum.levels_db + shift_db, color=colour, label=name.capitalize())
            corner_hz = 161 if math.isnan(fit.fint_hz) else fit.fint_hz
            low_hz, high_hz = [75, max(corner_hz, 160)], [min(corner_hz, 162), np.fmax(fit.fmax_hz, fit.straight_to_hz)]
            for ends_hz, line_db in ((low_hz, fit.low_line_db), (high_hz, fit.high_line_db)):
                axes.plot(ends_hz, line_db(ends_hz) + shift_db, color=colour, linestyle="--", linewidth=1)
            axes.plot(fit.fint_hz, fit.pint_db + shift_db, "o", color=colour, markerfacecolor="white", markersize=5)
            if name in norms:
                _draw_norm(axes, norms[name], spectrum, colour, shift_db)
        axes.plot(
            first.frequencies_hz, first.background_db + shift_db, color=PALETTE[7], linewidth=1, label="Background"
        )
        axes.plot([], [], "k--", linewidth=1, label="Fitted lines")
        if norms:
            axes.fill_between([], [], color="black", alpha=0.15, linewidth=0, label="Norm, Ahigh ± 2 SD")
        levels_db = np.concatenate([spectrum.levels_db for spectrum in spectra.values()])
        if np.isfinite(levels_db).any():
            top_db = np.nanmax(levels_db) + 6
            axes.set_ylim(shift_db + max(np.nanmin(levels_db) - 3, top_db - 90), shift_db + top_db)
        _octave_ticks(axes.xaxis, (100, 200, 400, 800, 1600))
        axes.legend(fontsize=8, loc="best")
        return embed(fig)


def sonogram_figure(sonogram: Sonogram, start_s: float) -> str:
    with figure(*_SIZE_IN) as fig:
        axes = fig.add_subplot(yscale="log", xlabel="Time (s)", ylabel="Frequency (Hz)")
        grid = start_s + sonogram.times_s, sonogram.frequencies_hz, sonogram.levels_db
        mesh = axes.pcolormesh(*grid, cmap="magma", vmin=-60, vmax=0, rasterized=True)
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.locator_params(axis="x", nbins=5)
        _octave_ticks(axes.yaxis, (50, 100, 200, 400, 800, 1600))
        fig.colorbar(mesh, label="dB re the maximum")
        return embed(fig)


def bicoherence_figure(found: Bicoherence) -> str:
    with figure(*_SIZE_IN) as fig:
        used_hz = found.frequencies_hz[np.isfinite(found.values).any(axis=0)]
        limits_hz = (used_hz[0] - 10, used_hz[-1] + 10)
        axes = fig.add_subplot(xlabel="f1 (Hz)", ylabel="f2 (Hz)", xlim=limits_hz, ylim=limits_hz)
        # A scale that followed the maximum would make plain noise look as coupled as a wheeze.
        mesh = axes.pcolormesh(
            found.frequencies_hz, found.frequencies_hz, found.values, vmin=0, vmax=1, rasterized=True
        )
        axes.plot(*found.bifrequency_hz, "o", color=PALETTE[1], markerfacecolor="none", markersize=11, clip_on=False)
        fig.colorbar(mesh, label="Bicoherence")
        return embed(fig)


def overview_figure(values: Mapping[str, Any], shown_s: tuple[float, float]) -> str:
    """Events through the whole recording, with the excerpt shaded."""
    length_s = values["duration_s"]
    unit_s, unit = (60, "min") if length_s < 7200 else (3600, "h")
    edges_s = np.linspace(0, length_s, int(np.clip(length_s // 15, 2, 120)) + 1)
    series = (("Crackles", "crackles", "time_s", 0), ("Continuous sounds", "wheezes", "start_s", 2))
    with figure(4.6, 2.6) as fig:
        for axes, (name, key, time, colour) in zip(fig.subplots(2, sharex=True), series, strict=True):
            rates = np.histogram([event[time] for event in values[key]], edges_s)[0] * 60 / edges_s[1]
            axes.axvspan(shown_s[0] / unit_s, shown_s[1] / unit_s, color="#fde68a")
            axes.stairs(rates, edges_s / unit_s, fill=True, color=PALETTE[colour])
            axes.set(xlim=(0, length_s / unit_s), ylim=(0, 1.1 * max(rates.max(), 1)))
            axes.set_title(f"{name} a minute", loc="left")
        axes.set_xlabel(f"Time ({unit})")
        return embed(fig)


def draw_events(axes: Axes, values: Mapping[str, Any]) -> None:
    """The events of an analysis through time: a lane for each kind that its protocol looks for."""
    lanes: dict[str, list[tuple[float, float]]] = {}
    for kind in ("inspiration", "expiration", "unknown") if "phases" in values else ():
        name = "phase unknown" if kind == "unknown" else kind
        lanes[name] = [(phase["start_s"], phase["end_s"]) for phase in values["phases"] if phase["kind"] == kind]
    for key in (key for key in ("crackles", "clicks") if key in values):
        lanes[key] = [(sound["time_s"], sound["time_s"]) for sound in values[key]]
    if "wheezes" in values:
        lanes["continuous sounds"] = [(wheeze["start_s"], wheeze["end_s"]) for wheeze in values["wheezes"]]
    for sound in ("s1", "s2") if "beats" in values else ():
        lanes[sound.upper()] = [(beat[f"{sound}_start_s"], beat[f"{sound}_end_s"]) for beat in values["beats"]]
    for lane, (name, spans_s) in enumerate(lanes.items()):
        colour = "#aab4be" if name in ("clicks", "phase unknown") else PALETTE[lane % len(PALETTE)]
        axes.broken_barh([(start_s, end_s - start_s) for start_s, end_s in spans_s], (lane - 0.35, 0.7), color=colour)
    for one in values.get("left_out", ()):
        axes.axvspan(one["start_s"], one["end_s"], facecolor="#e9edf1", edgecolor="#aab4be", hatch="//", lw=0, zorder=0)
        place = ((one["start_s"] + one["end_s"]) / 2, 0.02)
        axes.text(*place, one["kind"], transform=axes.get_xaxis_transform(), rotation=90, ha="center", fontsize=8)
    if values.get("withheld"):
        axes.text(0.5, 0.5, f"Withheld: {values['withheld']}", transform=axes.transAxes, ha="center", va="center")
    axes.set_yticks(range(len(lanes)), labels=list(lanes))
    axes.set(xlim=(0, values["duration_s"]), ylim=(len(lanes) - 0.5, -0.5), xlabel="Time (s)")
    axes.set_title(values["recording"], parse_math=False)


def crackle_plane(crackles: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """What the template draws the IDW-2CD plane from, in the units of its SVG. A dot's `index` is in `crackles`."""
    measured = [(index, crackle) for index, crackle in enumerate(crackles) if crackle["two_cycle_ms"] is not None]
    widths_ms = np.array([(crackle["idw_ms"], crackle["two_cycle_ms"]) for _, crackle in measured]).reshape(-1, 2)
    needed = np.percentile(widths_ms / (3, 15), 97, axis=0).max() if measured else 1
    scale = int(np.clip(math.ceil(needed - 0.05), 1, 3))
    idw_ms, two_cycle_ms = 3 * scale, 15 * scale
    left, right, top, bottom = _PLANE

    def place(idw: float, two_cycle: float) -> tuple[float, float]:
        x, y = np.interp(idw, (0, idw_ms), (left, right)), np.interp(two_cycle, (0, two_cycle_ms), (bottom, top))
        return round(float(x), 1), round(float(y), 1)

    return {
        "box": _PLANE,
        "x_ticks": [(place(ms, 0)[0], f"{ms:g}") for ms in np.linspace(0, idw_ms, 7)],
        "y_ticks": [(place(0, ms)[1], f"{ms:g}") for ms in np.linspace(0, two_cycle_ms, 4)],
        "dots": [(i, place(c["idw_ms"], c["two_cycle_ms"])) for i, c in measured[:_MOST_DOTS]],
        "outside": int((widths_ms > (idw_ms, two_cycle_ms)).any(axis=1).sum()),
    }


def _draw_norm(axes: Any, norm: Norm, spectrum: BreathSpectrum, colour: str, shift_db: float) -> None:
    """The norm's shape through the spectrum's own level at the norm's Fint: its absolute level is another sensor's."""
    corner_hz, slope = norm.fint_hz.mean, norm.ahigh_db_per_octave
    corner_db = float(spectrum.fit.high_line_db(corner_hz)) + shift_db
    ends_hz = np.array([corner_hz, norm.fmax_hz.mean])
    flat_db, steep_db = (corner_db + (slope.mean + z * slope.sd) * np.log2(ends_hz / corner_hz) for z in (2, -2))
    axes.fill_between(ends_hz, steep_db, flat_db, color=colour, alpha=0.15, linewidth=0)


def _octave_ticks(axis: Axis, ticks_hz: Sequence[int]) -> None:
    axis.set_ticks(ticks_hz, labels=[str(tick) for tick in ticks_hz])
    axis.set_ticks([], minor=True)

"""The frame of the pages of ``stetho chest``, and the pages of locate, sounding and waves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stetho.chest.ranging import CHEST_WALL_CM, MODELS
from stetho.chest.waves import REFERENCE_LINE
from stetho.measure.core.signal import ANALYSIS_RATE_HZ
from stetho.measure.device.response import TRUSTED_COHERENCE
from stetho.report.templates import PALETTE, embed, figure, render

if TYPE_CHECKING:
    from stetho.chest.depth import Depth
    from stetho.chest.sounding import Sounding
    from stetho.chest.waves import Dispersion

Values = Mapping[str, Any]
_MOST_ROWS = 60
_UNITS = {"_m_s": "m/s", "_s": "s", "_ms": "ms", "_hz": "Hz", "_cm": "cm", "_mm": "mm", "_db": "dB"}
_HEADINGS = {"Re over im": "Re/Im", "Snr": "SNR", "Idw": "IDW", "Two cycle": "2CD"}


@dataclass(frozen=True)
class Section:
    """A heading, a line of text, a figure as a data URI, and a table."""

    title: str
    text: str
    image: str = ""
    table: pd.DataFrame | None = None

    @property
    def columns(self) -> list[tuple[str, bool]]:
        """The table's headings, and whether each is over numbers."""
        table = self._shown()
        return [(_heading(str(name)), pd.api.types.is_numeric_dtype(table[name])) for name in table]

    @property
    def rows(self) -> list[list[str]]:
        table = self._shown()
        return [list(map(_cell, table.columns, row)) for row in table.itertuples(index=False)]

    @property
    def rows_left_out(self) -> int:
        return 0 if self.table is None else max(len(self.table) - _MOST_ROWS, 0)

    def _shown(self) -> pd.DataFrame:
        """The first rows, without the columns that are empty in them."""
        table = pd.DataFrame() if self.table is None else self.table.head(_MOST_ROWS)
        return table.loc[:, (table.notna() & (table != "")).any()]


def _heading(name: str) -> str:
    if "." in name:  # a feature, which settings call by this name
        return name
    unit = next((unit for unit in _UNITS if name.endswith(unit)), "")
    words = name.removesuffix(unit).replace("_", " ").capitalize()
    return _HEADINGS.get(words, words) + (f" ({_UNITS[unit]})" if unit else "")


def _cell(column: str, value: Any) -> str:
    if not isinstance(value, float | None):
        return str(value)
    if value is None or not np.isfinite(value):
        return "–"
    if column == "time_s":
        return f"{value:.3f}"
    return f"{value:.1f}".removesuffix(".0") if abs(value) >= 100 else f"{round(value, 4):.3g}"


def page(
    title: str,
    values: Values,
    summary: Sequence[str],
    sections: Sequence[Section],
    *,
    template: str = "chest/sections.html",
    **more: Any,
) -> str:
    heading = f"{title}: {values['recording']}" if "recording" in values else title
    more |= {"notes": values["notes"], "simulated": values.get("simulated", False)}
    return render(template, title=heading, summary=summary, sections=sections, **more)


def locate_page(
    values: Values, summary: Sequence[str], tables: Mapping[str, pd.DataFrame], fits: Sequence[tuple[float, Depth]]
) -> str:
    sections = []
    if values["sources"]:
        text = (
            "The distance depends on the kind of source, which the sensor cannot tell. The paper found a quadrupole "
            "plausible for forced wheezes, and a monopole or a dipole for inspiratory ones."
        )
        sections.append(Section("Distance to each wheeze", text, _distances(tables["sources"]), tables["sources"]))
    if values.get("crackles"):
        test, crackles = values["association"], tables["crackles"]
        counts = pd.DataFrame(test["table"], columns=["in one channel", "in several"])
        counts.insert(0, "kind", ["fine", "coarse"])
        text = (
            "Holford's quadrupole, fitted to each waveform. Bars are two standard errors, and hold only if the model "
            "does."
        )
        sections.append(Section("Crackles", text, _depths(fits) if fits else "", crackles))
        text = (
            "Holford found that coarse crackles reach a second microphone, and fine ones seldom do. Crackles without "
            "widths are left out."
        )
        sections.append(Section("Association", text, table=counts))
    if "pairs" in values:
        text = (
            "Each channel over the first. Gain and phase are drawn where the squared coherence is above "
            f"{TRUSTED_COHERENCE}."
        )
        image = _transfer(tables["transfer"]) if len(tables["transfer"]) else ""
        sections.append(Section("Coherence and transfer function", text, image, pd.DataFrame(values["pairs"])))
    return page("Source location", values, summary, sections)


def _distances(sources: pd.DataFrame) -> str:
    sources = sources.head(12)
    with figure(8, 1.2 + 0.4 * len(sources)) as fig:
        axes = fig.subplots()
        axes.axvspan(0, CHEST_WALL_CM, color="0.9", label="chest wall")
        for model, marker in zip(MODELS, "osD", strict=True):
            axes.plot(sources[f"{model}_cm"], range(len(sources)), marker, label=model)
        axes.set_yticks(range(len(sources)), [f"{hz:.0f} Hz" for hz in sources["frequency_hz"]])
        axes.set(xlabel="Distance from the sensor (cm)", xlim=(0, None), ylim=(len(sources) - 0.5, -0.5))
        axes.grid(axis="y", color="0.9")
        fig.legend(loc="outside upper center", ncols=4)
        return embed(fig)


def _depths(fits: Sequence[tuple[float, Depth]]) -> str:
    time_s, best = max(fits, key=lambda pair: pair[1].explained)
    with figure(9, 3) as fig:
        left, right = fig.subplots(1, 2)
        times_ms = np.arange(len(best.measured)) * 1000 / ANALYSIS_RATE_HZ
        left.plot(times_ms, best.measured, color="0.65", lw=2.5, label="recorded")
        left.plot(times_ms, best.fitted, lw=1, label="fitted")
        left.set(title=f"The best fit, at {time_s:.2f} s", xlabel="Time (ms)", ylabel="Full scale")
        left.legend()
        airway_mm, depth_cm, error_cm = np.array(
            [(fit.airway_mm, fit.depth_cm, fit.depth_error_cm) for _, fit in fits]
        ).T
        right.errorbar(airway_mm, depth_cm, 2 * error_cm, fmt="o", ms=4)
        right.set(
            title="All fits", xlabel="Airway (mm)", ylabel="Depth (cm)", xlim=(0, None), ylim=(1.2 * depth_cm.max(), 0)
        )
        return embed(fig)


def _transfer(table: pd.DataFrame) -> str:
    with figure(9, 2.8) as fig:
        coherence, gain, phase = fig.subplots(1, 3, sharex=True)
        for channel, own in table.groupby("channel", sort=False):
            coherence.plot(own["frequency_hz"], own["coherence"], lw=1, label=channel)
            gain.plot(own["frequency_hz"], own["gain_db"].where(own["trusted"]), ".", ms=3)
            phase.plot(own["frequency_hz"], own["phase_deg"].where(own["trusted"]), ".", ms=3)
        coherence.axhline(TRUSTED_COHERENCE, color="0.5", ls=":")
        for axes, title in ((coherence, "Squared coherence"), (gain, "Gain (dB)"), (phase, "Phase (degrees)")):
            axes.set(title=title, xlabel="Frequency (Hz)")
        fig.legend(loc="outside right upper")
        return embed(fig)


def sounding_page(values: Values, summary: Sequence[str], arrivals: pd.DataFrame, found: Sounding) -> str:
    shown = found.times_ms < max(15, 1.3 * np.nan_to_num(arrivals["delay_ms"].astype(float).max()))
    with figure(9, 1 + 0.7 * len(found.arrivals)) as fig:
        axes = fig.subplots()
        for row, (envelope, own) in enumerate(zip(found.envelopes, found.arrivals, strict=True)):
            curve = 0.72 * envelope / (envelope.max() or 1) - row
            axes.fill_between(found.times_ms[shown], -row, curve[shown], color=PALETTE[0], alpha=0.35, lw=0)
            for arrival in own:
                top = np.interp(arrival.delay_ms, found.times_ms, curve)
                axes.vlines(arrival.delay_ms, -row, top, color=PALETTE[1])
                axes.text(arrival.delay_ms, top + 0.03, f"{arrival.delay_ms:.2f}", ha="center", size=8)
        axes.set_yticks(-np.arange(len(found.arrivals)), values["channels"])
        axes.set(xlabel="Delay (ms)", xlim=(min(-3, np.nan_to_num(arrivals["delay_ms"].astype(float).min()) - 2), None))
        image = embed(fig)
    text = (
        "The envelope of each channel's correlation with the probe, scaled to its own peak. Arrivals under 1 ms "
        "apart merge."
    )
    return page("Sounding", values, summary, [Section("Arrivals", text, image, arrivals)])


def waves_page(values: Values, summary: Sequence[str], bands: pd.DataFrame, found: Mapping[str, Dispersion]) -> str:
    with figure(9, 3.6) as fig:
        axes = fig.subplot_mosaic("ab;ac", sharex=True)
        hz = np.array([bands["low_hz"].min(), bands["high_hz"].max()])
        axes["a"].plot(hz, REFERENCE_LINE[0] + REFERENCE_LINE[1] * hz, color="0.6", ls="--", label="ten young men")
        axes["a"].plot(bands["frequency_hz"], bands["group_velocity_m_s"], "o", label="group velocity")
        axes["a"].plot(bands["frequency_hz"], bands["phase_velocity_m_s"], "s", mfc="none", label="phase velocity")
        axes["a"].set(xlabel="Frequency (Hz)", ylabel="Speed (m/s)", ylim=(0, None))
        axes["a"].legend()
        for channel, own in found.items():
            axes["b"].plot(own.frequencies_hz, own.lag_cycles, lw=1, label=channel)
            axes["c"].plot(own.frequencies_hz, own.correlation, lw=1)
        axes["b"].set(ylabel="Lag (cycles)")
        axes["b"].legend()
        axes["c"].set(xlabel="Frequency (Hz)", ylabel="Correlation", ylim=(0, 1.05))
        image = embed(fig)
    text = (
        "The group velocity comes from the slope of the lag, as the reference line did (Dyachenko et al. 2015). The "
        "phase velocity comes from the lag itself."
    )
    return page(
        "Surface waves",
        values,
        summary,
        [Section("Speed against frequency", text, image, bands.drop(columns=["low_hz", "high_hz"]))],
    )

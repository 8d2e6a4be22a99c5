"""Figures for the forced and night parts of the analysis page."""

from collections.abc import Mapping, Sequence

import numpy as np

from stetho.measure.core.levels import SILENCE, decibels
from stetho.measure.core.running import running_mean
from stetho.measure.core.signal import Signal
from stetho.measure.forced.blows import HOP_S, SMOOTH, track
from stetho.measure.forced.expiration import FRACTIONS, Blow, FlowNoise, best_blow
from stetho.measure.night.analysis import Night
from stetho.measure.night.frames import FRAME_S
from stetho.report.spectrogram import draw_spectrogram
from stetho.report.templates import PALETTE, embed, figure

_BLUE, _RED, _GREEN, _PINK, _ORANGE, _, _, _GREY = PALETTE


def clock(time_s: float) -> str:
    """A time from the start of the recording.

    >>> clock(3725.4)
    '1:02:05'
    """
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def forced_figures(
    recordings: Sequence[tuple[str, Signal, Sequence[Blow]]], fit: FlowNoise | None, *, flow_unit: str, range_db: float
) -> dict[str, str | None]:
    """``blows``: each recording's level beside its best blow's spectrogram. ``flow``: intensity against flow."""
    with figure(10, 2.7 * len(recordings)) as fig:
        grid = fig.subplots(len(recordings), 2, squeeze=False, width_ratios=(3, 2))
        for (level, detail), (name, signal, blows) in zip(grid, recordings, strict=True):
            sound, best = signal.shared(track, range_db=range_db), best_blow(blows)
            rise_db = decibels(running_mean(sound.rise, SMOOTH, axis=0), floor=SILENCE).clip(-3)
            level.plot(np.arange(len(rise_db)) * HOP_S, rise_db, color="black", linewidth=0.8)
            level.set(title=name, xlabel="Time (s)", ylabel="Over the background (dB)", xlim=(0, signal.duration_s))
            level.margins(y=0.12)
            for blow in blows:
                noise_end_s = blow.start_s + blow.fet_without_wheeze_s
                level.axvspan(blow.start_s, noise_end_s, color=_BLUE if blow is best else _GREY, alpha=0.25, lw=0)
                level.axvspan(noise_end_s, blow.end_s, color=_ORANGE, alpha=0.35, lw=0)
                place = ((blow.start_s + blow.end_s) / 2, 0.99)
                level.text(*place, f"{blow.fet_s:.2f} s", ha="center", va="top", transform=level.get_xaxis_transform())
            if best is None:
                detail.set_axis_off()
                continue
            first, stop = (max(round(s * signal.rate_hz), 0) for s in (best.start_s - 0.2, best.end_s + 0.2))
            around = Signal(signal.samples[first:stop], signal.rate_hz)
            draw_spectrogram(detail, around, start_s=first / signal.rate_hz - best.start_s)
            for pitches_hz in best.pitches_hz.values():
                detail.plot(np.multiply(FRACTIONS, best.fet_s), pitches_hz, "o", color=_RED, markersize=5)
            detail.set(title="The best blow", xlabel="Time in the blow (s)", ylim=sound.frequencies_hz[[0, -1]])
        figures: dict[str, str | None] = {"blows": embed(fig), "flow": None}
    if fit and np.isfinite(fit.exponent):
        with figure(4.6, 3) as fig:
            axes, ends = fig.subplots(), np.array([fit.flow.min(), fit.flow.max()])
            axes.plot(fit.flow, fit.intensity, ".")
            flows = np.linspace(*ends)
            axes.plot(flows, fit.scale * flows**fit.exponent)
            axes.set(xlabel=f"Flow ({flow_unit or 'full scale'})", ylabel="Mean absolute value (full scale)")
            figures["flow"] = embed(fig)
    return figures


def night_figure(night: Night, timeline: Sequence[Mapping[str, float]]) -> str:
    """Events, loudness, breathing rate and wheezing on one time axis."""
    duration_s = timeline[-1]["end_s"]
    unit, unit_s = ("h", 3600) if duration_s > 7200 else ("min", 60)
    lanes = [
        ("Apnoea", night.apnoeas_s, _RED),
        ("Snore", np.array([(snore.start_s, snore.end_s) for snore in night.snores]).reshape(-1, 2), _BLUE),
        *([("Room noise", night.room_noise_s, _PINK)] if len(night.room_noise_s) else []),
    ]
    with figure(10, 6) as fig:
        events, level, rate, wheeze = panels = fig.subplots(4, sharex=True, height_ratios=(2, 3, 3, 2))
        for lane, (_, spans_s, colour) in enumerate(lanes):
            bars = np.c_[spans_s[:, 0], np.diff(spans_s)] / unit_s
            events.broken_barh(bars, (lane - 0.35, 0.7), color=colour, linewidth=0.25)
        events.set_yticks(range(len(lanes)), [name for name, _, _ in lanes])
        events.set(ylim=(len(lanes) - 0.5, -0.5), xlim=(0, duration_s / unit_s))

        starts = np.arange(0, len(night.rise_db), max(len(night.rise_db) // 1500, 1))
        level.fill_between(starts * FRAME_S / unit_s, np.maximum.reduceat(night.rise_db, starts), color="#44515e", lw=0)
        level.set(ylabel="Sound over the\nbackground (dB)", ylim=(0, None))
        edges = np.array([0, *(step["end_s"] for step in timeline)]) / unit_s
        rates = np.array([step["breaths_per_min"] for step in timeline])
        rate.stairs(rates, edges, baseline=None, color=_GREEN, linewidth=1.5)
        rate.set(ylabel="Breaths\na minute", ylim=(0, 1.3 * np.nanmax([*rates, 15])))
        wheezing = np.nan_to_num([step["wheeze_rate_percent"] for step in timeline])
        wheeze.stairs(wheezing, edges, fill=True, color=_ORANGE)
        wheeze.axhline(3, color=_GREY, linestyle=":")
        wheeze.set(ylabel="Wheeze\nrate (%)", ylim=(0, 1.1 * max(wheezing.max(), 5)), xlabel=f"Time ({unit})")
        for panel in panels:
            for start_s, end_s in night.lost_s:
                panel.axvspan(start_s / unit_s, end_s / unit_s, color=_GREY, alpha=0.3, lw=0)
        fig.align_ylabels()
        return embed(fig, raster=True)

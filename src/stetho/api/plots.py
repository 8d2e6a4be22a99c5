"""Drawing results on a matplotlib axis, in the user's own style."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.report.spectrogram import draw_spectrogram
from stetho.report.templates import PALETTE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from stetho.api.spectrum import SpectrumFit

_BLUE, _RED, _GREEN, _PINK, _ORANGE = PALETTE[:5]
_COLOURS = {
    "fine": _RED, "coarse": _BLUE, "inspiration": _BLUE, "expiration": _ORANGE, "S1": _BLUE, "S2": _ORANGE,
    "wheeze": _RED, "rhonchus": _BLUE, "whistle": _PINK,
}  # fmt: skip
_MOST_POINTS = 200_000


def new_axis(ax: Axes | None, width_in: float = 9.0) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(width_in, 3.2), layout="constrained")[1]


def plot_events(events: Sequence[Any], signal: Signal, title: str, ax: Axes | None, *, tonal: bool) -> Axes:
    ax = new_axis(ax)
    if tonal:
        draw_spectrogram(ax, signal, top_hz=1600)
    else:
        _waveform(ax, signal)
    for event in events:
        for label, start_s, end_s in _marks(event):
            style: dict[str, Any] = {"color": _COLOURS.get(label, _GREEN), "label": label}
            if tonal:
                ax.plot(event.times_s, event.pitches_hz, linewidth=2, **style)
            elif end_s > start_s:
                ax.axvspan(start_s, end_s, alpha=0.3, linewidth=0, **style)
            else:
                ax.plot(start_s, 0.96, "v", markersize=5, transform=ax.get_xaxis_transform(), **style)
    handles, labels = ax.get_legend_handles_labels()
    if named := dict(zip(labels, handles, strict=True)):
        ax.legend(named.values(), named, loc="upper right" if tonal else "lower right", ncols=len(named))
    ax.set(xlim=(0, signal.duration_s), xlabel="Time (s)", title=title)
    return ax


def plot_spectrum(fit: SpectrumFit, ax: Axes | None) -> Axes:
    ax, hz = new_axis(ax, 5.5), fit.frequencies_hz
    ax.semilogx(hz, fit.background_db, color="0.6", linewidth=1, label="background")
    ax.semilogx(hz, fit.levels_db, ".", color=_BLUE, label="breath sound")
    ax.semilogx(hz, fit.rebuilt_db(hz), color=_RED, label="two lines")
    ticks = (100, 200, 400, 800, 1600)
    ax.set_xticks(ticks, [str(tick) for tick in ticks])
    ax.minorticks_off()
    ax.set(xlabel="Frequency (Hz)", ylabel="Level (dB re FS²/Hz)")
    ax.legend()
    return ax


def _marks(event: Any) -> Iterator[tuple[str, float, float]]:
    """The label, start and end of each mark of an event."""
    if hasattr(event, "s1_start_s"):
        yield "S1", event.s1_start_s, event.s1_end_s
        yield "S2", event.s2_start_s, event.s2_end_s
        return
    label = getattr(event, "kind", "match")
    times_s = (event.time_s, event.time_s) if hasattr(event, "time_s") else (event.start_s, event.end_s)
    yield "kind unknown" if label == "unknown" else label, *times_s


def _waveform(ax: Axes, signal: Signal) -> None:
    samples = signal.at()
    step = -(-len(samples) // _MOST_POINTS)
    if step > 1:  # the extremes of each stretch, so that no short sound is lost
        rows = samples[: len(samples) // (2 * step) * 2 * step].reshape(-1, 2 * step)
        samples = np.column_stack([rows.min(axis=1), rows.max(axis=1)]).ravel()
    ax.plot(np.arange(len(samples)) * step / ANALYSIS_RATE_HZ, samples, color="0.25", linewidth=0.4)
    ax.margins(y=0.15)
    ax.set_ylabel("Amplitude (full scale)")

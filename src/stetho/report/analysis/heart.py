"""The page of ``analyze --protocol heart``: the sound with its beats marked, and the average beat."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stetho.features.base import Column
from stetho.measure.core.levels import decibels
from stetho.measure.core.signal import Signal
from stetho.measure.heart.average import AUDIBLE_DB, MURMUR_BAND_HZ, POINTS, AverageBeat, inside
from stetho.measure.heart.bands import BAND_EDGES_HZ, RATE_HZ, heart_band
from stetho.report.analysis import heart_text
from stetho.report.sound import playable, sound_uri, without_sound
from stetho.report.spectrogram import spectrogram_picture
from stetho.report.templates import PALETTE, data_uri, embed, figure, render

_PIXELS_PER_S = 200
_S1, _MURMUR, _S2 = PALETTE[:3]


def heart_page(
    values: Mapping[str, Any],
    signal: Signal,
    shown_s: tuple[float, float],
    columns: Sequence[Column],
    average: AverageBeat | None,
    *,
    call: str | None = None,
) -> str:
    """`shown_s` is the stretch to play, and `call` the HTML of a model's call."""
    (start_s, end_s), found = shown_s, heart_text.plain_features(values)
    heard = signal.samples[round(start_s * signal.rate_hz) : round(end_s * signal.rate_hz)]
    drawn = signal.shared(heart_band)[round(start_s * RATE_HZ) : round(end_s * RATE_HZ)]
    has_murmur = heart_text.has_murmur(found)
    marks = []
    for beat in values["beats"]:
        spans = [("S1", beat["s1_start_s"], beat["s1_end_s"]), ("S2", beat["s2_start_s"], beat["s2_end_s"])]
        if has_murmur and beat["murmur_probability"] >= 0.5:
            spans.append(("murmur", beat["s1_end_s"], beat["s2_start_s"]))
        marks += [(kind, a, b) for kind, a, b in spans if a >= start_s and b <= end_s]
    picture = spectrogram_picture(Signal(drawn, RATE_HZ), top_hz=BAND_EDGES_HZ[-1], frame_s=0.032)
    page = render(
        "analysis/heart.html",
        analysis=values,
        found=found,
        heard=heart_text.heard(values),
        left_out=[one for one in values["artefacts"] if heart_text.is_cut(values) or one["kind"] == "silence"],
        findings=heart_text.findings(values),
        verdict=heart_text.murmur_verdict(found),
        call=call,
        columns=columns,
        start_s=start_s,
        end_s=end_s,
        scale=_PIXELS_PER_S,
        sound=sound_uri(*playable(heard, signal.rate_hz)),
        outline=_outline(drawn),
        spectrogram=data_uri(picture, "image/jpeg"),
        marks=marks,
        average=average,
        figures=None if average is None else (_level_figure(average, has_murmur=has_murmur), _band_figure(average)),
        murmur_band_hz=MURMUR_BAND_HZ,
    )
    return page if values["settings"]["page"]["excerpt_s"] else without_sound(page)


def _outline(samples: np.ndarray) -> str:
    """The points of a polygon around the waveform, from -100 to 100. The rare loudest knocks are clipped."""
    firsts = np.arange(0, len(samples), RATE_HZ // _PIXELS_PER_S)
    highs, lows = np.maximum.reduceat(samples, firsts), np.minimum.reduceat(samples, firsts)
    peak = 1.3 * np.quantile(highs - lows, 0.99) / 2 or 1
    heights = np.clip(-100 * np.append(highs, lows[::-1]) / peak, -100, 100).round().astype(int)
    places = np.append(np.arange(len(firsts)), np.arange(len(firsts))[::-1])
    return " ".join(f"{x},{y}" for x, y in zip(places.tolist(), heights.tolist(), strict=True))


def _level_figure(beat: AverageBeat, *, has_murmur: bool) -> str:
    edges_ms, excess_db = 1000 * beat.edges_s, beat.excess_db()
    times_ms = (edges_ms[1:] + edges_ms[:-1]) / 2
    with figure(4.4, 2.9) as fig:
        axes = fig.subplots()
        axes.plot(times_ms, excess_db, color="black", linewidth=1.4)
        if has_murmur:
            at = inside("systole")
            least_db = min(AUDIBLE_DB, excess_db[at].max() / 2)
            axes.fill_between(times_ms[at], excess_db[at], where=excess_db[at] >= least_db, color=_MURMUR, lw=0)
        for state, colour in (("S1", _S1), ("S2", _S2)):
            axes.axvspan(edges_ms[POINTS[state].start], edges_ms[POINTS[state].stop], color=colour, alpha=0.15, lw=0)
        axes.set(ylabel="Over the quiet (dB)", ylim=(0, 1.08 * max(excess_db.max(), 10)))
        _name_states(axes, edges_ms)
        return embed(fig)


def _band_figure(beat: AverageBeat) -> str:
    edges_ms, excess_db = 1000 * beat.edges_s, decibels(beat.power / beat.quiet).T
    with figure(4.4, 2.9) as fig:
        axes = fig.subplots()
        mesh = axes.pcolormesh(edges_ms, BAND_EDGES_HZ, excess_db, cmap="magma", vmin=0, vmax=24, rasterized=True)
        fig.colorbar(mesh, label="Over the quiet (dB)", extend="max", pad=0.02)
        for points in list(POINTS.values())[1:]:
            axes.axvline(edges_ms[points.start], color="white", linewidth=0.6, linestyle=":")
        axes.set(ylabel="Frequency (Hz)")
        _name_states(axes, edges_ms)
        return embed(fig)


def _name_states(axes: Axes, edges_ms: np.ndarray) -> None:
    axes.set(xlabel="Time from the start of S1 (ms)", xlim=(0, edges_ms[-1]))
    for state, points in POINTS.items():
        middle_ms = (edges_ms[points.start] + edges_ms[points.stop]) / 2
        axes.text(middle_ms, 1.02, state, ha="center", transform=axes.get_xaxis_transform())

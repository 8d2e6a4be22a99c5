"""The page of ``stetho chest precordial``. Maps are drawn as the examiner sees the chest."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stetho.chest import surface
from stetho.chest.beats import HARMONICS_HZ, LENGTH, TIMES_MS, VIBRATIONS, Average
from stetho.chest.precordial import Maps
from stetho.report.chest.sections import Section, Values, page
from stetho.report.templates import PALETTE, embed, figure

_MOST_SITES_DRAWN = 6
_SHOWN_HARMONICS = (6, 10, 14, 18, 22, 26)
_HALVES_MS = TIMES_MS.reshape(2, LENGTH)


def precordial_page(
    values: Values,
    summary: Sequence[str],
    tables: Mapping[str, pd.DataFrame],
    averages: Sequence[tuple[str, Average]],
    maps: Sequence[Maps],
    corner: tuple[int, int],
) -> str:
    """`corner` is the row and column of the grid's first site."""
    strongest = max(averages, key=lambda pair: np.abs(pair[1].vibration).max())
    drawn = [strongest] if maps else averages[:_MOST_SITES_DRAWN]
    zero = "the start of S1" if (tables["sites"]["timed_by"] == "S1").any() else "the R wave"
    about = "The kept beats in grey, and their spectral average, which the jitter of the beats does not smear."
    sections = [
        Section("Averaged beats", about + (" This is the strongest site." if maps else ""), _beats(drawn, zero)),
        Section(
            "Phasor scatter",
            f"{strongest[0]}: a dot for each beat at six harmonics, and a square for the mean. Its angle is the "
            "phase, and its distance from the centre the amplitude, up to the largest at the circle. A tight cloud "
            "means that the beats are alike. harmonics.csv has the Kolmogorov-Smirnov test of each.",
            _phasors(strongest[1]),
        ),
    ]
    player = None
    if maps:
        grid = values["grid"]
        words = {"zero": zero, "quantity": grid["quantity"].capitalize(), "spacing_cm": grid["spacing_cm"]}
        player = _player(maps, corner) | words
        sections += _grid_sections(maps, corner, tables["extrema"], grid)
    shown = [
        "site",
        "beats_found",
        "beats_kept",
        "beats_per_min",
        "timed_by",
        *(f"{which}_aligned_correlation" for which in VIBRATIONS),
        "reason",
    ]
    text = (
        "The correlations compare the spectral average with the mean of the aligned beats. The thesis found over "
        "0.99; less means noisy or unlike beats."
    )
    sections.append(Section("Sites", text, table=tables["sites"][shown]))
    return page("Precordial vibration", values, summary, sections, template="chest/precordial.html", player=player)


def _grid_sections(maps: Sequence[Maps], corner: tuple[int, int], extrema: pd.DataFrame, grid: Values) -> list[Section]:
    standardised = pd.DataFrame(
        [{"vibration": which, **grid[which]["standardised_correlation"]} for which in VIBRATIONS]
    )
    finest = " and ".join(f"{one.finest_harmonic_percent:.2g}%" for one in maps)
    references = " and ".join("row {}, column {}".format(*grid[which]["reference"]) for which in VIBRATIONS)
    whole = np.concatenate([one.grid for one in maps], axis=-1)
    with np.errstate(divide="ignore"):
        gains = np.concatenate([np.where(one.transfer == 0, np.nan, np.abs(one.transfer)) for one in maps], axis=-1)
    return [
        Section(
            "All sites",
            "Both vibrations at each site, on one scale. The patient's left is on the right.",
            _traces(whole, corner),
        ),
        Section(
            "Paths of the extrema",
            "Where on the grid the peaks (orange) and troughs (blue) of the map lie, as time passes.",
            _paths(extrema),
        ),
        Section(
            "Spatial sampling",
            f"Power left as spatial harmonics are stripped off. The finest holds {finest} of the two vibrations; "
            "a large share means that the sites are too far apart.",
            _sampling(maps),
        ),
        Section(
            "Spectral maps",
            "Amplitude in steps of 5 dB, under the strongest harmonic at any site.",
            _spectral(maps, corner),
        ),
        Section(
            "Isochrones",
            "Arrival after the R wave, from the slope of the phase in three bands. Blank where the phase is not "
            "straight.",
            _isochrones(maps, corner),
        ),
        Section(
            "Standardised spectra",
            "The median correlation of each site with itself once its amplitudes or its phases are replaced. "
            "High values in the amplitude columns mean that phase carries the pattern.",
            table=standardised,
        ),
        Section(
            "Deconvolution",
            f"Gain against frequency from the reference sites ({references}) to each site: the first vibration, "
            "then the second. transfer.csv has the phases.",
            _traces(gains, corner),
        ),
        Section(
            "Sources",
            "The motion of the model's spheres, by constrained least squares. A good fit at the sites does not "
            "show that these are right.",
            _sources(maps),
        ),
    ]


def _player(maps: Sequence[Maps], corner: tuple[int, int]) -> dict[str, Any]:
    frames = np.concatenate([surface.interpolate_time(one.grid) for one in maps], axis=-1)
    down, across = (surface.spline_matrix(count).round(4).tolist() for count in frames.shape[:2])
    scaled = np.round(999 * frames / np.abs(frames).max()).astype(int)
    row, column, loudest = map(int, np.unravel_index(np.abs(frames).argmax(), frames.shape))
    times = {"start_ms": TIMES_MS[0], "step_ms": (TIMES_MS[1] - TIMES_MS[0]) / surface.TIME_STEPS, "frame": loudest}
    return {
        "sites": scaled.tolist(),
        "down": down,
        "across": across,
        "corner": corner,
        "traced": (row, column),
        **times,
    }


def _beats(averages: Sequence[tuple[str, Average]], zero: str) -> str:
    with figure(9, 0.6 + 1.8 * len(averages)) as fig:
        for (site, average), (left, right) in zip(
            averages, fig.subplots(len(averages), 2, squeeze=False, width_ratios=(2, 1)), strict=True
        ):
            left.plot(TIMES_MS, average.beats[:60].reshape(-1, 2 * LENGTH).T, color="0.8", lw=0.5)
            left.plot(TIMES_MS, average.vibration.ravel(), lw=1.2)
            left.axvline(TIMES_MS[LENGTH], color="0.5", ls=":")
            left.set(title=f"{site}: {len(average.beats)} beats", ylabel="Acceleration\n(the recording's scale)")
            right.plot(TIMES_MS, average.displacement.ravel(), lw=1.2)
            right.set(title="Integrated twice", ylabel="Displacement")
        fig.supxlabel(f"Time from {zero} (ms)", size=9)
        return embed(fig)


def _phasors(average: Average) -> str:
    spectra, scatter = np.fft.rfft(average.beats) * 2 / LENGTH, average.scatter
    with figure(9, 3.2) as fig:
        for (half, at), axes in np.ndenumerate(fig.subplots(2, len(_SHOWN_HARMONICS))):
            k = _SHOWN_HARMONICS[at]
            dots, reach = spectra[:, half, k], np.abs(spectra[:, half, k]).max() or 1
            mean = scatter.amplitude[half, k] * np.exp(1j * np.radians(scatter.phase_deg[half, k]))
            circle = reach * np.exp(2j * np.pi * np.linspace(0, 1, 60))
            axes.plot(circle.real, circle.imag, color="0.85", lw=1)
            axes.plot(dots.real, dots.imag, ".", ms=3)
            axes.plot([0, mean.real], [0, mean.imag], "s-", markevery=[1], ms=4, lw=1)
            axes.set(aspect=1, title=f"{VIBRATIONS[half]}, {HARMONICS_HZ[k]:.0f} Hz")
            axes.axis("off")
        return embed(fig)


def _traces(curves: np.ndarray, corner: tuple[int, int]) -> str:
    scaled, across = 0.55 * curves / np.nanmax(np.abs(curves)), np.linspace(-0.46, 0.46, curves.shape[-1])
    with figure(9, 0.6 + 0.6 * len(curves)) as fig:
        axes = fig.subplots()
        for row, column in np.ndindex(curves.shape[:2]):
            axes.plot(corner[1] + column + across, corner[0] + row - scaled[row, column], color=PALETTE[0], lw=0.7)
        axes.set(
            xlabel="Column",
            ylabel="Row",
            xticks=corner[1] + np.arange(curves.shape[1]),
            yticks=corner[0] + np.arange(len(curves)),
        )
        axes.invert_yaxis()
        return embed(fig)


def _paths(extrema: pd.DataFrame) -> str:
    with figure(9, 3.4) as fig:
        panels = fig.subplots(2, 2, sharex="col", sharey="row")
        for (which, _), path in extrema.groupby(["vibration", "path"]):
            for axes, key in zip(panels[:, VIBRATIONS.index(which)], ("row", "column"), strict=True):
                axes.plot(path["time_ms"], path[key], color=PALETTE[int(path["value"].iloc[0] > 0)], lw=1.2)
        for half, which in enumerate(VIBRATIONS):
            panels[0, half].set_title(f"{which.capitalize()} vibration")
            panels[1, half].set_xlabel("Time from the R wave (ms)")
        panels[0, 0].set_ylabel("Row")
        panels[1, 0].set_ylabel("Column")
        return embed(fig)


def _sampling(maps: Sequence[Maps]) -> str:
    with figure(9, 2.4) as fig:
        for axes, one, times_ms in zip(fig.subplots(1, 2, sharey=True), maps, _HALVES_MS, strict=True):
            lines = axes.plot(times_ms[1:-1], one.spatial_power[1:-1, 1:-1].T, lw=1)
            axes.set(
                title=f"{one.which.capitalize()} vibration", xlabel="Time from the R wave (ms)", ylabel="Power (%)"
            )
        fig.legend(lines, [f"up to {k + 1}" for k in range(len(lines))], loc="outside right upper")
        return embed(fig)


def _contours(axes: Any, fine: np.ndarray, corner: tuple[int, int], **style: Any) -> Any:
    rows, columns = (
        first + np.arange(count) / surface.SPACE_STEPS for first, count in zip(corner, fine.shape, strict=True)
    )
    axes.set(
        aspect=1,
        xlim=columns[[0, -1]],
        ylim=rows[[-1, 0]],
        xticks=columns[:: 2 * surface.SPACE_STEPS],
        yticks=rows[:: 2 * surface.SPACE_STEPS],
    )
    return axes.contourf(columns, rows, fine, **style) if np.isfinite(fine).any() else None


def _name_grid(fig: Figure) -> None:
    fig.supxlabel("Column", size=9)
    fig.supylabel("Row", size=9)


def _spectral(maps: Sequence[Maps], corner: tuple[int, int]) -> str:
    with figure(9, 3.3) as fig:
        panels = fig.subplots(2, len(_SHOWN_HARMONICS), sharex=True, sharey=True)
        for (half, at), axes in np.ndenumerate(panels):
            k = _SHOWN_HARMONICS[at]
            fine = surface.interpolate_space(maps[half].levels_db[..., k - 1])
            drawn = _contours(axes, fine, corner, levels=np.arange(-45, 1, surface.CONTOUR_STEP_DB), extend="both")
            axes.set_title(f"{VIBRATIONS[half]}, {HARMONICS_HZ[k]:.0f} Hz")
        fig.colorbar(drawn, ax=panels, label="dB")
        _name_grid(fig)
        return embed(fig, raster=True)


def _isochrones(maps: Sequence[Maps], corner: tuple[int, int]) -> str:
    with figure(9, 4.8) as fig:
        for (half, at), axes in np.ndenumerate(fig.subplots(2, 3, sharex=True, sharey=True)):
            delays_ms = _HALVES_MS[half, 0] + maps[half].delays_ms[..., at]
            nearest = np.ix_(
                *(
                    np.round(np.arange((n - 1) * surface.SPACE_STEPS + 1) / surface.SPACE_STEPS).astype(int)
                    for n in delays_ms.shape
                )
            )
            fine = np.where(
                np.isnan(delays_ms)[nearest], np.nan, surface.interpolate_space(surface.fill_gaps(delays_ms))
            )
            if drawn := _contours(axes, fine, corner, levels=8, cmap="cividis"):
                fig.colorbar(drawn, ax=axes, label="ms")
            low_hz, high_hz = HARMONICS_HZ[list(surface.ISOCHRONE_BANDS[at])]
            axes.set_title(f"{VIBRATIONS[half]}, {low_hz:.0f}-{high_hz:.0f} Hz")
        _name_grid(fig)
        return embed(fig, raster=True)


def _sources(maps: Sequence[Maps]) -> str:
    with figure(9, 3.8) as fig:
        panels = fig.subplots(2, 3, sharey="row")
        for row, one, times_ms in zip(panels, maps, _HALVES_MS, strict=True):
            for axes, name, motion in zip(row, one.inverse.names, one.inverse.motion, strict=False):
                lines = axes.plot(times_ms, motion.T, lw=1)
                axes.set_title(name.capitalize())
        panels[0, 2].axis("off")
        fig.supylabel("Motion (the model's scale)", size=9)
        panels[0, 2].legend(lines, ("forward", "to the left", "up"), loc="center")
        fig.supxlabel("Time from the R wave (ms)", size=9)
        return embed(fig)

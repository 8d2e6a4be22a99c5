"""``stetho chest precordial``: averaged beats at each site and, for a grid, the maps and the sources."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from stetho.chest import beats, surface
from stetho.chest.beats import HARMONICS_HZ, LAST_HARMONIC, LENGTH, RATE_HZ, TIMES_MS, VIBRATIONS
from stetho.chest.precordial import Maps, map_vibration
from stetho.chest.spheres import grid_wall
from stetho.errors import InputError
from stetho.evaluate.wording import count, listing
from stetho.report.chest.precordial import precordial_page
from stetho.settings import Settings
from stetho.stages.chest.result import Result
from stetho.stages.chest.sensors import Layout
from stetho.stages.chest.sites import SiteBeats, grid_of, read_sites

_HARMONICS = slice(1, LAST_HARMONIC + 1)
#: Faster than this, the second sound nears the cut between the vibrations, and the next beat enters the window.
_FASTEST_PER_MIN = 90
_LEAST_AGREEMENT = 0.9
_SITES_SUMMARISED = 8


def measure(source: Any, layout: Layout | None, settings: Settings, sheets: Sequence[str] = ()) -> Result:
    own, notes = settings["precordial"], list[str]()
    sites = read_sites(source, layout, own, notes, sheets)
    averages = {at: site.average for at, site in enumerate(sites) if site.average}
    if not averages:
        raise InputError(f"No site could be averaged. The first reason: {sites[0].reason}")
    notes.append(
        "The vibration was resampled to 256 Hz and taken as acceleration. From a microphone, the displacement "
        "means little."
    )
    if any(site.beats_per_min > _FASTEST_PER_MIN for site in sites):
        notes.append(
            f"Above {_FASTEST_PER_MIN} beats a minute, the fixed windows clip the second sound or take in the "
            "next beat."
        )
    if poor := [sites[at].site for at, one in averages.items() if one.aligned_correlation.min() < _LEAST_AGREEMENT]:
        notes.append(
            f"The spectral average correlates under {_LEAST_AGREEMENT} with the aligned one at {listing(poor)}. "
            "The beats are faint or jitter too much, so do not rely on its shape."
        )
    rows = [_site_row(site) for site in sites]
    tables = {
        "sites": pd.DataFrame(rows),
        "average": pd.concat(_waveform(sites[at].site, average) for at, average in averages.items()),
        "harmonics": pd.concat(_harmonics(sites[at].site, average) for at, average in averages.items()),
    }
    values: dict[str, Any] = {"rate_hz": RATE_HZ, "sites": rows, "grid": None}
    summary = [_site_line(row) for row in rows] if len(rows) <= _SITES_SUMMARISED else [_sites_line(tables["sites"])]
    maps: list[Maps] = []
    corner = (1, 1)
    if (grid := grid_of(sites, notes)) is not None:
        corner = int(grid.index[0]), int(grid.columns[0])
        maps = _map(grid, sites, own, notes)
        values["grid"] = {
            "rows": len(grid),
            "columns": grid.shape[1],
            "spacing_cm": own["spacing_cm"],
            "quantity": own["quantity"],
        }
        for name, make in {
            "grid": _grid_table,
            "extrema": _extrema,
            "transfer": _transfer,
            "sources": _sources,
        }.items():
            tables[name] = pd.concat([make(one, corner) for one in maps], ignore_index=True)
        for one in maps:
            found = values["grid"][one.which] = _findings(one, corner)
            sizes = ", ".join(f"{source['name']} {source['share_percent']:.0f}%" for source in found["sources"])
            summary.append(
                f"{one.which.capitalize()} vibration: strongest at row {found['strongest'][0]}, column "
                f"{found['strongest'][1]}; "
                f"sources {sizes}; they give the sites back with a median correlation of "
                f"{found['rebuilt_correlation']:.2f}."
            )
    values["notes"] = list(dict.fromkeys(notes))
    named = [(sites[at].site, average) for at, average in averages.items()]
    return Result(
        values,
        summary,
        tables,
        lambda: precordial_page(values, summary, tables, named, maps, corner),
        len(sites) - len(averages),
    )


def _map(grid: pd.DataFrame, sites: list[SiteBeats], own: Settings, notes: list[str]) -> list[Maps]:
    measured, heights = np.full((*grid.shape, 2, LENGTH), np.nan), np.full(grid.shape, np.nan)
    for (row, column), at in np.ndenumerate(grid.to_numpy(float)):
        if at == at and (average := sites[int(at)].average):
            measured[row, column] = average.displacement if own["quantity"] == "displacement" else average.vibration
            heights[row, column] = sites[int(at)].height_cm
    if gaps := int(grid.isna().sum().sum()):
        notes.append(f"The maps fill {count(gaps, 'missing site')} from the neighbours; the inverse solution does not.")
    is_flat = np.isnan(heights).all()
    origin = own["origin"][0] - grid.index[0], own["origin"][1] - grid.columns[0]
    wall = grid_wall(
        np.zeros(grid.shape) if is_flat else surface.fill_gaps(heights), spacing_cm=own["spacing_cm"], origin=origin
    )
    notes.append(
        f"The sources assume sites {own['spacing_cm']:g} cm apart on a {'flat' if is_flat else 'curved'} wall, "
        "the sternum "
        f"under column {own['origin'][1]:g}, and the thesis's tissue and anatomy. They are a model's, and no "
        "measurement of a valve."
    )
    limits = own["norm_ratio"] or (None, None)
    return [
        map_vibration(measured[:, :, half], wall, which, weighted=own["site_weights"], limit=limits[half])
        for half, which in enumerate(VIBRATIONS)
    ]


def _site_row(site: SiteBeats) -> dict[str, Any]:
    row = {key: value for key, value in vars(site).items() if key not in ("average", "reason", "height_cm")}
    keys = ("peak_ms", "peak_hz", "rms", "aligned_correlation", "normal_fraction")
    for half, which in enumerate(VIBRATIONS):
        found = [np.nan] * len(keys)
        if average := site.average:
            wave, scatter = average.vibration[half], average.scatter
            distances = np.stack([scatter.ks_amplitude, scatter.ks_phase])[:, half, _HARMONICS]
            found = [
                TIMES_MS[half * LENGTH + np.abs(wave).argmax()],
                HARMONICS_HZ[1 + scatter.amplitude[half, 1:].argmax()],
                np.sqrt(np.mean(wave**2)),
                average.aligned_correlation[half],
                float(np.mean(distances <= scatter.ks_limit)),
            ]
        row |= {f"{which}_{key}": float(value) for key, value in zip(keys, found, strict=True)}
    return row | {"status": "skipped" if site.reason else "ok", "reason": site.reason}


def _site_line(row: dict[str, Any]) -> str:
    if row["reason"]:
        return f"{row['site']}: skipped"
    parts = (
        f"{which} vibration at {row[f'{which}_peak_ms']:.0f} ms, {row[f'{which}_peak_hz']:.0f} Hz"
        for which in VIBRATIONS
    )
    kept = f"{row['beats_kept']} of {row['beats_found']} beats, {row['beats_per_min']:.0f} a minute"
    return f"{row['site']}: {kept}, timed by {row['timed_by']}; {'; '.join(parts)}"


def _sites_line(table: pd.DataFrame) -> str:
    kept = table["beats_kept"][table["status"] == "ok"]
    return f"{len(kept)} of {len(table)} sites averaged, over {kept.min()} to {kept.max()} beats each."


def _waveform(site: str, average: beats.Average) -> pd.DataFrame:
    waves = {"acceleration": average.vibration.ravel(), "displacement": average.displacement.ravel()}
    return pd.DataFrame({"site": site, "vibration": np.repeat(VIBRATIONS, LENGTH), "time_ms": TIMES_MS, **waves})


def _harmonics(site: str, average: beats.Average) -> pd.DataFrame:
    columns = {
        key: value[:, _HARMONICS].ravel() if np.ndim(value) else value for key, value in asdict(average.scatter).items()
    }
    place = {"vibration": np.repeat(VIBRATIONS, LAST_HARMONIC), "frequency_hz": np.tile(HARMONICS_HZ[_HARMONICS], 2)}
    return pd.DataFrame({"site": site, **place, **columns})


def _start_ms(maps: Maps) -> float:
    return float(TIMES_MS[VIBRATIONS.index(maps.which) * LENGTH])


def _grid_table(maps: Maps, corner: tuple[int, int]) -> pd.DataFrame:
    rows, columns = np.indices(maps.grid.shape[:2])
    table: dict[str, Any] = {"row": rows + corner[0], "column": columns + corner[1]}
    for at, (first, last) in enumerate(surface.ISOCHRONE_BANDS):
        table[f"arrival_h{first}_{last}_ms"] = _start_ms(maps) + maps.delays_ms[..., at]
    table |= {
        f"{name}_correlation": value
        for name, value in {**maps.standardised, "rebuilt": maps.rebuilt_correlation}.items()
    }
    return pd.DataFrame({"vibration": maps.which, **{key: value.ravel() for key, value in table.items()}})


def _extrema(maps: Maps, corner: tuple[int, int]) -> pd.DataFrame:
    step_ms = 1000 / RATE_HZ / surface.TIME_STEPS
    rows = [
        (maps.which, number, _start_ms(maps) + frame * step_ms, row + corner[0], column + corner[1], value)
        for number, path in enumerate(maps.paths, 1)
        for frame, row, column, value in zip(path.frames, path.rows, path.columns, path.values, strict=True)
    ]
    return pd.DataFrame(rows, columns=["vibration", "path", "time_ms", "row", "column", "value"])


def _transfer(maps: Maps, corner: tuple[int, int]) -> pd.DataFrame:
    rows, columns, harmonics = np.nonzero(maps.transfer)
    values = maps.transfer[rows, columns, harmonics]
    place = {"row": rows + corner[0], "column": columns + corner[1], "frequency_hz": HARMONICS_HZ[harmonics]}
    return pd.DataFrame(
        {
            "vibration": maps.which,
            **place,
            "gain_db": 20 * np.log10(np.abs(values)),
            "phase_deg": np.angle(values, deg=True),
        }
    )


def _sources(maps: Maps, _corner: tuple[int, int]) -> pd.DataFrame:
    times_ms = _start_ms(maps) + np.arange(LENGTH) * 1000 / RATE_HZ
    return pd.concat(
        pd.DataFrame({"vibration": maps.which, "source": name, "time_ms": times_ms, "forward": x, "left": y, "up": z})
        for name, (x, y, z) in zip(maps.inverse.names, maps.inverse.motion, strict=True)
    )


def _findings(maps: Maps, corner: tuple[int, int]) -> dict[str, Any]:
    power, sizes = (maps.grid**2).sum(axis=-1), np.sqrt((maps.inverse.motion**2).sum(axis=1).mean(axis=-1))
    return {
        "strongest": np.add(np.unravel_index(power.argmax(), power.shape), corner).tolist(),
        "reference": np.add(maps.reference, corner).tolist(),
        "finest_harmonic_percent": maps.finest_harmonic_percent,
        "extrema_paths": len(maps.paths),
        "standardised_correlation": {name: float(np.median(value)) for name, value in maps.standardised.items()},
        "sources": [
            {"name": name, "rms": size, "share_percent": 100 * size / sizes.sum()}
            for name, size in zip(maps.inverse.names, sizes.tolist(), strict=True)
        ],
        "rebuilt_correlation": float(np.nanmedian(maps.rebuilt_correlation)),
        "gamma": maps.inverse.gamma,
        "norm_ratio": maps.inverse.norm_ratio,
    }

"""All of Cheung's (1977) analyses of one averaged vibration over a grid of sites."""

from dataclasses import dataclass

import numpy as np

from stetho.chest import surface
from stetho.chest.beats import best_correlation
from stetho.chest.cross import Complexes, Floats
from stetho.chest.spheres import Inverse, Wall, invert, inverted_sites


@dataclass(frozen=True)
class Maps:
    """Arrays start with (rows, columns), but for `spatial_power`. `delays_ms` ends with the three isochrone bands.

    `reference` is the site that `standardised` and `transfer` compare with. `rebuilt_correlation` says how well the
    `inverse` gives each site back, and is NaN at the sites that it did not use.
    """

    which: str
    grid: Floats
    paths: tuple[surface.Extremum, ...]
    spatial_power: Floats
    levels_db: Floats
    delays_ms: Floats
    reference: tuple[int, int]
    standardised: dict[str, Floats]
    transfer: Complexes
    inverse: Inverse
    rebuilt_correlation: Floats

    @property
    def finest_harmonic_percent(self) -> float:
        """The share of the power in the highest spatial harmonic. Much there means that the sites are too far apart."""
        return float(100 - np.average(self.spatial_power[-2], weights=self.grid.var(axis=(0, 1)) + 1e-300))


def map_vibration(
    measured: Floats, wall: Wall, which: str, *, weighted: bool = True, limit: float | None = None
) -> Maps:
    """Analyse the ``first`` or ``second`` vibration, (rows, columns, 100).

    A site that holds NaN is filled from its neighbours for the maps, and left out of the inverse solution.
    """
    grid = surface.fill_gaps(measured)
    reference = surface.broadest_site(grid)
    used = inverted_sites(grid.shape[:2], which) & np.isfinite(measured[..., 0])
    inverse = invert(grid[used], wall.only(used), which, weighted=weighted, limit=limit)
    correlation = np.full(used.shape, np.nan)
    correlation[used] = best_correlation(inverse.rebuilt, grid[used])
    return Maps(
        which,
        grid,
        surface.extrema_paths(surface.interpolate_space(surface.interpolate_time(grid))),
        surface.spatial_power(grid, without_mean=True),
        surface.spectral_maps(grid),
        np.stack([surface.phase_delays_ms(grid, band) for band in surface.ISOCHRONE_BANDS], axis=-1),
        reference,
        surface.standardise(grid, grid[reference]),
        surface.deconvolve(grid, grid[reference]),
        inverse,
        correlation,
    )

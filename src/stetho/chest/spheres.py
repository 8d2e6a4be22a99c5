"""The heart's sources as spheres that oscillate in a viscoelastic medium, and their inverse (Cheung 1977, chapter 4).

Axes are the thesis's: x to the front, y to the patient's left, z to the head, from the sternum at the third row.
Lengths are in metres, and time goes as exp(+i omega t), as in a Fourier transform's terms.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from stetho.chest.beats import HARMONICS_HZ, LAST_HARMONIC
from stetho.chest.cross import Complexes, Floats
from stetho.errors import InputError

LAMBDA_PA, SHEAR_PA, SHEAR_VISCOSITY_PA_S, DENSITY_KG_M3, RADIUS_M = 1.25e8, 300.0, 50.0, 300.0, 0.03
#: Table V.
SOURCES_M = {
    "mitral": (-0.075, 0.0225, -0.028),
    "tricuspid": (-0.0475, -0.0025, -0.035),
    "aortic": (-0.0525, -0.0075, 0.04),
    "pulmonary": (-0.0562, 0.01, 0.03),
    "ventricular": (-0.055, 0.05, -0.02),
}
SOURCES_OF = {"first": ("mitral", "tricuspid"), "second": ("aortic", "pulmonary", "ventricular")}
#: The middles of the ranges that the thesis found best.
NORM_RATIO_LIMITS = {"first": 0.35, "second": 1.45}


@dataclass(frozen=True)
class Wall:
    """Positions and outward unit normals of the sites, each (rows, columns, 3) or (sites, 3)."""

    positions_m: Floats
    normals: Floats

    def only(self, sites: NDArray[np.bool_]) -> "Wall":
        return Wall(self.positions_m[sites], self.normals[sites])


@dataclass(frozen=True)
class Inverse:
    """`motion` is (sources, 3, 100). `rebuilt` is what it gives at the sites. The rest has a value per harmonic."""

    names: tuple[str, ...]
    motion: Floats
    rebuilt: Floats
    gamma: Floats
    norm_ratio: Floats


def grid_wall(heights_cm: ArrayLike, *, spacing_cm: float = 3.0, origin: tuple[float, float] = (2, 2)) -> Wall:
    """A grid of sites that stand `heights_cm` in front of the sternum. `origin` is its row and column, from 0."""
    from scipy.interpolate import CubicSpline

    x = np.asarray(heights_cm, dtype=float)
    down, left = ((np.arange(count) - at) * spacing_cm for count, at in zip(x.shape, origin, strict=True))
    normals = np.stack(
        [np.ones_like(x), -CubicSpline(left, x, axis=1)(left, 1), CubicSpline(down, x)(down, 1)], axis=-1
    )
    positions = np.stack(np.broadcast_arrays(x, left, -down[:, None]), axis=-1) / 100
    return Wall(positions, normals / np.linalg.norm(normals, axis=-1, keepdims=True))


def sphere_field(points_m: ArrayLike, frequency_hz: float) -> Complexes:
    """The displacement at points (..., 3) from a sphere's centre, as (..., axis of its motion, component).

    >>> complex(sphere_field([0.075, 0, 0], 35.84)[0, 0].round(4))
    (0.283-0.1394j)
    """
    omega = 2 * np.pi * frequency_hz
    shear = SHEAR_PA + 1j * omega * SHEAR_VISCOSITY_PA_S
    k, h = (omega * np.sqrt(DENSITY_KG_M3 / modulus) for modulus in (2 * shear + LAMBDA_PA, shear))
    ka, (_, k1, k2), (h0, _, h2) = k * RADIUS_M, _hankel(k * RADIUS_M), _hankel(h * RADIUS_M)
    a = 3 * ka * h2 / (ka * k2 * h2 - 3 * k1 * h2 - 2 * ka * k2 * h0)
    b = -a * k2 / (3 * h2)
    points = np.asarray(points_m, dtype=float)[..., None]
    r = np.linalg.norm(points, axis=-2, keepdims=True)
    (_, k1, k2), (h0, _, h2) = _hankel(k * r), _hankel(h * r)
    outer = points * points.swapaxes(-1, -2) / r**2
    return outer * (a * k2 + 3 * b * h2) + np.eye(3) * (b * (2 * h0 - h2) - a * k1 / (k * r))


def transfer_matrix(wall: Wall, names: Sequence[str], frequency_hz: float) -> Complexes:
    """The normal motion at each site for unit motion of each source along each axis: (..., sources, 3)."""
    points = wall.positions_m[..., None, :] - np.array([SOURCES_M[name] for name in names])
    if np.linalg.norm(points, axis=-1).min() < RADIUS_M:
        raise InputError("A site lies inside one of the model's spheres. Check the heights of the sites.")
    return np.einsum("...sac,...c->...sa", sphere_field(points, frequency_hz), wall.normals)


def norm_ratio(transfer: Complexes, sources: Complexes) -> Floats:
    """How much the `sources` (..., sources, 3) cancel at the sites: 0 if they are all in phase (appendix G).

    The weights are scaled to a mean of 1, which the thesis leaves out: as printed, the ratio depends on the gain.
    """
    parts = np.einsum("isa,...sa->...is", transfer, sources)
    total = np.abs(parts.sum(axis=-1)) + 1e-300
    return np.average(np.abs(parts).sum(axis=-1) / total - 1, weights=np.sqrt(total), axis=-1)


def first_estimate(transfer: Complexes, seen: Complexes, wall: Wall, names: Sequence[str]) -> Complexes:
    """Each source as if it were the only one. The first vibration's get 2/3 and 1/3 of that; each of the second's
    is fitted to the third of the sites that lie nearest to it."""
    estimate = np.zeros(transfer.shape[1:], complex)
    for index, name in enumerate(names):
        share = {"mitral": 2 / 3, "tricuspid": 1 / 3}.get(name)
        near = np.argsort(np.linalg.norm(wall.positions_m - SOURCES_M[name], axis=-1))
        near = near if share else near[: max(len(near) // 3, 3)]
        estimate[index] = (share or 1) * np.linalg.lstsq(transfer[near, index], seen[near])[0]
    return estimate


def constrained_solution(transfer: Complexes, seen: Complexes, estimate: Complexes, gamma: ArrayLike) -> Complexes:
    """Solve (A^H A + gamma I)(x - y) = A^H (b - A y), for one gamma or several."""
    matrix = transfer.reshape(len(seen), -1)
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    gains = singular / (singular**2 + np.asarray(gamma)[..., None] + 1e-300)
    steps = gains * (left.conj().T @ (seen - matrix @ estimate.ravel())) @ right.conj()
    return estimate + steps.reshape(*np.shape(gamma), *estimate.shape)


def solve(transfer: Complexes, seen: Complexes, estimate: Complexes, limit: float) -> tuple[Complexes, float, float]:
    """The sources, gamma and norm ratio under the least constraint that brings the ratio to `limit`, or nearest."""
    gammas = np.append(0, np.geomspace(1e-6, 10, 57)) * np.linalg.norm(transfer) ** 2
    solutions = constrained_solution(transfer, seen, estimate, gammas)
    ratios = norm_ratio(transfer, solutions)
    best = int(np.argmin(np.maximum(ratios, limit)))
    return solutions[best], float(gammas[best]), float(ratios[best])


def invert(vibrations: Floats, wall: Wall, which: str, *, weighted: bool = True, limit: float | None = None) -> Inverse:
    """The motion of the sources behind the ``first`` or ``second`` vibration, given as (sites, 100).

    `weighted` scales each site's transfer by the root of its share of the power, the thesis's allowance for uneven
    tissue. The scale of the result is then arbitrary.
    """
    names, spectra = SOURCES_OF[which], fft.rfft(vibrations)
    power = (vibrations**2).sum(axis=-1)
    weights = np.sqrt(power / power.sum()) if weighted else np.ones(len(power))
    motion, rebuilt = np.zeros((len(names), 3, len(HARMONICS_HZ)), complex), np.zeros_like(spectra)
    gammas, ratios = np.zeros((2, LAST_HARMONIC))
    for k in range(1, LAST_HARMONIC + 1):
        transfer = weights[:, None, None] * transfer_matrix(wall, names, HARMONICS_HZ[k])
        estimate = first_estimate(transfer, spectra[:, k], wall, names)
        wanted = NORM_RATIO_LIMITS[which] if limit is None else limit
        motion[..., k], gammas[k - 1], ratios[k - 1] = solve(transfer, spectra[:, k], estimate, wanted)
        rebuilt[:, k] = np.einsum("isa,sa->i", transfer, motion[..., k])
    return Inverse(names, fft.irfft(motion), fft.irfft(rebuilt), gammas, ratios)


def inverted_sites(shape: tuple[int, int], which: str) -> NDArray[np.bool_]:
    """The sites that the thesis takes from a 7 x 7 grid: rows and columns 2-6, or 1-6. Of any other grid, all."""
    used = np.full(shape, shape != (7, 7))
    start = 1 if which == "first" else 0
    used[start:6, start:6] = True
    return used


def _hankel(p: Complexes) -> tuple[Complexes, Complexes, Complexes]:
    """Spherical Hankel functions of the second kind, of orders 0, 1 and 2."""
    wave = np.exp(-1j * p) / p
    return 1j * wave, (1j - p) / p * wave, ((3 - p**2) * 1j - 3 * p) / p**2 * wave

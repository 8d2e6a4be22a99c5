"""A simulated recording and its true events, in one call. `scene` defines the parts, and their levels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from stetho.simulate.scene import CRACKLES, WHEEZES, Breath, Crackles, Heart, Scene, Wheeze, check_choice, check_number
from stetho.simulate.stream import Simulator
from stetho.simulate.truth import Truth

__all__ = ["Breath", "Crackles", "Heart", "Simulated", "Wheeze", "simulate_recording", "simulate_scene"]

Part = TypeVar("Part", Crackles, Wheeze)


@dataclass(frozen=True)
class Simulated(Truth):
    """Samples in units of full scale, the airflow (positive inwards) at the same rate, and the true events."""

    samples: NDArray[np.float32]
    flow: NDArray[np.float32]
    rate_hz: float
    warnings: tuple[str, ...]


def simulate_recording(
    duration_s: float = 12.0,
    *,
    rate_hz: float = 8000,
    seed: int = 0,
    breath: Breath | str = "normal",
    crackles: Crackles | Sequence[Crackles] | str | None = None,
    wheezes: Wheeze | Sequence[Wheeze] | str | None = None,
    heart: Heart | bool = False,
    snr_db: float | None = None,
    noise: str = "pink",
    level_dbfs: float = -32.0,
) -> Simulated:
    """Simulate a chest recording whose breaths, crackles and wheezes are known.

    Parameters
    ----------
    duration_s : float, default 12
        The length, up to two hours.
    rate_hz : float, default 8000
        The sample rate.
    seed : int, default 0
        The same seed gives the same sound.
    breath : {"normal", "bronchial", "tracheal"} or Breath
        The breath sound, by name or with its settings. The classes are in ``stetho.simulate.recording``.
    crackles : {"fine", "coarse"}, Crackles or a sequence of them, optional
        Crackles to add.
    wheezes : {"wheeze", "polyphonic", "rhonchus", "stridor", "whistle"}, Wheeze or a sequence of them, optional
        Continuous sounds to add.
    heart : bool or Heart, default False
        Add heart sounds.
    snr_db : float, optional
        The level of the breath sound over added noise. By default no noise is added.
    noise : str, default "pink"
        The colour of that noise.
    level_dbfs : float, default -32
        The level of the breath sound, in dB re full scale.

    Returns
    -------
    Simulated
        A sound, with ``samples`` and ``rate_hz``; the air ``flow``; and the true ``breaths``, ``crackles`` and
        ``wheezes``.

    References
    ----------
    Kompis, M. and Russi, E. W. (1997). Computer-based lung sound simulation. Medical & Biological Engineering &
    Computing 35, 231-238.

    Examples
    --------
    >>> sound = simulate_recording(8, crackles="coarse", wheezes=Wheeze(frequency_hz=300), heart=True)
    >>> len(sound.samples), len(sound.breaths), len(sound.crackles), len(sound.wheezes)
    (64000, 2, 10, 2)
    """
    scene = Scene(
        Breath(breath) if isinstance(breath, str) else breath,
        _parts("crackles", crackles, CRACKLES),
        _parts("wheezes", wheezes, WHEEZES),
        heart if isinstance(heart, Heart) else Heart() if heart else None,
        snr_db,
        noise,
        level_dbfs,
    )
    return simulate_scene(scene, duration_s, rate_hz=rate_hz, seed=seed)


def simulate_scene(scene: Scene, duration_s: float, *, rate_hz: float = 8000, seed: int = 0) -> Simulated:
    """Simulate a whole scene in memory. For hours of sound, read a `Simulator` block by block."""
    check_number("duration_s", duration_s, 0.01, 7200)
    simulator = Simulator(scene, rate_hz=rate_hz, seed=seed)
    samples = simulator.read(round(duration_s * rate_hz))
    flow = simulator.flow(np.arange(len(samples)) / rate_hz).astype(np.float32)
    warnings = simulator.warnings + clipping_warning(float(np.abs(samples).max()))
    return Simulated(**vars(simulator.truth()), samples=samples, flow=flow, rate_hz=rate_hz, warnings=warnings)


def clipping_warning(peak: float) -> tuple[str, ...]:
    """A warning if a file cannot hold this peak."""
    if peak <= 1:
        return ()
    return (f"The sound peaks {20 * np.log10(peak):.1f} dB over full scale, so it clips in a file. Lower level_dbfs.",)


def _parts(
    name: str, given: Part | Sequence[Part] | str | None, presets: Mapping[str, tuple[Part, ...]]
) -> tuple[Part, ...]:
    if given is None:
        return ()
    if isinstance(given, str):
        check_choice(name, given, presets)
        return presets[given]
    return (given,) if isinstance(given, Crackles | Wheeze) else tuple(given)

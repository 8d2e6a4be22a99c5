"""The sounding probe, and simulated inputs for ``stetho chest`` with their true answers."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stetho.audio.write import write_wav
from stetho.chest.beats import RATE_HZ, VIBRATIONS
from stetho.chest.layouts import LAYOUTS
from stetho.chest.sounding import make_probe
from stetho.chest.spheres import SOURCES_OF, grid_wall
from stetho.chest.waves import REFERENCE_LINE
from stetho.errors import InputError, did_you_mean
from stetho.files import PathLike, atomic_folder, write_json
from stetho.simulate import precordial, sensors
from stetho.tables.write import write_table

Truth = dict[str, Any]


def write_probe(path: PathLike, *, rate_hz: int = 48000, overwrite: bool = False) -> None:
    """Write the probe to play for `stetho chest sounding`."""
    if Path(path).suffix.lower() not in (".wav", ".flac"):
        raise InputError(f"The probe is written as WAV or FLAC, but {path} is neither. End its name in .wav.")
    write_wav(path, make_probe(rate_hz), rate_hz, subtype="PCM_16", overwrite=overwrite)


def write_example(name: str, folder: PathLike, *, seed: int = 0, overwrite: bool = False) -> str:
    """Write one of `EXAMPLES` and its ``truth.json``. Return the arguments of ``stetho chest`` that analyse it."""
    if name not in EXAMPLES:
        raise InputError(
            f"There is no example '{name}'.{did_you_mean(name, EXAMPLES)} Choose from: {', '.join(EXAMPLES)}."
        )
    make, arguments = EXAMPLES[name]
    with atomic_folder(folder, overwrite=overwrite) as draft:
        write_json(draft / "truth.json", {"simulated": True, **make(draft, seed)})
    return arguments.format(folder)


def _write(folder: Path, sound: np.ndarray, rate_hz: float, **layout: Any) -> None:
    write_wav(folder / "sound.wav", sound, rate_hz)
    if layout:
        write_table(pd.DataFrame(layout), folder / "layout.csv")


def _map(folder: Path, seed: int) -> Truth:
    from stetho.simulate.recording import simulate_recording

    sites, ill = LAYOUTS[16], ("R3", "R4", "R7")
    swings = [0.12 if site.name in ill else 0.3 + 0.2 * site.y for site in sites]
    sound = 0.5 * sensors.ventilated_tone(swings)
    for row, site in enumerate(sites):
        level_dbfs = -34 - 6 * site.y - 8 * (site.name in ill)
        options: Truth = {
            "crackles": "coarse" if site.name in ill else None,
            "wheezes": "wheeze" if site.name == "L1" else None,
        }
        kind = "tracheal" if site.level == "trachea" else "normal"
        sound[row] += simulate_recording(
            12, rate_hz=4000, seed=16 * seed + row, breath=kind, level_dbfs=level_dbfs, **options
        ).samples
    _write(folder, sound, 4000)
    return {
        "quiet_with_crackles": ill,
        "wheeze": ["L1"],
        "swing": {s.name: v for s, v in zip(sites, swings, strict=True)},
    }


def _wheezes(folder: Path, seed: int) -> Truth:
    sources = ((341.8, 16.9, "quadrupole"), (498.0, 5.7, "dipole"), (175.8, 7.1, "monopole"))
    parts = [
        sensors.wheeze_at_sensor(hz, cm, model=model, duration_s=4) / (1 + at)
        for at, (hz, cm, model) in enumerate(sources)
    ]
    _write(folder, sensors.with_noise(np.sum(parts, axis=0), 20, seed=seed), 8000)
    return {"sources": [{"frequency_hz": hz, f"{model}_cm": cm} for hz, cm, model in sources]}


def _crackles(folder: Path, seed: int) -> Truth:
    rng, positions = np.random.default_rng(seed), np.array([(0, 0), (6, 0), (0, 6), (6, 6)])
    airways = [
        sensors.Airway(0.3 + 0.2 * at, depth_cm, airway_mm, *(positions[at % 4] + rng.uniform(-1, 1, 2)))
        for at in range(24)
        for depth_cm, airway_mm in [rng.uniform((1.5, 0.8), (2.2, 1.3)) if at % 3 else rng.uniform((4, 3.5), (6, 5))]
    ]
    sound = sensors.crackles_at_microphones(airways, positions, duration_s=5.5, snr_db=22, seed=seed)
    _write(folder, sound, 4000, site=list("ABCD"), x_cm=positions[:, 0], y_cm=positions[:, 1])
    return {"crackles": [asdict(airway) for airway in airways]}


def _sounding(folder: Path, seed: int) -> Truth:
    paths = {"upper": [(2.1, 1.0), (6.4, 0.5)], "lower": [(3.3, 0.6), (5.0, -0.4), (11.8, 0.5)]}
    _write(
        folder,
        sensors.sounded_chest(list(paths.values()), seed=seed),
        8000,
        site=["mouth", *paths],
        distance_cm=[0, 18, 27],
    )
    return {"delays_ms": {site: [delay_ms for delay_ms, _ in own] for site, own in paths.items()}}


def _waves(folder: Path, seed: int) -> Truth:
    _write(
        folder,
        sensors.percussion([6], is_group=True, seed=seed),
        4000,
        site=["indenter", "receiver"],
        distance_cm=[0, 6],
    )
    return {"group_line": {"intercept_m_s": REFERENCE_LINE[0], "slope_m_s_per_hz": REFERENCE_LINE[1]}}


def _precordial(folder: Path, seed: int) -> Truth:
    import edfio

    wall = grid_wall(np.zeros((7, 7)))
    beats = np.stack([precordial.wall_vibration(wall, which) for which in VIBRATIONS], axis=2)
    for at, (row, column) in enumerate(np.ndindex(7, 7)):
        site = precordial.record_site(beats[row, column], seed=49 * seed + at)
        channels = {"Vibration": site.vibration, "ECG": site.ecg, "Resp": site.lung_volume}
        signals = [edfio.EdfSignal(samples, RATE_HZ, label=label) for label, samples in channels.items()]
        edfio.Edf(signals).write(folder / f"r{row + 1}c{column + 1}.edf")
    sizes = {which: np.sqrt((precordial.source_motion(which) ** 2).sum(axis=1).mean(axis=-1)) for which in VIBRATIONS}
    return {
        "source_rms": {n: size for which, own in sizes.items() for n, size in zip(SOURCES_OF[which], own, strict=True)}
    }


EXAMPLES: dict[str, tuple[Callable[[Path, int], Truth], str]] = {
    "map": (_map, "map {0}/sound.wav"),
    "locate": (_wheezes, "locate {0}/sound.wav"),
    "crackles": (_crackles, "locate {0}/sound.wav --layout {0}/layout.csv"),
    "sounding": (_sounding, "sounding {0}/sound.wav --layout {0}/layout.csv"),
    "waves": (_waves, "waves {0}/sound.wav --layout {0}/layout.csv"),
    "precordial": (_precordial, "precordial {0} precordial.site_weights=false"),
}

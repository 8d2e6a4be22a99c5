"""The figures of docs/chest.md.

python benchmarks/chest.py                       everything on simulated sound
python benchmarks/chest.py beats --data DATA     gating and averaging on DATA/heart-ecg
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from stetho.chest import spheres
from stetho.chest.depth import DepthFitter
from stetho.chest.ranging import locate_wheezes
from stetho.chest.sounding import find_arrivals
from stetho.chest.ventilation import demodulate
from stetho.chest.waves import REFERENCE_LINE, wave_speeds
from stetho.measure.core.signal import Signal
from stetho.simulate import precordial, sensors

SQUARE_CM = np.array([(0, 0), (4, 0), (0, 4), (4, 4)])


def errors(values: ArrayLike, unit: str = "%", digits: int = 1) -> str:
    sizes = np.abs(values)
    figures = zip(("median", "95th percentile", "worst"), np.percentile(sizes, (50, 95, 100)), strict=True)
    return ", ".join(f"{name} {value:.{digits}f}{unit}" for name, value in figures) + f" (n = {sizes.size})"


def ventilation() -> Iterator[str]:
    swings = np.linspace(0.1, 0.6, 40)
    sound = sensors.with_noise(sensors.ventilated_tone(swings), 10)
    found = np.array([demodulate(Signal(row, 4000)).swing for row in sound])
    yield f"swing of the tone, 10 dB SNR: {errors(100 * (found / swings - 1))}"


def wheezes() -> Iterator[str]:
    rng, wrong = np.random.default_rng(0), []
    for seed in range(60):
        hz, cm, model = rng.uniform(150, 600), rng.uniform(3, 15), ("monopole", "dipole", "quadrupole")[seed % 3]
        sound = sensors.with_noise(sensors.wheeze_at_sensor(hz, cm, model=model), 10, seed=seed)
        wrong.append(100 * (getattr(locate_wheezes(*sound, 8000)[0], f"{model}_cm") / cm - 1))
    yield f"distance, 2 s at 10 dB SNR: {errors(wrong)}"


def depth() -> Iterator[str]:
    cases = (
        ("one microphone above", SQUARE_CM[:1], 0),
        ("one, up to 2 cm off", SQUARE_CM[:1], 2),
        ("four", SQUARE_CM, 4),
    )
    for name, positions, reach_cm in cases:
        rng = np.random.default_rng(0)
        airways = [
            sensors.Airway(0.1 + 0.1 * i, rng.uniform(1.5, 5), rng.uniform(1, 4), *rng.uniform(0, reach_cm, 2))
            for i in range(60)
        ]
        fitter = DepthFitter(sensors.crackles_at_microphones(airways, positions, duration_s=6.4), positions)
        wrong = []
        for airway in airways:
            away_cm = np.hypot(airway.depth_cm, np.hypot(*(positions - (airway.x_cm, airway.y_cm)).T))
            fit = fitter.fit(airway.time_s + away_cm.min() / 3000 - 0.001, int(away_cm.argmin()))
            wrong.append((100 * (fit.depth_cm / airway.depth_cm - 1), 100 * (fit.airway_mm / airway.airway_mm - 1)))
        deep, wide = np.array(wrong).T
        yield f"{name}, 20 dB SNR: depth {errors(deep)}, {np.sum(np.abs(deep) <= 20)} within 20%; airway {errors(wide)}"


def sounding() -> Iterator[str]:
    for gap_ms in (2.0, 1.2):
        rng = np.random.default_rng(0)
        delays = 1 + np.cumsum(rng.uniform(gap_ms, 2 * gap_ms, (30, 3)), axis=1)
        paths = [list(zip(own, rng.uniform(0.4, 1, 3) * rng.choice((-1, 1), 3), strict=True)) for own in delays]
        found = [[a.delay_ms for a in own] for own in find_arrivals(sensors.sounded_chest(paths), 8000).arrivals[1:]]
        wrong = np.array(
            [np.abs(np.subtract.outer(true, own)).min(axis=1) for true, own in zip(delays, found, strict=True)]
        )
        yield (
            f"three arrivals {gap_ms:g} to {2 * gap_ms:g} ms apart, 10 dB SNR: {errors(wrong, ' ms', 3)}; "
            f"{np.sum(wrong <= 0.1)} within 0.1 ms; {sum(map(len, found))} found"
        )


def waves() -> Iterator[str]:
    for kind in ("phase", "group"):
        wrong = []
        for seed, cm in enumerate(np.linspace(3.75, 9.25, 12)):
            sound = sensors.percussion([cm], is_group=kind == "group", seed=seed)
            for band in wave_speeds(*sound, 4000, distance_cm=cm).bands:
                true = REFERENCE_LINE[0] + REFERENCE_LINE[1] * band.frequency_hz
                wrong.append(100 * (getattr(band, f"{kind}_velocity_m_s") / true - 1))
        known = np.array(wrong)[np.isfinite(wrong)]
        yield f"{kind} velocity, 20 dB SNR: {errors(known)}; {np.sum(np.abs(known) <= 5)} of {len(wrong)} within 5%"


def inverse() -> Iterator[str]:
    truth, names = precordial.TEST_SOURCES, spheres.SOURCES_OF["first"]
    wrong: dict[str, list[float]] = {
        "least squares": [],
        "first estimate": [],
        "norm ratio 0.35": [],
        "norm ratio 0.05": [],
    }
    for seed in range(500):
        wall, transfer, seen = precordial.two_source_test(seed=seed)
        estimate = spheres.first_estimate(transfer, seen, wall, names)
        plain = spheres.constrained_solution(transfer, seen, estimate, 0)
        held = [spheres.solve(transfer, seen, estimate, limit)[0] for limit in (0.35, 0.05)]
        for own, found in zip(wrong.values(), (plain, estimate, *held), strict=True):
            own.append(100 * np.linalg.norm(found - truth) / np.linalg.norm(truth))
    yield f"norm ratio of the true sources: {spheres.norm_ratio(transfer, truth):.2f}"
    for name, own in wrong.items():
        yield f"two sources, 30% noise, {name}: {errors(own, digits=0)}"


def beats(data: Path) -> Iterator[str]:
    from stetho.stages.chest.methods import analyze_chest

    for site in analyze_chest("precordial", data / "heart-ecg").values["sites"]:
        yield (
            f"{site['site']}: {site['beats_kept']} of {site['beats_found']} beats; against the aligned average "
            f"{site['first_aligned_correlation']:.3f} and {site['second_aligned_correlation']:.3f}"
        )


def main() -> None:
    simulated = {part.__name__: part for part in (ventilation, wheezes, depth, sounding, waves, inverse)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(simulated)}, beats")
    parser.add_argument("--data", type=Path, help="the folder that holds heart-ecg")
    arguments = parser.parse_args()
    for part in arguments.parts or simulated:
        if part not in simulated and not (part == "beats" and arguments.data):
            parser.error(f"choose from {', '.join(simulated)}, or beats with --data")
        for line in beats(arguments.data) if part == "beats" else simulated[part]():
            print(f"{part}: {line}", flush=True)


if __name__ == "__main__":
    main()

"""Invented patients for demonstrations and tests.

Breath spectrum, breathing rate, gain, heart and noise vary from patient to patient, and are drawn alike in every group.
Only the added sounds tell the diagnosis, and not always: some are faint, a site may be spared, fine and coarse widths
overlap, and anyone may have a stray crackle or squeak.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stetho.simulate.breath import BreathModel, Slopes
from stetho.simulate.scene import Breath, Crackles, Heart, Scene, Wheeze

DIAGNOSES = ("healthy", "fine crackles", "coarse crackles", "wheeze")
SITES = ("right base", "left base", "right front", "left front", "right apex", "left apex")


@dataclass(frozen=True)
class Take:
    """One recording to simulate. `diseased` says whether the diagnosis can be heard at this site."""

    site: str
    scene: Scene
    seed: int
    diseased: bool


@dataclass(frozen=True)
class Patient:
    diagnosis: str
    age: int
    sex: str
    takes: tuple[Take, ...]


def invent_patient(number: int, *, seed: int = 0, recordings: int = 3, easy: bool = False) -> Patient:
    """Patient `number` of a cohort; the diagnoses take turns. `easy` makes every finding loud, typical and present.

    >>> invent_patient(1).diagnosis
    'fine crackles'
    """
    rng = np.random.default_rng([seed, number])
    diagnosis = DIAGNOSES[number % len(DIAGNOSES)]
    age, sex = int(rng.integers(20, 86)), "FM"[rng.integers(2)]
    person = _healthy_scene(rng)
    slope_db, corner_hz, expiration_db = rng.normal(-14, 1.6), rng.uniform(130, 210), rng.uniform(-10, -3)
    severity = rng.uniform(0.8, 1) if easy else rng.beta(1.6, 1.2)
    crackles, wheezes = _findings(diagnosis, severity, person.breath, rng, overlap=0.3 if easy else 1)
    takes = []
    for index in range(recordings):
        site = SITES[index % len(SITES)]
        inspiration = Slopes(-6, slope_db + rng.normal(0, 0.6), corner_hz * rng.uniform(0.93, 1.07))
        steeper_db = 4.5 if "base" in site else 1.3  # as in Gavriely's norms
        expiration = replace(inspiration, high_db_per_octave=inspiration.high_db_per_octave - steeper_db)
        model = BreathModel.from_slopes(inspiration, expiration, expiration_db=expiration_db + rng.normal(0, 1))
        diseased = diagnosis != "healthy" and (easy or index == 0 or rng.random() < 0.6 + 0.4 * severity)
        stray_crackles, stray_wheezes = ((), ()) if easy else _strays(rng)
        louder_db = rng.normal(0, 1.5)
        scene = replace(
            person,
            breath=replace(person.breath, model=model, start=rng.random()),
            crackles=tuple(replace(c, level_db=c.level_db + louder_db) for c in crackles if diseased) + stray_crackles,
            wheezes=tuple(replace(w, level_db=w.level_db + louder_db) for w in wheezes if diseased) + stray_wheezes,
            heart=person.heart and replace(person.heart, level_db=person.heart.level_db + 5 * ("left" in site)),
            level_dbfs=person.level_dbfs + rng.normal(0, 1.5),
        )
        takes.append(Take(site, scene, int(rng.integers(2**32)), bool(diseased)))
    return Patient(diagnosis, age, sex, tuple(takes))


def _healthy_scene(rng: np.random.Generator) -> Scene:
    return Scene(
        Breath(cycle_s=rng.uniform(2.4, 4.2), inspiration_share=rng.uniform(0.3, 0.42), variability=0.08),
        heart=Heart(rng.uniform(55, 100), rng.uniform(-2, 11)),
        snr_db=rng.uniform(11, 23),
        level_dbfs=rng.uniform(-46, -35),
    )


def _findings(
    diagnosis: str, severity: float, breath: Breath, rng: np.random.Generator, *, overlap: float
) -> tuple[tuple[Crackles, ...], tuple[Wheeze, ...]]:
    chance = min(0.6 + 0.5 * severity, 1)
    if diagnosis == "healthy":
        return (), ()
    if diagnosis == "wheeze":
        pitch_hz = rng.uniform(220, 560)
        duration_s = breath.phase_s("expiration") * (0.15 + 0.4 * severity)
        first = Wheeze(pitch_hz, duration_s, -20 + 24 * severity, end_pitch=rng.uniform(0.85, 1.05), chance=chance)
        second = replace(first, frequency_hz=pitch_hz * rng.uniform(1.3, 1.7), level_db=first.level_db - 4, start=0.2)
        return (), (first, second) if rng.random() < 0.35 else (first,)
    fine = diagnosis == "fine crackles"
    idw_ms, two_cycle_ms = (0.85, 5.4) if fine else (1.35, 9.0)  # near the means of Holford's two classes
    stretch = np.exp(overlap * rng.normal(0, 0.13))
    count = round((4 + 10 * severity if fine else 3 + 7 * severity) * rng.uniform(0.7, 1.3))
    start = float(np.clip(rng.normal(0.4 if fine else 0.2, 0.12), 0.02, 0.55))
    crackles = Crackles(
        idw_ms * stretch * rng.uniform(0.92, 1.08),
        two_cycle_ms * stretch,
        count,
        level_db=4 + 16 * severity,
        window=(start, min(start + 0.55, 0.97)),
        spread=0.12,
        chance=chance,
    )
    return (crackles,), ()


def _strays(rng: np.random.Generator) -> tuple[tuple[Crackles, ...], tuple[Wheeze, ...]]:
    idw_ms = rng.uniform(0.7, 1.7)
    crackle = Crackles(
        idw_ms, 6.4 * idw_ms, int(rng.integers(1, 4)), rng.uniform(8, 17), "both", (0.1, 0.9), chance=0.5
    )
    squeak = Wheeze(rng.uniform(200, 700), rng.uniform(0.1, 0.3), rng.uniform(-18, -6), chance=0.4)
    return (crackle,) * (rng.random() < 0.3), (squeak,) * (rng.random() < 0.12)

"""The real-or-simulated protocol. Both kinds of sound get the same rate, length, band and level."""

import logging
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from stetho.audio.resample import resample
from stetho.cohort.table import Cohort
from stetho.errors import InputError, SettingsError
from stetho.raters.realism import QUESTIONS
from stetho.settings import Settings
from stetho.simulate.recording import Breath, Crackles, Heart, Wheeze, simulate_recording
from stetho.stages.listen.cases import Plan, Samples, faded, key_entry, known_finding, list_cases, playing_gain, rms

log = logging.getLogger(__name__)

Sound = tuple[str, dict[str, Any], Samples]  # the case's name, its entry in the key, its samples

_QUIETEST_RMS = 0.025  # one click in one recording must not make every sound inaudible
_LEAD_S = 1.0  # cut from the start where there is room: the stethoscope is still being placed


def realism_plan(real: Cohort, simulated: Cohort | None, settings: Settings) -> Plan:
    """Without a `simulated` cohort, each real sound gets a simulated one with the same kind of finding."""
    own, rate_hz, rng = settings["real_or_simulated"], settings["rate_hz"], np.random.default_rng(settings["seed"])
    band_hz = own["band_hz"]
    if len(band_hz) != 2 or not 0 < band_hz[0] < band_hz[1] <= rate_hz / 2:
        raise SettingsError(f"real_or_simulated.band_hz is {band_hz}. Give [low,high], between 0 and {rate_hz // 2}.")
    if "simulated" in real.labels and (real.table["simulated"] == "yes").any():
        log.warning("The cohort says that its recordings are simulated, but the test takes them as the real ones.")
    plan = Plan(QUESTIONS, {"noun": "Sound", "blocks_in_order": False})
    wanted = max(settings["cases"] // 2, 1) if settings["cases"] else own["per_source"]
    cohorts = [cohort for cohort in (real, simulated) if cohort is not None]
    pools = [list(islice(plan.playable(list_cases(c, "recording", rng), settings), 2 * wanted)) for c in cohorts]
    if not all(pools):
        raise InputError("None of the recordings can be played. `stetho inspect` says what is wrong with each.")
    medians = [sorted(len(samples) for _, samples in pool)[len(pool) // 2] for pool in pools]
    size = min(round(own["duration_s"] * rate_hz), *medians)
    sounds = [
        list(islice(_cut(pool, cohort, size, rate_hz), wanted)) for pool, cohort in zip(pools, cohorts, strict=True)
    ]
    if simulated is None:
        findings = [entry["finding"] for _, entry, _ in sounds[0]]
        sounds.append([_simulate(number, finding, size, rate_hz, rng) for number, finding in enumerate(findings, 1)])
    count = min(map(len, sounds))
    if count < wanted:
        log.warning("There are recordings for only %d sounds of each kind, not %d.", count, wanted)

    chosen = [
        (
            name if source == "real" else f"simulated {name}",
            {**entry, "source": source},
            _band(samples, band_hz, rate_hz),
        )
        for source, some in zip(("real", "simulated"), sounds, strict=True)
        for name, entry, samples in some[:count]
    ]
    level = max(min(rms(samples) * playing_gain(samples) for *_, samples in chosen), _QUIETEST_RMS)
    for name, entry, samples in chosen:
        for _ in range(8):  # clipping a click takes a little from the level, so set it again
            samples = np.clip(samples * level / rms(samples), -0.98, 0.98)
        plan.cases[name] = entry
        plan.add_item(name, plan.add_sound(samples.copy), block=0)
    return plan


def _cut(pool: list[tuple[dict[str, Any], Samples]], cohort: Cohort, size: int, rate_hz: int) -> Iterator[Sound]:
    for case, samples in pool:
        first = min(round(_LEAD_S * rate_hz), len(samples) - size)
        if first >= 0 and np.ptp(samples[first : first + size]) > 0:
            span = {"start_s": first / rate_hz, "end_s": (first + size) / rate_hz}
            finding = known_finding(cohort.table[cohort.table["recording"] == case["recording"]], **span)
            yield case["case"], {**key_entry(case, cohort), **span, "finding": finding}, samples[first : first + size]


def _simulate(number: int, finding: str, size: int, rate_hz: int, rng: np.random.Generator) -> Sound:
    finding = finding or str(rng.choice(["Normal", "Normal", "Crackle", "Wheeze"]))
    width_ms = rng.uniform(0.8, 1.5)
    sound = simulate_recording(
        size / rate_hz + 0.1,
        rate_hz=8000,
        seed=int(rng.integers(2**31)),
        breath=Breath(
            cycle_s=rng.uniform(2, 4), inspiration_share=rng.uniform(0.33, 0.45), variability=0.1, start=rng.random()
        ),
        crackles=Crackles(width_ms, 6.5 * width_ms, int(rng.integers(4, 12)), spread=0.15)
        if "Crackle" in finding
        else None,
        wheezes=Wheeze(rng.uniform(180, 500), rng.uniform(0.4, 0.9)) if "Wheeze" in finding else None,
        heart=Heart(rng.uniform(60, 100), rng.uniform(0, 10)),
    )
    return str(number), {"finding": finding}, resample(sound.samples, 8000, rate_hz)[:size]


def _band(samples: Samples, band_hz: list[float], rate_hz: int) -> Samples:
    """Through a causal band-pass, which does not ring before a crackle."""
    from scipy.signal import butter, sosfilt

    edges_hz = [band_hz[0], min(band_hz[1], 0.49 * rate_hz)]
    return faded(sosfilt(butter(6, edges_hz, "bandpass", fs=rate_hz, output="sos"), faded(samples, rate_hz)), rate_hz)

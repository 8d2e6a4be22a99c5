"""What the listening protocols share: blind names, the cases of a cohort, their sound, and the plan of a site."""

import logging
import math
import re
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stetho.audio.read import read_sound
from stetho.audio.resample import resample
from stetho.cohort.table import Cohort
from stetho.cohort.task import Task
from stetho.cohort.units import find_units
from stetho.errors import AudioError, InputError
from stetho.raters.ratings import case_name
from stetho.settings import Settings

log = logging.getLogger(__name__)

Samples = NDArray[np.floating]

_LETTERS = "bcdfghjkmnpqrstvwxz"  # no digits or vowels, so that no id looks like a patient's number or a word
_LEVEL_RMS, _PEAK = 0.1, 0.95
_FADE_S, _SHORTEST_S, _OVERSHOOT_S = 0.005, 0.05, 0.5
_REASONS_SHOWN = 5


@dataclass
class Plan:
    """A study before it is written. `questions`, `cases` and `items` go into the key alone.

    `shown` is what the page knows of each item, `page` what else it knows, and `sounds` makes each audio file.
    """

    questions: dict[str, dict[str, Any]]
    page: dict[str, Any]
    cases: dict[str, dict[str, Any]] = field(default_factory=dict)
    items: dict[str, str] = field(default_factory=dict)
    shown: dict[str, dict[str, Any]] = field(default_factory=dict)
    sounds: dict[str, Callable[[], Samples]] = field(default_factory=dict)
    skipped: int = 0

    def add_sound(self, make: Callable[[], Samples]) -> str:
        self.sounds[name := blind_id()] = make
        return name

    def add_item(self, case: str, name: str, **shown: Any) -> None:
        self.items[name], self.shown[name] = case, shown

    def skip(self, case: str, reason: object) -> None:
        self.skipped += 1
        if self.skipped <= _REASONS_SHOWN:
            log.warning("Skipped %s: %s", case, reason)
        elif self.skipped == _REASONS_SHOWN + 1:
            log.warning("More are skipped; `stetho inspect` lists the recordings that cannot be used.")

    def playable(self, cases: pd.DataFrame, settings: Settings) -> Iterator[tuple[dict[str, Any], Samples]]:
        """Each case that can be played, with its sound. The others are skipped."""
        for case in cases.to_dict("records"):
            try:
                yield case, case_sound(case, settings)
            except AudioError as error:
                self.skip(case["case"], error)


def blind_id() -> str:
    """A name that comes from nothing but the system's randomness."""
    return "".join(secrets.choice(_LETTERS) for _ in range(14))


def list_cases(cohort: Cohort, unit: str, rng: np.random.Generator) -> pd.DataFrame:
    """The cohort's recordings or events in a random order, each with its name as a ``case``."""
    if unit == "event" and not cohort.table["is_event"].any():
        raise InputError("unit=event needs marked events, and the cohort has none. Leave the setting out.")
    cases, _ = find_units(cohort, Task("listen", "", unit), labelled=False)
    cases = cases[cases["is_event"]] if unit == "event" else cases
    cases = cases.assign(case=list(map(case_name, cases["recording"], cases["start_s"], cases["end_s"])))
    return cases.drop_duplicates("case").sample(frac=1, random_state=rng)


def key_entry(case: dict[str, Any], cohort: Cohort) -> dict[str, Any]:
    """What the key holds of a case: enough to make a cohort of the consensus."""
    names = ("path", "recording", "patient", "start_s", "end_s", "site", "device", "age", "sex", "split", "simulated")
    return {name: case[name] for name in names if name in case and (name != "patient" or cohort.has_patients)}


def case_sound(case: dict[str, Any], settings: Settings) -> Samples:
    """The sound of a case at the study's rate, and no longer than its limit."""
    if case["problem"]:
        raise AudioError(case["problem"])
    sound = read_sound(case["path"], channel=settings["channel"])
    start_s = 0.0 if math.isnan(case["start_s"]) else max(case["start_s"], 0.0)
    end_s = sound.duration_s if math.isnan(case["end_s"]) else case["end_s"]
    if end_s > sound.duration_s + _OVERSHOOT_S:
        raise AudioError(
            f"It ends at {end_s:g} s, but the recording lasts {sound.duration_s:.1f} s. Give times in seconds."
        )
    end_s = min(end_s, start_s + settings["max_duration_s"])
    samples = sound.samples[round(start_s * sound.rate_hz) : round(end_s * sound.rate_hz)]
    if len(samples) < _SHORTEST_S * sound.rate_hz or np.ptp(samples) == 0:
        raise AudioError(f"There is no sound from {start_s:g} to {end_s:g} s. Correct the times.")
    return faded(resample(samples - samples.mean(), sound.rate_hz, settings["rate_hz"]), settings["rate_hz"])


def faded(samples: Samples, rate_hz: float) -> Samples:
    """Without the click of a cut at either end, which would pass for a crackle."""
    from_edge = np.minimum(np.arange(len(samples)), np.arange(len(samples))[::-1])
    return samples * np.minimum(from_edge / (_FADE_S * rate_hz), 1).astype(np.float32)


def rms(samples: Samples) -> float:
    return float(np.sqrt(np.mean(np.square(samples, dtype=np.float64))))


def playing_gain(samples: Samples) -> float:
    """The gain to a comfortable level, or as near to it as the peaks allow."""
    return min(_LEVEL_RMS / rms(samples), _PEAK / float(np.abs(samples).max()))


def known_finding(rows: pd.DataFrame, start_s: float = 0.0, end_s: float = math.inf) -> str:
    """Normal, Crackle, Wheeze or Wheeze+Crackle, as a recording's rows label a stretch of it; ``""`` if they do not."""
    within = rows[~(rows["end_s"] <= start_s) & ~(rows["start_s"] >= end_s)]
    labels = next(
        filter(None, ({*within[name]} - {""} for name in ("sound", "finding", "label") if name in rows)), set()
    )
    text = " ".join(labels).casefold()
    crackle = re.search(r"crackle|crep|\b(das|both|c)\b", text)
    wheeze = re.search(r"wheez|rhonch|stridor|\b(cas|both|w)\b", text)
    found = "+".join(name for name, heard in (("Wheeze", wheeze), ("Crackle", crackle)) if heard)
    return found or ("Normal" if text == "normal" else "")

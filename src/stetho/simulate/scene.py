"""What to simulate: a breath, and the crackles, wheezes and heart sounds that go with it.

Every `level_db` is relative to the RMS of the breath sound over an inspiration, whether or not the breath is audible.
A `window` is a part of a phase, as shares of its length. Impossible values raise; unrealistic ones give `warnings`.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from numbers import Integral, Real

from stetho.errors import SettingsError, did_you_mean
from stetho.simulate.breath import SHAPES, TYPICAL_SNR_DB, BreathModel, standard_model

PHASES = ("inspiration", "expiration", "both")
NOISE_COLOURS = ("pink", "white")
#: IDW and 2CD of Kompis and Russi's template, which they compress by 0.9 (coarse) or 0.6 (fine).
TEMPLATE_MS = (1.5, 6.2)


def check_number(name: str, value: object, low: float, high: float, *, whole: bool = False) -> None:
    """Refuse a setting that is no number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral if whole else Real) or not low <= float(value) <= high:
        noun = "a whole number" if whole else "a number"
        raise SettingsError(f"{name} must be {noun} from {low:.10g} to {high:.10g}, but is {value!r}.")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a setting that is none of `choices`."""
    if not isinstance(value, str) or value not in choices:
        hint = did_you_mean(str(value), choices)
        raise SettingsError(f"{name} must be one of {', '.join(choices)}, but is {value!r}.{hint}")


@dataclass(frozen=True)
class Breath:
    """The cycle and its sound. A `model` replaces the filters of `kind`.

    `variability` is the relative SD of the cycles' lengths and loudness. `start` is the share of a cycle that has
    passed when the recording begins.
    """

    kind: str = "normal"
    cycle_s: float = 4.0
    inspiration_share: float = 0.3
    variability: float = 0.0
    start: float = 0.0
    audible: bool = True
    model: BreathModel | None = None

    def __post_init__(self) -> None:
        check_choice("breath.kind", self.kind, SHAPES)
        check_number("breath.cycle_s", self.cycle_s, 0.3, 60)
        check_number("breath.inspiration_share", self.inspiration_share, 0.05, 0.95)
        check_number("breath.variability", self.variability, 0, 0.5)
        check_number("breath.start", self.start, 0, 1)

    @property
    def filters(self) -> BreathModel:
        return self.model or standard_model(self.kind)

    def phase_s(self, phase: str) -> float:
        """The length of a phase, or of the shorter one for "both"."""
        shares = {"inspiration": self.inspiration_share, "expiration": 1 - self.inspiration_share}
        return self.cycle_s * shares.get(phase, min(shares.values()))


@dataclass(frozen=True)
class Crackles:
    """A pattern of crackles that repeats in each breath, within 20% in amplitude and 20 ms in time.

    `level_db` is of a crackle's peak. `spread` is the relative SD of the widths within the pattern, and `chance` the
    share of breaths that have it. With `airway_mm`, the waveform and its widths come from Holford's quadrupole.
    """

    idw_ms: float = 0.9
    two_cycle_ms: float = 6.0
    per_breath: int = 5
    level_db: float = 20.0
    phase: str = "inspiration"
    window: tuple[float, float] = (0.4, 0.95)
    spread: float = 0.0
    chance: float = 1.0
    airway_mm: float | None = None

    def __post_init__(self) -> None:
        check_number("crackles.idw_ms", self.idw_ms, 0.1, 10)
        check_number("crackles.two_cycle_ms", self.two_cycle_ms, 2 * self.idw_ms, 60)
        check_number("crackles.per_breath", self.per_breath, 0, 1000, whole=True)
        check_number("crackles.level_db", self.level_db, -60, 80)
        check_choice("crackles.phase", self.phase, PHASES)
        if not isinstance(self.window, tuple | list) or len(self.window) != 2:
            raise SettingsError(f"crackles.window must be two shares, as in [0.4,0.95], but is {self.window!r}.")
        check_number("The start of crackles.window", self.window[0], 0, 1)
        check_number("The end of crackles.window", self.window[1], self.window[0], 1)
        check_number("crackles.spread", self.spread, 0, 0.5)
        check_number("crackles.chance", self.chance, 0, 1)
        if self.airway_mm is not None:
            check_number("crackles.airway_mm", self.airway_mm, 0.3, 8)


@dataclass(frozen=True)
class Wheeze:
    """One continuous sound in each breath. It begins `start` of the way into its phase, and is cut where that ends.

    `level_db` is its RMS before the wander. `end_pitch` and `end_amplitude` are relative to its beginning.
    The two wanders are the paper's A_R: the relative SD of pitch or amplitude is 0.58 times as much.
    `chance` is the share of breaths that have it; sounds with the same chance come in the same breaths.
    """

    frequency_hz: float = 400.0
    duration_s: float = 0.85
    level_db: float = 3.0
    phase: str = "expiration"
    start: float = 0.1
    end_pitch: float = 1.0
    end_amplitude: float = 0.5
    harmonics: tuple[float, ...] = (1.0, 0.5, 0.1)
    pitch_wander: float = 0.1
    amplitude_wander: float = 0.4
    chance: float = 1.0
    kind: str = "wheeze"

    def __post_init__(self) -> None:
        check_number("wheezes.frequency_hz", self.frequency_hz, 20, 10_000)
        check_number("wheezes.duration_s", self.duration_s, 0.03, 60)
        check_number("wheezes.level_db", self.level_db, -60, 80)
        check_choice("wheezes.phase", self.phase, PHASES)
        check_number("wheezes.start", self.start, 0, 0.9)
        check_number("wheezes.end_pitch", self.end_pitch, 0.2, 5)
        check_number("wheezes.end_amplitude", self.end_amplitude, 0, 10)
        if not isinstance(self.harmonics, tuple | list) or not any(self.harmonics):
            raise SettingsError(f"wheezes.harmonics must be amplitudes, as in [1,0.5,0.1], but is {self.harmonics!r}.")
        for amplitude in self.harmonics:
            check_number("Each of wheezes.harmonics", amplitude, 0, 100)
        check_number("wheezes.pitch_wander", self.pitch_wander, 0, 0.3)
        check_number("wheezes.amplitude_wander", self.amplitude_wander, 0, 1)
        check_number("wheezes.chance", self.chance, 0, 1)


@dataclass(frozen=True)
class Heart:
    """First and second heart sounds. `level_db` is of the first sound's peak: about 6 is soft, 18 loud."""

    rate_bpm: float = 70.0
    level_db: float = 6.0

    def __post_init__(self) -> None:
        check_number("heart.rate_bpm", self.rate_bpm, 10, 300)
        check_number("heart.level_db", self.level_db, -60, 80)


CRACKLES = {
    "fine": (Crackles(0.6 * TEMPLATE_MS[0], 0.6 * TEMPLATE_MS[1], per_breath=50, level_db=16),),
    "coarse": (Crackles(0.9 * TEMPLATE_MS[0], 0.9 * TEMPLATE_MS[1], per_breath=5),),
}
WHEEZES = {
    "wheeze": (Wheeze(),),
    "polyphonic": (Wheeze(290, 1.1, 0, start=0.08), Wheeze(470, 0.9, 0, start=0.12), Wheeze(740, 0.7, -2, start=0.15)),
    "rhonchus": (Wheeze(130, level_db=6, harmonics=(1, 0.8, 0.6, 0.4, 0.25), pitch_wander=0.05, kind="rhonchus"),),
    "stridor": (Wheeze(650, 0.9, 12, "inspiration", end_amplitude=1, pitch_wander=0.05, kind="stridor"),),
    "whistle": (Wheeze(1450, 0.5, -3, harmonics=(1,), pitch_wander=0.03, kind="whistle"),),
}


@dataclass(frozen=True)
class Scene:
    """Everything that is heard. `level_dbfs` is the breath's RMS over an inspiration.

    Noise is added until breath and noise together have `snr_db` by the paper's measure. None takes the value that is
    typical of the breath's kind, and infinity adds no noise.
    """

    breath: Breath = field(default_factory=Breath)
    crackles: tuple[Crackles, ...] = ()
    wheezes: tuple[Wheeze, ...] = ()
    heart: Heart | None = None
    snr_db: float | None = None
    noise: str = "pink"
    level_dbfs: float = -32.0

    def __post_init__(self) -> None:
        if self.snr_db is not None:
            check_number("snr_db", self.snr_db, 0, math.inf)
        check_choice("noise", self.noise, NOISE_COLOURS)
        check_number("level_dbfs", self.level_dbfs, -120, 20)

    @property
    def wanted_snr_db(self) -> float:
        return TYPICAL_SNR_DB[self.breath.kind] if self.snr_db is None else self.snr_db

    def warnings(self, rate_hz: float) -> tuple[str, ...]:
        """A sentence for each setting that no patient would sound like, or that `rate_hz` cannot hold."""
        found = [
            _unusual("A breathing cycle of", self.breath.cycle_s, 0.8, 10, " s"),
            _unusual("An inspiration that takes", 100 * self.breath.inspiration_share, 15, 60, "% of the cycle"),
            _unusual("A signal-to-noise ratio of", self.wanted_snr_db, 4, math.inf, " dB"),
        ]
        if self.heart:
            found.append(_unusual("A heart rate of", self.heart.rate_bpm, 35, 200, " a minute"))
            found.append(_unusual("A heart level of", self.heart.level_db, -60, 35, " dB"))
        for crackles in self.crackles:
            found.append(_unusual("A count of", crackles.per_breath, 0, 100, " crackles a breath"))
            found.append(_unusual("A crackle level of", crackles.level_db, -60, 40, " dB"))
            if crackles.airway_mm is None:
                found.append(_unusual("An IDW of", crackles.idw_ms, 0.4, 3, " ms"))
                found.append(_unusual("A 2CD of", crackles.two_cycle_ms, 2.5, 20, " ms"))
                if crackles.idw_ms * rate_hz < 2000:
                    found.append(f"An IDW of {crackles.idw_ms:g} ms is under two samples. Raise rate_hz.")
        for wheeze in self.wheezes:
            usual_hz = {"rhonchus": (60, 300), "whistle": (1200, 5000)}.get(wheeze.kind, (100, 1500))
            found.append(_unusual(f"A {wheeze.kind} at", wheeze.frequency_hz, *usual_hz, " Hz"))
            found.append(_unusual(f"A {wheeze.kind} of", wheeze.duration_s, 0.08, 4, " s"))
            found.append(_unusual(f"A {wheeze.kind} level of", wheeze.level_db, -60, 35, " dB"))
            room_s = self.breath.phase_s(wheeze.phase) * (1 - wheeze.start)
            if wheeze.duration_s > room_s:
                found.append(f"A {wheeze.kind} of {wheeze.duration_s:g} s outlasts its phase: cut to {room_s:.2f} s.")
        return tuple(dict.fromkeys(filter(None, found)))


def _unusual(subject: str, value: float, low: float, high: float, unit: str) -> str:
    if low <= value <= high:
        return ""
    limit = f"at least {low:g}" if value < low else f"at most {high:g}"
    return f"{subject} {value:g}{unit} is unrealistic: {limit} is usual."

"""Reference values for the breath spectra of healthy adults.

All are from Gavriely et al. (1995), tables 2 and 3 (smokers and non-smokers together) and the appendix. They
belong to that study's contact sensor, its 12-bit converter and a flow of 1 l/s: another stethoscope shifts them.
Sites are CR (right anterior chest), BR and BL (right and left posterior base).
"""

import math
from dataclasses import dataclass, fields
from typing import NamedTuple

from stetho.errors import InputError, did_you_mean
from stetho.measure.spectrum.fit import TwoLineFit, converter_floor_db

CAVEAT = (
    "The norms are for healthy adults breathing at 1 l/s, with the contact sensor and 12-bit converter of Gavriely "
    "et al. (1995). Another stethoscope shifts every value, and Pint and Fmax also depend on the noise floor."
)


class Spread(NamedTuple):
    mean: float
    sd: float


@dataclass(frozen=True)
class Norm:
    """Mean and SD of each parameter, under the names of `TwoLineFit`. Pint is a linear amplitude in converter steps."""

    ahigh_db_per_octave: Spread
    alow_db_per_octave: Spread
    fint_hz: Spread
    pint_steps: Spread
    fmax_hz: Spread

    def ideal(self, *, floor_db: float | None = None) -> TwoLineFit:
        """The spectrum of the mean slopes, Fint and Pint. Its Fmax follows from those and is not the mean Fmax."""
        floor_db = converter_floor_db() if floor_db is None else floor_db
        return TwoLineFit.from_parameters(
            alow_db_per_octave=self.alow_db_per_octave.mean,
            ahigh_db_per_octave=self.ahigh_db_per_octave.mean,
            fint_hz=self.fint_hz.mean,
            pint_db=floor_db + 20 * math.log10(self.pint_steps.mean),
            floor_db=floor_db,
        )

    def z_scores(self, fit: TwoLineFit) -> dict[str, float]:
        """How many SDs each parameter of a fit lies from the mean."""
        spreads = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: (getattr(fit, name) - spread.mean) / spread.sd for name, spread in spreads.items()}


_TABLE = {
    ("male", "CR", "inspiration"): ((-13.6, 1.8), (-6.3, 6.4), (160, 45), (53, 28), (822, 247)),
    ("male", "CR", "expiration"): ((-14.9, 2.7), (-11.4, 14.0), (184, 41), (25, 22), (604, 123)),
    ("male", "BR", "inspiration"): ((-14.1, 1.9), (0.0, 14.6), (155, 39), (68, 61), (760, 227)),
    ("male", "BR", "expiration"): ((-19.7, 5.1), (-6.5, 7.1), (150, 16), (32, 45), (419, 112)),
    ("male", "BL", "inspiration"): ((-15.2, 2.6), (-5.0, 7.0), (160, 17), (53, 41), (736, 201)),
    ("male", "BL", "expiration"): ((-18.8, 4.4), (-6.7, 5.9), (155, 30), (23, 17), (426, 87)),
    ("female", "CR", "inspiration"): ((-12.9, 1.7), (-5.8, 5.6), (182, 52), (45, 21), (999, 265)),
    ("female", "CR", "expiration"): ((-13.4, 1.9), (-4.7, 7.7), (173, 52), (28, 14), (794, 142)),
    ("female", "BR", "inspiration"): ((-13.8, 2.0), (-5.4, 5.2), (157, 15), (71, 32), (843, 133)),
    ("female", "BR", "expiration"): ((-20.3, 4.2), (-5.3, 7.1), (147, 21), (30, 14), (420, 60)),
    ("female", "BL", "inspiration"): ((-14.7, 2.6), (-6.8, 1.4), (157, 16), (74, 29), (885, 247)),
    ("female", "BL", "expiration"): ((-17.7, 3.8), (-8.0, 1.0), (140, 18), (24, 9), (444, 62)),
}
NORMS = {key: Norm(*(Spread(*pair) for pair in row)) for key, row in _TABLE.items()}

_SEXES = {"male": "male", "m": "male", "man": "male", "female": "female", "f": "female", "woman": "female"}
_SITES = {"cr": "CR", "br": "BR", "bl": "BL", "right_anterior": "CR", "right_base": "BR", "left_base": "BL"}
_PHASES = {"inspiration": "inspiration", "expiration": "expiration"}


def norm(*, sex: str, site: str, phase: str = "inspiration") -> Norm:
    """The reference values for one sex, site and phase.

    >>> norm(sex="M", site="CR").fmax_hz
    Spread(mean=822, sd=247)
    """
    return NORMS[_choose("sex", sex, _SEXES), _choose("site", site, _SITES), _choose("phase", phase, _PHASES)]


def _choose(what: str, given: str, choices: dict[str, str]) -> str:
    word = str(given).strip().casefold().replace(" ", "_").replace("-", "_")
    if word not in choices:
        known = ", ".join(dict.fromkeys(choices.values()))
        raise InputError(f"There are no norms for {what} '{given}', only for {known}.{did_you_mean(word, choices)}")
    return choices[word]


def phase_from_spectrum(fit: TwoLineFit, *, sex: str = "male", site: str = "BR", odds: float = 3.0) -> str:
    """Inspiration or expiration, by which norm makes the fit's Ahigh and Fmax `odds` times likelier; else unknown.

    The paper draws its dividing line in a figure only. This is the linear discriminant of its tabled means and SDs.
    """
    inward, outward = (norm(sex=sex, site=site, phase=phase) for phase in _PHASES)
    log_odds = 0.0
    for name in ("ahigh_db_per_octave", "fmax_hz"):
        first, second = getattr(inward, name), getattr(outward, name)
        variance = (first.sd**2 + second.sd**2) / 2
        log_odds += (getattr(fit, name) - (first.mean + second.mean) / 2) * (first.mean - second.mean) / variance
    if not abs(log_odds) >= math.log(odds):
        return "unknown"
    return "inspiration" if log_odds > 0 else "expiration"

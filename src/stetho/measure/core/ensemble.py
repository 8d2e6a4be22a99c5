"""Which members of a bundle's ensemble measure a recording.

Weights that have heard a patient flatter every test on that patient. So member *k* of an ensemble is trained without
the patients of fold *k*. A recording that is recognised is given to the member that never heard its patient; any other
is given to all of them.
"""

import numpy as np
from numpy.typing import NDArray

from stetho.audio.fingerprint import RATE_HZ, Fingerprint, fingerprint
from stetho.errors import SettingsError
from stetho.measure.core.signal import Signal
from stetho.networks import candidates, recognition
from stetho.networks.bundle import Bundle, Floats, Weights, load_bundle

#: From this probability on, a candidate sound is counted and measured.
MIN_PROBABILITY = 0.5


def training_fold(signal: Signal, bundle: Bundle) -> int | None:
    """The fold of a recording that the bundle learned from, or of a filtered copy of one; None for any other sound."""
    return signal.recorded.shared(_fold, bundle=bundle)


def _fold(signal: Signal, *, bundle: Bundle) -> int | None:
    return recognition.fold_of(bundle, signal.at(RATE_HZ), signal.shared(signal_fingerprint))


def signal_fingerprint(signal: Signal) -> Fingerprint:
    """Use as ``signal.shared(signal_fingerprint)``."""
    return fingerprint(signal.at(RATE_HZ))


def members_for(signal: Signal, bundle: Bundle, part: str, member: int | str = "auto") -> tuple[Weights, ...]:
    """The weights of the members of one of a bundle's networks that are to measure a recording.

    With ``"auto"``, the one that never heard its patient if the recording is recognised, and otherwise all. A number
    gives that member whatever the sound, so that a test on its fold owes nothing to that fold's labels.

    >>> len(members_for(Signal(np.random.default_rng(0).normal(size=8000), 4000), load_bundle("lung-1"), "detector"))
    3
    """
    members = bundle.members(part)
    if member == "auto":
        fold = training_fold(signal, bundle)
        return members if fold is None else (members[fold],)
    if isinstance(member, bool) or member not in range(len(members)):
        raise SettingsError(f"member is {member!r}, but must be auto or a whole number from 0 to {len(members) - 1}.")
    return (members[int(member)],)


def lung_members(signal: Signal, weights: str, part: str, member: int | str) -> tuple[Weights, ...]:
    """`members_for`, of the lung bundle that is named."""
    return members_for(signal, load_bundle(weights, "lung"), part, member)


def candidate_probabilities(
    members: tuple[Weights, ...], features: Floats, times_s: NDArray[np.float64]
) -> NDArray[np.float64]:
    """For each candidate sound, the probability that it is real, from the members' mean log-odds."""
    log_odds = sum(candidates.log_odds(member, features, times_s) for member in members) / len(members)
    return 0.5 + 0.5 * np.tanh(log_odds / 2)


def check_probability(value: object) -> None:
    """Refuse a `min_probability` that is no number from 0 to 1."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
        raise SettingsError(f"min_probability must be a number from 0 to 1, but is {value!r}.")

"""What a person has decided about a sound, as measurements read it: ``signal.shared(verdicts)``.

A detector finds its events as ever. It then drops those that are overruled, and adds the accepted marks that it did
not find. An event that it found and the person confirmed stays as it was, so only corrections change a value.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from stetho.measure.core.signal import Signal

T = TypeVar("T")


class Marked(NamedTuple):
    """One accepted mark, in the time of the signal. `label` is spelt as stetho spells it."""

    start_s: float
    end_s: float
    label: str
    low_hz: float | None = None
    high_hz: float | None = None


@dataclass(frozen=True)
class Verdict:
    """On one kind of sound: the marks in order, and whether an event found from a start to an end gives way."""

    accepted: tuple[Marked, ...]
    overrules: Callable[[float, float], bool]


#: By kind: ``crackle``, ``wheeze``, ``breath``, ``phase`` or ``beat``. A kind on which nothing was decided is absent.
#: The marks of `USABLE` are the stretches in which no artefact is believed.
Verdicts = Mapping[str, Verdict]
USABLE = "usable"


def verdicts(signal: Signal) -> Verdicts:
    """Use as ``signal.shared(verdicts)``. Only a `MarkedSignal` has any."""
    return {}


class MarkedSignal(Signal):
    """A signal with verdicts on it.

    A transform that never looks at them, directly or through another, is kept with the `plain` signal. So the same
    sound is measured under other marks at little cost, as long as `plain` is not measured by itself.

    >>> plain = Signal([0.0, 1.0] * 4000, 8000)
    >>> first, second = MarkedSignal(plain, {}), MarkedSignal(plain, {"wheeze": Verdict((), lambda *_: True)})
    >>> first.at(4000) is second.at(4000), list(second.shared(verdicts))
    (True, ['wheeze'])
    """

    def __init__(self, plain: Signal, decided: Verdicts) -> None:
        self.samples, self.rate_hz, self._recorded = plain.samples, plain.rate_hz, plain.recorded
        self._results, self._common, self._looks = {verdicts: decided}, plain._results, 0

    def shared(self, transform: Callable[..., T], /, **options: Hashable) -> T:
        key = (transform, frozenset(options.items())) if options else transform
        if key in self._results:
            self._looks += 1
            return self._results[key]
        if key in self._common:
            return self._common[key]
        before, result = self._looks, transform(self, **options)
        (self._results if self._looks > before else self._common)[key] = result
        return result

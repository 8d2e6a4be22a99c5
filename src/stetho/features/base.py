"""What a feature set is.

A module that defines one imports its measurements inside `compute`, so that listing the columns and reading
the cache do not wait for scipy or numba.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal


@dataclass(frozen=True)
class Column:
    """One feature. In tables it is called ``<set>.<name>``.

    `level` marks a value in dB re full scale: the only kind that may move with the recording's gain.
    `signed` marks a value that may change when the polarity is inverted.
    `learn` is False for a measurement that is reported but kept from models, such as a span's own length.
    """

    name: str
    unit: str
    meaning: str
    level: bool = False
    signed: bool = False
    learn: bool = True


class FeatureSet(ABC):
    """Named columns over spans of a recording.

    `settings` are the keys of the set's config entry. A change to what any column means needs a new class
    with a higher `version`, and the old class stays, so that stored models keep their scores.
    """

    name: ClassVar[str]
    version: ClassVar[int] = 1

    def __init__(self, **settings: Any) -> None:
        self.settings = settings

    @abstractmethod
    def columns(self) -> tuple[Column, ...]:
        """The columns, in the order that `compute` gives them."""

    @abstractmethod
    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        """A row per span (start, end) and a column per feature; NaN where a value cannot be measured.

        A row may use the whole recording as context, but must not depend on which other spans are asked for.
        """

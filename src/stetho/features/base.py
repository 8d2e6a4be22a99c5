"""What a feature set is.

A module that defines one imports its measurements inside `compute`, so that listing the columns and reading
the cache do not wait for scipy or numba.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from stetho.settings.plugins import DEFINED_SETS

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal


@dataclass(frozen=True)
class Column:
    """One feature of a `FeatureSet`.

    Parameters
    ----------
    name : str
        In tables the column is called ``<set>.<name>``. End it with its unit, as in ``idw_ms``.
    unit : str
        Such as ``ms``, ``Hz`` or ``dB``; empty for a ratio or a count.
    meaning : str
        What is measured, in a few plain words. Reports show it.
    level : bool, default False
        The value is in dB re full scale: the only kind that may move with the recording's gain.
    signed : bool, default False
        The value may change when the polarity is inverted.
    learn : bool, default True
        False for a measurement that is reported but kept from models, such as a span's own length.

    Examples
    --------
    >>> Column("peak_hz", "Hz", "Frequency of the strongest band").learn
    True
    """

    name: str
    unit: str
    meaning: str
    level: bool = False
    signed: bool = False
    learn: bool = True


class FeatureSet(ABC):
    """Named measurements over spans of a recording. Subclass it to add your own.

    Once a subclass with a `name` is defined, in a notebook, a script or an imported module, ``features=<name>``
    chooses it. Cached values are measured again whenever its code changes.

    Parameters
    ----------
    **settings
        The keys under ``features.<name>``. The defaults are those of the subclass's constructor.

    Attributes
    ----------
    name : str
        The set's name in settings, and the start of its columns' names.
    version : int, default 1
        When a column changes its meaning, add a class with a higher version and keep the old one, so that stored
        models keep their scores.

    Examples
    --------
    >>> import numpy as np
    >>> import stetho
    >>> class Peak(stetho.FeatureSet):
    ...     name = "peak"
    ...     def columns(self):
    ...         return (stetho.Column("height", "", "Largest sample"),)
    ...     def compute(self, signal, spans_s):
    ...         parts = [signal.at(4000)[round(4000 * start) : round(4000 * end)] for start, end in spans_s]
    ...         return np.array([[abs(part).max()] for part in parts])
    >>> tone = 0.5 * np.sin(np.arange(8000))
    >>> stetho.FeatureTransformer("peak").transform([(tone, 4000)]).round(2).tolist()
    [[0.5]]
    """

    name: ClassVar[str]
    version: ClassVar[int] = 1
    #: Which kind of learned weights the set's ``weights`` setting takes, if any: ``lung`` or ``heart``.
    weights: ClassVar[str] = ""
    #: The bundle that this version uses where none is named.
    default_weights: ClassVar[str] = ""
    #: The bundles that it uses whatever the settings.
    fixed_weights: ClassVar[tuple[str, ...]] = ()
    #: True if the set is given the usable sound alone, with silence and artefacts cut out, and spans in its time.
    usable_only: ClassVar[bool] = False
    #: True if the set needs an extra or a download. It is then listed only when it is named.
    optional: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not cls.__module__.startswith("stetho.features.sets.") and {"name", "version"} & set(vars(cls)):
            DEFINED_SETS.setdefault(getattr(cls, "name", ""), {})[cls.version] = cls
            DEFINED_SETS.pop("", None)

    def __init__(self, **settings: Any) -> None:
        self.settings = settings
        if self.default_weights:
            self.settings["weights"] = settings.get("weights") or self.default_weights

    @classmethod
    def pinned(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """The settings to store and to cache by, with whatever they leave open, such as a revision, settled."""
        return settings

    @abstractmethod
    def columns(self) -> tuple[Column, ...]:
        """The columns, in the order that `compute` gives them."""

    @abstractmethod
    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        """A row per span (start, end) and a column per feature; NaN where a value cannot be measured.

        A row may use the whole recording as context, but must not depend on which other spans are asked for.
        """

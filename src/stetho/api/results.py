"""What the one-call measurements return: sequences that are also tables and plots."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from html import escape
from typing import TYPE_CHECKING, Any, TypeVar, overload

from stetho.measure.breathing.detect import Breath, Phase
from stetho.measure.core.signal import Signal

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from stetho.cohort.marks import Marks

T = TypeVar("T")


class Events(Sequence[T]):
    """The events found in one sound, in order of time.

    It is a sequence of records, so ``len``, indexing and loops work, and it shows itself as a table in Jupyter.

    Parameters
    ----------
    events : iterable
        The records.
    kind : type
        Their dataclass, whose fields are the columns of the table.
    signal : Signal
        The sound in which they were found.
    noun : str
        What one of them is called.

    Examples
    --------
    >>> import stetho
    >>> crackles = stetho.find_crackles(stetho.simulate_recording(crackles="fine", seed=1))
    >>> len(crackles) == len(crackles.to_frame()) > 0
    True
    """

    def __init__(self, events: Iterable[T], kind: type[T], signal: Signal, noun: str) -> None:
        self._events, self._kind, self._noun = tuple(events), kind, noun
        self.signal = signal

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> Events[T]: ...
    def __getitem__(self, index: int | slice) -> T | Events[T]:
        if isinstance(index, slice):
            return Events(self._events[index], self._kind, self.signal, self._noun)
        return self._events[index]

    def __len__(self) -> int:
        return len(self._events)

    def __repr__(self) -> str:
        return f"<{self._headline()}>"

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(max_rows=12, float_format="{:.3f}".format, na_rep="") if self else ""
        return f"<p><b>{escape(self._headline())}</b></p>{table}"

    def to_frame(self) -> pd.DataFrame:
        """A table with a row for each event. The columns' names end in their units.

        Returns
        -------
        pandas.DataFrame
            It has its columns even if there are no events.
        """
        import pandas as pd

        kind: Any = self._kind
        names = [field.name for field in fields(kind) if field.repr]
        return pd.DataFrame([[getattr(event, name) for name in names] for event in self], columns=names)

    def to_marks(self) -> Marks:
        """The events as suggested marks, tied to their sound, which can be corrected and saved.

        Returns
        -------
        Marks
        """
        from stetho.cohort.marks import Mark, Marks, Recording
        from stetho.cohort.marks.findings import suggested_marks

        recording = Recording.of(self.signal)
        if self._noun == "match":
            points = (Mark(t, t, "match", status="suggested") for t in self.to_frame()["time_s"].tolist())
            return Marks(points, recording=recording, own_labels=["match"])
        return suggested_marks(self._findings(), recording)

    def _findings(self) -> dict[str, list[dict[str, object]]]:
        """The events under the key that they have in the JSON of ``analyze``."""
        return {f"{self._noun}s": list(map(vars, self._events))}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the sound with the events marked: wheezes on its spectrogram, all others on its waveform.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from stetho.api.plots import plot_events

        return plot_events(self._marks(), self.signal, self._headline(), ax, tonal=self._noun == "wheeze")

    def _marks(self) -> Sequence[Any]:
        return self._events

    def _headline(self) -> str:
        plural = "" if len(self) == 1 else "es" if self._noun.endswith("ch") else "s"
        return f"{len(self):,} {self._noun}{plural} in {self.signal.duration_s:.1f} s"


class Breaths(Events[Breath]):
    """The breaths of one sound, each a whole cycle. As `Events`, with the phases and the rate.

    Parameters
    ----------
    breaths : iterable of Breath
        Each has ``start_s`` and ``end_s``.
    phases : iterable of Phase
        The stretches of audible breath sound, kept as `Events` in the attribute of this name. The ``kind`` of each
        is ``inspiration``, ``expiration`` or ``unknown``.
    rate_per_min : float
        Breaths a minute; NaN where too little regular breathing was heard to trust it.
    signal : Signal
        The sound.

    Examples
    --------
    >>> import stetho
    >>> stetho.find_breaths(stetho.simulate_recording(seed=1)).phases.to_frame().columns.tolist()
    ['start_s', 'end_s', 'kind']
    """

    def __init__(self, breaths: Iterable[Breath], phases: Iterable[Phase], rate_per_min: float, signal: Signal) -> None:
        super().__init__(breaths, Breath, signal, "breath")
        self.phases = Events(phases, Phase, signal, "phase")
        self.rate_per_min = rate_per_min

    @property
    def breaths(self) -> tuple[Breath, ...]:
        """The breaths as a tuple."""
        return self._events

    def _findings(self) -> dict[str, list[dict[str, object]]]:
        return super()._findings() | self.phases._findings()

    def _marks(self) -> Sequence[Any]:
        return self.phases

    def _headline(self) -> str:
        return super()._headline() + _rate(self.rate_per_min)


@dataclass(frozen=True)
class Beat:
    """One heartbeat. Systole lies between the end of S1 and the start of S2."""

    s1_start_s: float
    s1_end_s: float
    s2_start_s: float
    s2_end_s: float
    end_s: float  #: where the next S1 starts; NaN if none follows
    confidence: float  #: from 0 to 1
    murmur_probability: float


class Beats(Events[Beat]):
    """The heartbeats of one sound. As `Events`, with the rate.

    Parameters
    ----------
    beats : iterable of Beat
        Each has the start and end of S1 and of S2, in seconds.
    beats_per_min : float
        The heart rate; NaN where no heart is heard.
    signal : Signal
        The sound.

    Examples
    --------
    >>> import numpy as np
    >>> import stetho
    >>> stetho.find_beats((np.random.default_rng(0).normal(0, 0.1, 40000), 4000)).beats_per_min
    nan
    """

    def __init__(self, beats: Iterable[Beat], beats_per_min: float, signal: Signal) -> None:
        super().__init__(beats, Beat, signal, "beat")
        self.beats_per_min = beats_per_min

    def _headline(self) -> str:
        return super()._headline() + _rate(self.beats_per_min)


def _rate(per_min: float) -> str:
    return f", {per_min:.0f} a minute" if per_min == per_min else ""

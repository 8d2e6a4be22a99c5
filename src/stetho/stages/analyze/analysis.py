"""What `stetho.analyze` returns."""

from __future__ import annotations

import logging
from dataclasses import dataclass, fields
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stetho.errors import InputError, did_you_mean
from stetho.measure.breathing.detect import Breath, Phase
from stetho.measure.crackles.detect import Crackle
from stetho.measure.wheezes.detect import Wheeze

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

log = logging.getLogger(__name__)

#: The record behind each table, so that an empty one still has its columns.
_RECORDS = {
    "breaths": Breath,
    "phases": Phase,
    "crackles": Crackle,
    "clicks": Crackle,
    "wheezes": Wheeze,
    "other_tones": Wheeze,
}


@dataclass(frozen=True, repr=False)
class Analysis:
    """What was found in one recording. It prints as its summary, and shows itself in Jupyter.

    Attributes
    ----------
    values : dict
        What ``stetho analyze --json`` prints, with None where a value cannot be measured. If ``withheld`` gives a
        reason, the empty lists of events do not mean that there are none.
    summary : str
        The findings in a few lines.
    page : Path or None
        The report, if one was written.
    skipped : int
        How many recordings were left out, when the forced protocol is given a whole cohort.

    Examples
    --------
    >>> import stetho
    >>> analysis = stetho.analyze(stetho.simulate_recording(wheezes="wheeze"))
    >>> analysis.to_frame("wheezes")["kind"].tolist()
    ['wheeze', 'wheeze', 'wheeze']
    """

    values: dict[str, Any]
    summary: str
    page: Path | None = None
    skipped: int = 0

    @property
    def tables(self) -> tuple[str, ...]:
        """The names that `to_frame` takes."""
        lists = [key for key, rows in self.values.items() if isinstance(rows, list) and key != "flags"]
        names = [key for key in lists if all(isinstance(row, dict) for row in self.values[key])]
        return (*names, *(["features"] if "features" in self.values else []))

    def to_frame(self, table: str | None = None) -> pd.DataFrame:
        """One part of the result as a table.

        Parameters
        ----------
        table : str, optional
            One of `tables`, such as ``crackles``, ``clicks``, ``wheezes``, ``breaths`` or ``beats``, for a row per
            event. ``features`` gives one row with a column per feature. By default that row also holds the recording's
            name and its rates, so that the rows of several recordings can be joined.

        Returns
        -------
        pandas.DataFrame
            Times are in seconds from the start of the recording. What cannot be measured is NaN.
        """
        import pandas as pd

        if table is not None and table not in self.tables:
            hint = did_you_mean(str(table), self.tables)
            raise InputError(f"This analysis has no table '{table}'.{hint} Choose from: {', '.join(self.tables)}.")
        if table is None:
            single = {key: value for key, value in self.values.items() if not isinstance(value, list | dict)}
            rows = [single | self.values.get("features", {})]
        else:
            rows = [self.values[table]] if table == "features" else self.values[table]
        if not rows and self.values.get("withheld"):
            log.warning("The table '%s' is empty because it is withheld: %s.", table, self.values["withheld"])
        if not rows and table in _RECORDS:
            return pd.DataFrame(columns=[field.name for field in fields(_RECORDS[table]) if field.repr])
        return pd.DataFrame([{key: float("nan") if v is None else v for key, v in row.items()} for row in rows])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the events through time, with a lane for each kind.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from stetho.report.analysis.figures import draw_events

        if "duration_s" not in self.values:
            raise InputError("A cohort has no one timeline to draw. Analyse one of its recordings, or use to_frame().")
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=(9, 2.5), layout="constrained")[1]
        draw_events(ax, self.values)
        return ax

    def __repr__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        tables = ", ".join(f"<code>{escape(name)}</code>" for name in self.tables)
        page = f" The report is <code>{escape(str(self.page))}</code>." if self.page else ""
        text = f'<pre style="white-space: pre-wrap">{escape(self.summary)}</pre>'
        return f"{text}<p>Tables for <code>to_frame</code>: {tables}.{page}</p>"

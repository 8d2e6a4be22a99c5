"""What each method for several sensors returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class ChestResult:
    """What `analyze_chest` found.

    Attributes
    ----------
    values : dict
        What ``--json`` prints. Its ``notes`` say what was assumed.
    summary : list of str
        The findings in words.
    tables : dict of DataFrame
        By the name of their CSV file, less ``.csv``.
    page : callable
        Gives the report as HTML.
    skipped : int
        How many recordings or sites could not be measured.

    Examples
    --------
    >>> import stetho
    >>> from stetho.simulate.sensors import percussion
    >>> stetho.analyze_chest("waves", (percussion([6]), 4000), overrides={"waves.distance_cm": 6}).skipped
    0
    """

    values: dict[str, Any]
    summary: list[str]
    tables: dict[str, pd.DataFrame]
    page: Callable[[], str]
    skipped: int = 0

    def _repr_html_(self) -> str:
        found, assumed = (
            "".join(f"<li>{escape(s)}</li>" for s in part) for part in (self.summary, self.values["notes"])
        )
        return f"<ul>{found}</ul><p>Assumed:</p><ul>{assumed}</ul><p>Tables: {', '.join(self.tables)}</p>"


Result = ChestResult

"""What each method for several sensors returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Result:
    """`values` is the JSON; its ``notes`` say what was assumed. `tables` are by file name, less ``.csv``."""

    values: dict[str, Any]
    summary: list[str]
    tables: dict[str, pd.DataFrame]
    page: Callable[[], str]
    skipped: int = 0

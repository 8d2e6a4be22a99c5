"""Quick work on whole columns of text, whose values mostly repeat."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from stetho.audio.source import AUDIO_SUFFIXES


def mapped(values: pd.Series, function: Callable[[Any], Any], kind: type = str) -> pd.Series:
    """`function` of each value, called once for each distinct one."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    results = pd.Series([function(value) for value in distinct.tolist()], dtype=kind)
    return results.take(codes).set_axis(values.index)


def among(values: pd.Series, others: pd.Series) -> pd.Series:
    """`Series.isin`, which for thousands of `others` is slow on pandas' own strings."""
    return mapped(values, set(others.tolist()).__contains__, bool)


def is_blank(values: pd.Series) -> pd.Series:
    return values.isna() if values.dtype.kind == "f" else values == ""


def names_audio(cells: pd.Series) -> bool:
    """Whether most of the filled cells end as audio files do."""
    sample = cells[cells != ""].head(200).tolist()
    return sum(cell.lower().endswith(tuple(AUDIO_SUFFIXES)) for cell in sample) > len(sample) / 2

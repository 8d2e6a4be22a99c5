"""Covariates such as age, sex and site, as numbers. Their categories are learned in training."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from stetho.classify.scorers import Array
from stetho.cohort.table import users_column

#: A covariate keeps its commonest categories; more than this would come close to naming patients.
_MOST_CATEGORIES = 24


@dataclass(frozen=True)
class Covariates:
    """For each covariate its categories, or none if it is a number."""

    categories: dict[str, tuple[str, ...]]

    @classmethod
    def fit(cls, context: pd.DataFrame, names: Sequence[str]) -> Self:
        categories = {}
        for name in names:
            text = _text(users_column(context, name))
            counts = text[text != ""].value_counts().sort_index().sort_values(ascending=False, kind="stable")
            numeric = _numbers(text[text != ""]).notna().mean() > 0.8
            categories[name] = () if numeric else tuple(sorted(counts.index[:_MOST_CATEGORIES]))
        return cls(categories)

    def encode(self, context: pd.DataFrame) -> Array:
        """A column per number and per category; NaN where the value is missing."""
        columns = [np.empty((len(context), 0))]
        for name, categories in self.categories.items():
            text = _text(users_column(context, name))
            if categories:
                values = text.to_numpy(dtype=str)[:, None]
                columns.append(np.where(values == "", np.nan, values == np.array(categories)))
            else:
                columns.append(_numbers(text).to_numpy(dtype=float)[:, None])
        return np.hstack(columns)


def _text(values: pd.Series) -> pd.Series:
    return values.astype(object).where(values.notna(), "").astype(str).str.casefold()


def _numbers(text: pd.Series) -> pd.Series:
    return pd.to_numeric(text.str.replace(",", "."), errors="coerce")

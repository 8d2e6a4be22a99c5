"""The table of reductions, and decibels in single precision, against numpy."""

import numpy as np
import pytest

from stetho.measure.core import summary
from stetho.measure.core.levels import decibels
from stetho.measure.core.summary import Summary, span_edges

TIMES_S = 30000 + np.arange(403) / 20
VALUES, OTHERS = np.random.default_rng(0).normal(size=(2, 403)).astype(np.float32)
ROWS = np.array([VALUES, np.abs(OTHERS), np.where(OTHERS > 1.5, np.nan, VALUES)])
COLUMNS = {
    "total": summary.total(0),
    "rate": summary.per_second(0),
    "mean": summary.mean(0),
    "around": summary.mean(0).around(),
    "weighted": summary.mean(0, weights=1),
    "median": summary.median(2),
    "highest": summary.highest(0, 3).over(1),
    "ranked": summary.ranked(1, 2, 4),
    "place": summary.place(1),
    "spread": summary.spread(1),
}


@pytest.mark.parametrize("span_s", [(0, 20), (7.01, 9.53), (2.01, 2.11), (19.01, 19.99)])
def test_each_reduction(span_s):
    (start_s, end_s), length_s = 30000 + np.array(span_s), span_s[1] - span_s[0]
    inside, around = ((start_s - reach_s <= TIMES_S) & (end_s + reach_s > TIMES_S) for reach_s in (0, 6))
    (values, weights, holed), places = ROWS[:, inside], (TIMES_S[inside] - start_s) / length_s
    expected = {
        "total": values.sum(),
        "rate": values.sum() / length_s,
        "mean": values.mean(),
        "around": VALUES[around].mean(),
        "weighted": np.average(values, weights=weights),
        "median": np.nanmedian(holed),
        "highest": np.sort(values)[-3:].mean() - weights.mean(),
        "ranked": np.sort(weights)[::-1][1:4].sum() / 3,
        "place": np.average(places, weights=weights),
        "spread": np.sqrt(np.cov(places, aweights=weights, ddof=0)),
    }
    found = Summary(COLUMNS)(TIMES_S, ROWS, span_edges([(start_s, end_s)], 40000))
    assert {name: column.item() for name, column in found.items()} == pytest.approx(expected, abs=1e-4)


def test_an_empty_span_has_nothing_or_takes_the_next_point():
    edges_s = span_edges([(30001.01, 30001.02), (30025, 30026)], 40000)
    found = Summary(COLUMNS)(TIMES_S, ROWS, edges_s)
    assert not found.table(("total", "rate", "ranked")).any()
    assert np.isnan(found.table(("mean", "weighted", "median", "highest", "place", "spread"))).all()
    assert Summary(COLUMNS, at_least_one=True)(TIMES_S, ROWS, edges_s)["mean"].tolist() == VALUES[[21, -1]].tolist()


def test_spans_are_cut_to_the_recording():
    assert span_edges([(-1, 2), (9, np.inf)], 10).tolist() == [[[0, 2], [9, 10]], [[0, 8], [3, 10]]]


def test_rows_that_do_not_fit_are_refused():
    for rows in (ROWS[:2], ROWS[:, 1:]):
        with pytest.raises(ValueError, match="do not fit"):
            Summary(COLUMNS)(TIMES_S, rows, span_edges([(0, 1)], 1))


def test_the_logarithm_is_as_good_as_float32():
    power = np.geomspace(1e-36, 1e38, 10001).astype(np.float32)
    np.testing.assert_allclose(decibels(power, floor=0), 10 * np.log10(power.astype(float)), rtol=3e-7, atol=1e-6)
    assert np.isnan(decibels(np.float32([0, -1, np.nan]), floor=0)).all()

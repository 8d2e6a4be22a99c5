"""Running means, medians and quantiles against scipy and numpy."""

import numpy as np
import pytest
from scipy import ndimage

from stetho.measure.core.running import running_mean, running_median, running_quantiles
from stetho.measure.core.summary import Summary, mean, span_edges, total

VALUES = np.random.default_rng(0).normal(size=(5, 403)).astype(np.float32)


@pytest.mark.parametrize(("size", "axis"), [(3, 0), (9, 0), (1, 1), (33, 1)])
def test_running_mean(size, axis):
    expected = ndimage.uniform_filter1d(VALUES, size, axis=axis, mode="reflect")
    np.testing.assert_allclose(running_mean(VALUES, size, axis=axis), expected, atol=1e-6)


@pytest.mark.parametrize("stride", [1, 2])
def test_running_median(stride):
    footprint = (np.arange(8 * stride + 1) % stride == 0)[None]
    for values in (VALUES, np.round(VALUES)):
        expected = ndimage.median_filter(values, footprint=footprint, mode="reflect")
        np.testing.assert_array_equal(running_median(values, stride=stride), expected)


def test_windows_longer_than_the_values():
    assert running_mean(np.float32([2]), 33).tolist() == pytest.approx([2])
    assert running_median(np.float32([[2, 2]])).tolist() == [[2, 2]]


@pytest.mark.parametrize("length", [3, 16, 50, 403])
@pytest.mark.parametrize("order", ["C", "F"])
def test_running_quantiles(length, order):
    values, blocks = np.round(VALUES[:, :length]).copy(order), max(length // 4, 1)
    means, size = values[:, : 4 * blocks].reshape(5, blocks, -1).mean(axis=2), min(11, blocks)
    starts = np.clip(np.arange(blocks + 1) - size // 2, 0, blocks - size)
    expected = [np.quantile(means[:, start : start + size], (0.1, 0.9), axis=1, method="nearest") for start in starts]
    np.testing.assert_allclose(running_quantiles(values, (0.1, 0.9), every=4, count=11), np.moveaxis(expected, 0, -1))


def test_reductions_over_spans():
    times_s, weights = 30000 + np.arange(403) / 100, np.abs(VALUES[0])
    spans_s = 30000 + np.array([(0, 5), (0.995, 1.5), (2.005, 2.085)])
    summary = Summary({"sum": total(0), "mean": mean(0), "weighted": mean(0, weights=1)})
    got = summary(times_s, [VALUES[1], weights], span_edges(spans_s, 40000)).table(("sum", "mean", "weighted"))
    for row, (start_s, end_s) in zip(got, spans_s, strict=True):
        inside = (times_s >= start_s) & (times_s < end_s)
        part = VALUES[1, inside]
        assert row == pytest.approx([part.sum(), part.mean(), np.average(part, weights=weights[inside])], abs=1e-4)


def test_an_empty_span():
    got = Summary({"sum": total(0), "mean": mean(0)})(np.array([1.0]), [[5]], span_edges([(2, 3)], 4))
    assert got["sum"] == 0
    assert np.isnan(got["mean"]).all()

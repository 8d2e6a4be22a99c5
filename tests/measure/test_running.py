"""Each tuned kernel against a plain reference."""

import numpy as np
import pytest
from scipy import ndimage

from stetho.measure.core.running import running_mean, running_median, running_quantiles
from stetho.measure.core.spans import Within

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
    within = Within(times_s, spans_s)
    for i, (start_s, end_s) in enumerate(spans_s):
        inside = (times_s >= start_s) & (times_s < end_s)
        part = VALUES[:, inside]
        for got, expected in [
            (within.sums(VALUES), part.sum(axis=1)),
            (within.means(VALUES), part.mean(axis=1)),
            (within.weighted_means(VALUES, weights), np.average(part, axis=1, weights=weights[inside])),
        ]:
            np.testing.assert_allclose(got[:, i], expected, rtol=0, atol=1e-4)


def test_an_empty_span():
    within = Within(np.array([1.0]), np.array([(2.0, 3.0)]))
    assert within.sums([[5]]) == 0
    assert np.isnan(within.means([[5]])).all()

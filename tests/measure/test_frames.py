import numpy as np
from scipy import stats

from stetho.measure.core.frames import contexts, frame_ranges, span_means, span_moments

VALUES = np.random.default_rng(0).exponential(size=(500, 7)).astype(np.float32)
RANGES = np.array([(0, 500), (10, 13), (250, 499)])


def test_ranges_hold_the_frames_centred_in_a_span_and_at_least_one():
    assert frame_ranges(np.array([(0.3, 0.6), (0.31, 0.32), (-1, 9), (8, 9)]), 0.1, 10).tolist() == [
        [3, 6],
        [4, 5],
        [0, 10],
        [9, 10],
    ]


def test_means_match_numpy():
    np.testing.assert_allclose(span_means(VALUES, RANGES), [VALUES[a:b].mean(axis=0) for a, b in RANGES], rtol=1e-5)


def test_moments_match_scipy():
    parts = [VALUES.ravel()[a:b].astype(float) for a, b in RANGES]
    expected = [[np.abs(part - part.mean()).mean(), *stats.moment(part, [2, 3, 4])] for part in parts]
    np.testing.assert_allclose(span_moments(VALUES.ravel(), RANGES), expected, rtol=1e-6)


def test_contexts_contain_their_spans_and_are_shared():
    assert contexts(np.array([(1.0, 2.0), (5.0, 9.0)]), 15.0) == ([(0.0, 15.0)], [0, 0])
    spans_s = np.array([(1, 2), (51, 52), (53, 54), (99, 100), (0, 100)], dtype=float)
    assert contexts(spans_s, 100.0) == ([(0, 30), (40, 70), (70, 100), (0, 100)], [0, 1, 1, 2, 3])

"""Whether a chest is heard, and how much of the sound is usable."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal


class Content(FeatureSet):
    """What the content network hears in the span, artefacts included and silence left out.

    The other sets measure usable sound alone, so a model needs these columns to learn what a poor recording is.
    """

    name = "content"
    fixed_weights = ("content-1",)

    def columns(self) -> tuple[Column, ...]:
        return (
            Column("chest_logit", "", "Mean log-odds that the sound comes from a chest"),
            Column("breath_logit", "", "Mean log-odds that breathing is heard"),
            Column("heart_logit", "", "Mean log-odds that a heart is heard", learn=False),
            Column("spoilt_fraction", "", "Mean probability that the sound is spoilt, as by handling or a voice"),
        )

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        from stetho.measure.content.detect import find_content

        content = signal.shared(find_content)
        chances = content.probabilities.astype(np.float64).clip(1e-4, 1 - 1e-4)
        rows = np.column_stack([np.log(chances[:, :3] / (1 - chances[:, :3])), chances[:, 3]])
        sums = np.vstack([np.zeros(rows.shape[1]), rows.cumsum(axis=0)])
        first, end = content.times_s.searchsorted(spans_s.T + 1e-6)
        return (sums[end] - sums[first]) / np.where(end > first, end - first, np.nan)[:, None]


VERSIONS = (Content,)

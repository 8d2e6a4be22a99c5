"""Changes to the network's inputs that no copy of the sound gives. They help most on other stethoscopes."""

from collections.abc import Iterator

import numpy as np
import torch

from detector.examples import BATCH, Batch

#: The level of sound that is no louder than the background.
_BACKGROUND = 0.1


def mixed(batches: Iterator[Batch], rng: np.random.Generator) -> Iterator[Batch]:
    """The batches, with normal crops mixed into others, frequencies warped, bands hidden and backgrounds swapped."""
    for batch in batches:
        _add_normal_crops(batch, rng)
        rows = np.arange(batch.tonal.shape[2])
        for tonal, transient in zip(batch.tonal, batch.transient, strict=True):
            if rng.random() < 0.5:
                warped = np.rint(rows * np.exp(rng.normal(0, 0.08)) + rng.normal(0, 1)).clip(0, rows[-1])
                tonal[:] = tonal[:, warped.astype(int)]
            if rng.random() < 0.4:
                first = rng.integers(44)
                tonal[:, first : first + rng.integers(2, 8), 0] = _BACKGROUND
            if rng.random() < 0.4:
                first = rng.integers(12)
                transient[:, 0, first : min(12, first + rng.integers(1, 4))] = _BACKGROUND
            if rng.random() < 0.3:
                tonal[..., 1:] = batch.tonal[rng.integers(BATCH), ..., 1:]
        yield batch


def _add_normal_crops(batch: Batch, rng: np.random.Generator) -> None:
    """Mix by power. A normal crop adds no finding, so the targets stay."""
    normal = np.flatnonzero((batch.frames[..., :2] == 0).flatten(1).all(dim=1) & (batch.frames[:, 0, 3] == 0))
    if len(normal):
        chosen = np.flatnonzero(rng.random(BATCH) < 0.4)
        others = rng.choice(normal, len(chosen))
        share = torch.from_numpy(rng.uniform(0.1, 0.6, (len(chosen), 1, 1))).float()
        for levels in (batch.tonal[..., 0], batch.transient[:, :, 0]):
            levels[chosen] = ((1 - share) * (2 * levels[chosen]).exp() + share * (2 * levels[others]).exp()).log() / 2

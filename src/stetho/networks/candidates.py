"""The classifier of candidate sounds: it tells crackles from clicks, and wheezes from other tones.

A candidate is described by features, such as its height over the breath sound. The first layer turns them into an
embedding. The second sees that embedding beside those of the neighbours in time, since crackles and wheezes come in
groups and return with each breath, and handling noise does not.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stetho.networks.bundle import Floats, Weights
from stetho.networks.layers import Layer, Layers, Network, Tensor

#: How far the two groups of neighbours reach to each side: within one phase, and to the next breaths.
#: The half millisecond lies between the steps of the times, so that rounding never decides.
_SIDES_S = np.multiply.outer((0.2505, 5.0005), (-1, 1))[:, :, None]
#: Added to the number of neighbours before their embeddings are averaged, so that a few count for less than many.
_ABSENT_NEIGHBOURS = (2.0, 10.0)
#: A standardised feature is cut here, so that sound unlike any in training cannot drive the network far.
_MOST_SD = 4.0


def layers(features: int, width: int) -> dict[str, Layer]:
    return {
        "embed": Layer((features, width)),
        "mix": Layer((3 * width, width)),
        "output": Layer((width, 1), linear=True),
    }


def neighbours(times_s: NDArray[np.float64]) -> NDArray[np.intp]:
    """By reach, side and candidate: the first neighbour, and one past the last. `times_s` is in order."""
    return times_s.searchsorted(times_s + _SIDES_S)


def standardised(features: Floats, centre: Floats, scale: Floats) -> Floats:
    return ((features - centre) / scale).clip(-_MOST_SD, _MOST_SD)


def forward(network: Layers, standard: Tensor, windows: Tensor) -> Tensor:
    """The log-odds of each row of `standard`. `windows` are its `neighbours`."""
    own = network("embed", standard)
    running = network.xp.concatenate([own[:1] * 0, own]).cumsum(0)
    around = [
        (running[stop] - running[first]) / (stop - first + absent)[:, None]
        for (first, stop), absent in zip(windows, _ABSENT_NEIGHBOURS, strict=True)
    ]
    return network("output", network("mix", network.xp.concatenate([own, *around], 1)))[:, 0]


def log_odds(weights: Weights, features: Floats, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """`forward` with one member's weights. The sums over a long recording need double precision."""
    standard = standardised(features, weights["centre"], weights["scale"]).astype(np.float64)
    return forward(Network(layers(*weights["embed"].shape), weights), standard, neighbours(times_s))

"""The heart network: from band levels every 20 ms to the part of the heartbeat that is heard, and to any murmur."""

from __future__ import annotations

from stetho.networks.bundle import Floats, Weights
from stetho.networks.layers import Layer, Layers, Network, Tensor, context_layer, in_blocks

#: The first outputs. The last two are the log-odds of a murmur, and of clear sound.
STATES = ("S1", "systole", "S2", "diastole", "no heart")
S1, SYSTOLE, S2, DIASTOLE, NO_HEART = range(len(STATES))
MURMUR, CLEAR = len(STATES), len(STATES) + 1

_CONTEXT = {f"context{number}": context_layer(24, step) for number, step in enumerate((1, 2, 4, 8, 16, 32, 2))}
LAYERS = {
    "first": Layer((15, 24), (5, 1), padding=(2, 0)),
    **_CONTEXT,
    "output": Layer((24, CLEAR + 1), linear=True),
}
_REACH_FRAMES = 70


def forward(network: Layers, levels: Tensor) -> Tensor:
    """From (frames, bands) to (frames, outputs). A frame sees 1.3 s each way."""
    state = network("first", levels[..., None, :])
    for name in _CONTEXT:
        state = state + network(name, state)
    return network("output", state)[..., 0, :]


def outputs(weights: Weights, levels: Floats) -> Floats:
    """`forward` with one member's weights, for a recording of any length."""
    network = Network(LAYERS, weights)
    return in_blocks(
        lambda first, end: forward(network, levels[first:end]), len(levels), reach=_REACH_FRAMES, size=4000
    )

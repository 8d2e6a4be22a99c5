"""The content network: from two views of the sound to what is heard in each frame, and to whether it is spoilt."""

from __future__ import annotations

from stetho.networks.bundle import Floats, Weights
from stetho.networks.layers import Layer, Layers, Network, Tensor, context_layer, in_blocks

#: The first outputs are log-odds: of any chest, of breath sound, of heart sound, and of a spoilt frame.
CHEST, BREATH, HEART, SPOILT = range(4)
#: The others score what a spoilt frame is spoilt by.
CAUSES = ("handling", "voice", "crying", "cough", "noise")

_CONTEXT = {f"context{number}": context_layer(40, step) for number, step in enumerate((1, 2, 4, 8, 16, 24))}
LAYERS = {
    "pitches1": Layer((2, 16), (2, 8), (2, 4)),
    "pitches2": Layer((16, 16), (3, 3), (1, 2), (1, 0)),
    "pitches3": Layer((16, 32), (1, 6)),
    "levels": Layer((72, 48)),
    "merge": Layer((80, 40)),
    **_CONTEXT,
    "output": Layer((40, SPOILT + 1 + len(CAUSES)), linear=True),
}
_REACH_FRAMES = 56


def forward(network: Layers, pitches: Tensor, levels: Tensor) -> Tensor:
    """For *n* frames, `pitches` is (2n, 56, 2) and `levels` is (n, 1, 72). A frame sees 3.6 s each way."""
    for name in ("pitches1", "pitches2", "pitches3"):
        pitches = network(name, pitches)
    state = network("merge", network.xp.concatenate([pitches, network("levels", levels)], -1))
    for name in _CONTEXT:
        state = state + network(name, state)
    return network("output", state)[..., 0, :]


def outputs(weights: Weights, pitches: Floats, levels: Floats) -> Floats:
    """`forward` with one member's weights, for a recording of any length."""
    network = Network(LAYERS, weights)

    def run(first: int, end: int) -> Floats:
        return forward(network, pitches[2 * first : 2 * end], levels[first:end])

    return in_blocks(run, len(levels), reach=_REACH_FRAMES, size=1000)

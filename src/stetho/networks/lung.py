"""The lung detector: from two views of the sound to the log-odds of crackles and of wheeze in each frame."""

from __future__ import annotations

from stetho.networks.bundle import Floats, Weights
from stetho.networks.layers import Layer, Layers, Network, Tensor, context_layer, in_blocks

OUTPUTS = ("crackle", "wheeze", "breath", "poor")
_CONTEXT = {f"context{step}": context_layer(48, step) for step in (1, 2, 4, 8)}
LAYERS = {
    "tonal1": Layer((3, 16), (4, 5), (2, 2), (1, 2)),
    "tonal2": Layer((16, 24), (3, 3), (1, 2), (1, 1)),
    "tonal3": Layer((24, 32), (3, 3), (1, 2), (1, 1)),
    "tonal4": Layer((32, 32), (1, 6)),
    "transient1": Layer((16, 32), (6, 1), (2, 1), (2, 0)),
    "transient2": Layer((32, 32), (5, 1), padding=(2, 0)),
    "merge": Layer((96, 48), dropout=0.1),
    **_CONTEXT,
    "output": Layer((48, len(OUTPUTS)), linear=True),
}
_REACH_FRAMES = 20


def forward(network: Layers, tonal: Tensor, transient: Tensor) -> Tensor:
    """For *n* frames, `tonal` is (2n, 48, 3) and `transient` is (16n, 1, 16). The result is (n, `OUTPUTS`)."""
    xp = network.xp
    for name in ("tonal1", "tonal2", "tonal3", "tonal4"):
        tonal = network(name, tonal)
    clicks = network("transient1", transient)
    clicks = network("transient2", xp.maximum(clicks[..., 0::2, :, :], clicks[..., 1::2, :, :]))
    clicks = clicks.reshape(*tonal.shape[:-2], 4, 1, -1)
    state = network("merge", xp.concatenate([tonal, xp.amax(clicks, -3), clicks.mean(-3)], -1))
    for name in _CONTEXT:
        state = state + network(name, state)
    return network("output", state)[..., 0, :]


def log_odds(weights: Weights, tonal: Floats, transient: Floats) -> Floats:
    """`forward` with one member's weights, for a recording of any length."""
    network = Network(LAYERS, weights)

    def run(first: int, end: int) -> Floats:
        return forward(network, tonal[2 * first : 2 * end], transient[16 * first : 16 * end])

    return in_blocks(run, len(tonal) // 2, reach=_REACH_FRAMES)

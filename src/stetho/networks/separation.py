"""The separating mask: from what is known of one cell of a spectrogram to the log-odds of the lungs' share in it."""

from stetho.networks.layers import Layer, Layers, Tensor

LAYERS = {"first": Layer((24, 32)), "second": Layer((32, 16)), "output": Layer((16, 1), linear=True)}


def forward(network: Layers, cells: Tensor) -> Tensor:
    for name in LAYERS:
        cells = network(name, cells)
    return cells[..., 0]

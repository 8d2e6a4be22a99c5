"""Each architecture gives the same outputs in PyTorch, which trains it, and in numpy, which runs it."""

import itertools

import numpy as np
import pytest

from stetho.networks import candidates, heart, lung, separation
from stetho.networks.bundle import load_bundle
from stetho.networks.layers import Network

torch = pytest.importorskip("torch")

from stetho.networks.training.loop import fit  # noqa: E402
from stetho.networks.training.trainable import Trainable  # noqa: E402


def drawn(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


def in_torch(forward, network, *inputs):
    with torch.no_grad():
        return forward(network.eval(), *(torch.from_numpy(one)[None] for one in inputs))[0].numpy()


@pytest.mark.parametrize("frames", [1, 16, 1100])  # up to several of numpy's blocks
def test_the_lung_detector(frames):
    weights, inputs = (
        load_bundle("lung-1").members("detector")[1],
        (drawn(2 * frames, 48, 3), drawn(16 * frames, 1, 16)),
    )
    expected = in_torch(lung.forward, Trainable(lung.LAYERS, weights), *inputs)
    np.testing.assert_allclose(lung.log_odds(weights, *inputs), expected, atol=1e-4)


@pytest.mark.parametrize("frames", [1, 9000])
def test_the_heart_network(frames):
    weights, levels = load_bundle("heart-1").members("states")[1], drawn(frames, 15)
    expected = in_torch(heart.forward, Trainable(heart.LAYERS, weights), levels)
    np.testing.assert_allclose(heart.outputs(weights, levels), expected, atol=1e-4)


def test_the_classifier_of_candidates():
    weights, times_s = (
        load_bundle("lung-1").members("crackles")[1],
        np.sort(np.random.default_rng(0).uniform(0, 15, 80)),
    )
    features = 1.5 * drawn(80, len(weights["centre"])) * weights["scale"] + weights["centre"]
    standard = torch.tensor(candidates.standardised(features, weights["centre"], weights["scale"]))
    network = Trainable(candidates.layers(*weights["embed"].shape), weights)
    expected = candidates.forward(network, standard, torch.tensor(candidates.neighbours(times_s))).detach()
    np.testing.assert_allclose(candidates.log_odds(weights, features, times_s), expected, atol=1e-4)


@pytest.mark.parametrize(("architecture", "shape"), [(heart, (64, 15)), (separation, (64, 24))])
def test_training_lowers_the_loss_and_the_folded_arrays_give_the_same_outputs(architecture, shape):
    torch.manual_seed(0)
    network, inputs = Trainable(architecture.LAYERS, batch_norm=True), torch.from_numpy(drawn(4, *shape))

    def loss_of(network, values):
        return (architecture.forward(network, values).reshape(*values.shape[:2], -1) - values[..., :1]).square().mean()

    losses = fit(network, itertools.repeat(inputs), loss_of, steps=40, learning_rate=1e-2)
    assert len(losses) == 40
    assert losses[-1] < 0.5 * losses[0]
    found = architecture.forward(Network(architecture.LAYERS, network.arrays()), drawn(*shape))
    np.testing.assert_allclose(found, in_torch(architecture.forward, network, drawn(*shape)), atol=1e-4)

"""The recipe's PyTorch network against the numpy one that ships."""

import importlib
from pathlib import Path

import numpy as np
import pytest

from stetho.measure.detector.inputs import network_inputs
from stetho.measure.detector.network import log_odds, shipped_members
from stetho.simulate.recording import simulate_recording

torch = pytest.importorskip("torch")


@pytest.fixture
def recipe(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "recipes")
    return importlib.import_module


def recordings(recipe):
    data = recipe("lung_data")
    for number in range(4):
        wheeze = bool(number % 2)
        sound = simulate_recording(9, rate_hz=4000, seed=number, **({"wheezes": "wheeze"} if wheeze else {}))
        name, finding = str(number), "E W" if wheeze else "Normal"
        yield data.Recording("kauh", name, name, name, "", 40, finding, "", False, wheeze, False, (), sound.samples, 0)


@pytest.fixture
def batches(recipe):
    examples = recipe("detector.examples")
    table, prepared = examples.prepare(list(recordings(recipe)), [np.sin(np.arange(4000.0))], copies=2)
    rng = np.random.default_rng(0)
    return recipe("detector.mixing").mixed(examples.batches(table, prepared, rng), rng)


def test_training_lowers_the_loss_and_numpy_gives_the_same_outputs(recipe, batches):
    torch.manual_seed(0)
    network = recipe("detector.network").Network()
    losses = recipe("detector.fit").fit(network, batches, 70)
    assert np.mean(losses[-5:]) < 0.8 * np.mean(losses[:5])
    network.eval()
    assert {name: one.shape for name, one in network.arrays().items()} == {
        name: one.shape for name, one in shipped_members()[0].items()
    }
    for duration_s in (0.05, 1.0, 70.0):  # less than a frame, and several of numpy's blocks
        samples = simulate_recording(70, rate_hz=4000, wheezes="wheeze").samples[: round(duration_s * 4000)]
        inputs = network_inputs(samples)
        with torch.no_grad():
            expected = network(*(torch.from_numpy(view)[None] for view in inputs))[0].numpy()
        np.testing.assert_allclose(log_odds(inputs, network.arrays()), expected, atol=1e-4)

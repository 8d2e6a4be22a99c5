"""Every recipe of weights runs from the public data to a bundle that measures, here on a few steps."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from public_subset import public_subset

import stetho
from stetho.networks.bundle import load_bundle

pytest.importorskip("torch")


@pytest.fixture(scope="module")
def data(real_data, tmp_path_factory):
    return public_subset(real_data, tmp_path_factory.mktemp("public"))


@pytest.fixture
def trained(data, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "recipes")

    def run(recipe, like, *words):
        importlib.import_module(recipe).main([str(data), "--out", str(tmp_path), "--steps", "3", *words])
        new, shipped = load_bundle(str(tmp_path)), load_bundle(like)
        learned = [name for name in shipped.arrays if not name.startswith(("training/", "network"))]
        assert new.network == shipped.network
        assert [new.arrays[name].shape for name in learned] == [shipped.arrays[name].shape for name in learned]
        assert all(np.isfinite(new.arrays[name]).all() for name in learned)
        return new

    return run


def measured(features, weights, **sounds):
    sound = stetho.simulate_recording(6, **sounds)
    return stetho.FeatureTransformer(features, overrides={"weights": weights}).transform([sound])[0]


def test_lung_weights_from_scratch(trained):
    new = trained("lung_weights", "lung-1")
    ours, shipped = (measured("detector,crackles", name, crackles="fine") for name in (new.name, "lung-1"))
    assert np.isfinite(ours[:19]).all()
    assert not np.allclose(ours[:19], shipped[:19], atol=0.5)


def test_lung_weights_from_a_parent_move_its_detector_a_little(trained):
    new, parent = trained("lung_weights", "lung-1", "--parent", "lung-1").arrays, load_bundle("lung-1").arrays
    assert 0 < np.abs(new["detector/merge"] - parent["detector/merge"]).max() < 0.01
    assert np.array_equal(new["wheezes/embed"], parent["wheezes/embed"])


def test_separation_weights(trained):
    assert trained("separation_weights", "separation-1").arrays["mask/first"].std() > 0

"""The recipes of the heart weights and of the ready murmur model run from the public data, here on a little of it."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from public_subset import public_subset

import stetho
from stetho.measure.core.ensemble import training_fold
from stetho.networks.bundle import load_bundle


@pytest.fixture(scope="module")
def data(real_data, tmp_path_factory):
    return public_subset(real_data, tmp_path_factory.mktemp("public"), children=1)


@pytest.fixture
def recipe(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "recipes")
    return lambda name, *words: importlib.import_module(name).main(list(map(str, words)))


@pytest.mark.parametrize(("words", "least", "most"), [((), 0.1, np.inf), (("--parent", "heart-1"), 0, 0.01)])
def test_heart_weights_start_at_random_or_at_their_parent(recipe, data, tmp_path, words, least, most):
    pytest.importorskip("torch")
    recipe("heart_weights", data, "--out", tmp_path, "--steps", 2, *words)
    new, parent = load_bundle(str(tmp_path), "heart"), load_bundle("heart-1")
    assert least < np.abs(new.arrays["states/first"] - parent.arrays["states/first"]).max() < most
    adult = stetho.read_sound(next(data.glob("bmd-hs/train/*_099_*")))
    assert training_fold(stetho.Signal(adult.samples[777:], adult.rate_hz), new) == 2


def test_the_murmur_model_learns_from_children_and_adults(recipe, data, tmp_path):
    recipe("murmur_model", data, "--out", tmp_path / "murmur.stetho")
    model = stetho.load_model(tmp_path / "murmur.stetho")
    assert model.names == stetho.load_model("builtin:murmur").names
    assert model.needs_beats and model.about["patients"] >= 15 + 4
    ill, well = (
        stetho.score(model, next(data.glob(f"bmd-hs/train/*_{number}_*")))["p_Present"].item()
        for number in ("018", "099")
    )
    assert ill > well

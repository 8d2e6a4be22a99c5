"""Bundles never change, and whatever measures with one says which."""

import shutil

import numpy as np
import pytest

import stetho
from stetho.errors import SettingsError
from stetho.features.spec import FeatureSpec
from stetho.networks.bundle import SHIPPED, load_bundle, shipped_names, write_bundle
from stetho.settings import load_settings

RELEASED = {
    "content-1": "7b350772f65d1b54ae0e32de27871cdf28c43114d89d6f0ae597463b2cdc2ecf",
    "heart-2": "5927e4bdf34ddb8bcfc36cb636d6d2c6b05e63c45266a096dbce216cc578e3c1",
    "lung-2": "4a11bab07ddc5761c846ae282143172aaa8ac92097f872e3116abcae11487a83",
    "heart-1": "2e13fa32b8ed731e96a98f668634c9f8b43159fce031abd62b87ca19b4b88071",
    "lung-1": "dc92fd3f9000e8745c2da295386b1495731e2aa83cb702ce30613c8cb01273c2",
    "phase-1": "b8a6d8f8973984e31302bc499912b0f11af46302adac377c4154f875474f54d2",
    "separation-1": "60e77b94bf99c778007675258e377443dd0c8b88ac2c8f885e05fab858393277",
}


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_bundle_is_as_it_was(name):
    assert load_bundle(name).sha256 == RELEASED[name]


@pytest.mark.parametrize("name", shipped_names())
def test_a_shipped_bundle_says_what_it_is(name):
    assert load_bundle(name).network == name.rpartition("-")[0]
    assert (SHIPPED / name / "card.md").read_text(encoding="utf-8").startswith(f"# {name}\n")


def test_a_bundle_is_never_replaced(tmp_path):
    write_bundle(tmp_path, "lung", {"a/b": [1]}, "")
    with pytest.raises(SettingsError, match="another name"):
        write_bundle(tmp_path, "lung", {"a/b": [2]}, "")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("weights=lung1", "Did you mean .*lung-"),
        ("weights=phase-1", "takes one lung bundle"),
        ("features.detector.weights=heart-1", "holds heart weights, but lung weights are needed"),
    ],
)
def test_the_wrong_weights_are_refused(override, message):
    with pytest.raises(SettingsError, match=message):
        FeatureSpec.from_settings(load_settings(["features=detector", override]))


def test_damaged_weights_are_refused(tmp_path):
    (tmp_path / "arrays.npz").write_bytes((SHIPPED / "lung-1/arrays.npz").read_bytes()[:5000])
    with pytest.raises(SettingsError, match="damaged"):
        load_bundle(str(tmp_path))


def test_the_cache_knows_the_weights_by_their_content(tmp_path):
    shutil.copytree(SHIPPED / "lung-1", own := tmp_path / "own")
    stetho.simulate_to_file(sound := tmp_path / "sound.wav")

    def logit(weights):
        transformer = stetho.FeatureTransformer("detector", overrides={"weights": str(weights)})
        return dict(zip(transformer.get_feature_names_out(), transformer.transform([sound])[0], strict=True))[
            "detector.breath_logit"
        ]

    before, arrays = logit(own), load_bundle("lung-1").arrays
    assert before == logit("lung-1")
    np.savez(own / "arrays.npz", **arrays | {"detector/output_bias": arrays["detector/output_bias"] + 1})
    assert logit(own) == pytest.approx(before + 1, abs=0.1)

"""The recipe of the content network, from sounds to a bundle that `find_content` opens."""

import importlib
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stetho.measure.content import find_content
from stetho.measure.core.signal import Signal
from stetho.networks.bundle import stacked, write_bundle

pytest.importorskip("torch")


@pytest.fixture
def recipe(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "recipes")
    return importlib.import_module


def test_a_few_steps_give_a_bundle_of_three_members(recipe, tmp_path):
    sources, synthetic, rng = recipe("content.sources"), recipe("content.synthetic"), np.random.default_rng(0)
    sounds = list(sources.simulated(15))
    for role in ("voice", "crying", "cough", "noise"):
        sounds += [sources.Source(role, role, fold, synthetic.no_chest(8000, rng)) for fold in range(sources.FOLDS)]
    members = recipe("content.__main__").train(sounds, count=20, steps=3)
    write_bundle(tmp_path, "content", stacked("content", members), "")
    signal = Signal(sounds[0].samples, sources.RATE_HZ)
    found = [find_content(signal, weights=str(tmp_path), member=member).probabilities for member in range(3)]
    assert np.isfinite(found).all()
    assert not np.allclose(found[0], found[1])


def test_no_origin_or_kind_of_sound_is_in_two_folds(recipe, real_data):
    table = pd.read_csv(real_data / "not-a-chest" / "cohort.csv")
    sources = recipe("content.sources")
    folds = {path: fold for path, _, fold in sources.other_files(real_data)}
    table["fold"] = [folds[real_data / "not-a-chest" / path] for path in table["path"]]
    assert table.groupby("origin")["fold"].nunique().max() == 1
    assert table[~table["kind"].isin(sources.ARTEFACT_OF_KIND)].groupby("kind")["fold"].nunique().max() == 1


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="needs espeak-ng")
def test_made_up_speech_lasts_some_seconds(recipe):
    sources = recipe("content.sources")
    assert all(len(one.samples) > 3 * sources.RATE_HZ for one in sources.spoken(3))

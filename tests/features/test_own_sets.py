"""A user's feature set works from a notebook or a module, and an edit never meets old cached values."""

import importlib
import json
import logging
import sys
import zipfile

import cloudpickle
import probe_set
import pytest

import stetho
from stetho.features.origin import code_digest
from stetho.features.spec import FeatureSpec
from stetho.settings import load_settings
from stetho.settings.plugins import DEFINED_SETS

CELL = """
import numpy as np
import stetho

OFFSET = 0.0
WEIGHTS = np.array([1.0])

def helper(samples, power=1):
    return 1 * abs(samples).max() ** power

class Mine(stetho.FeatureSet):
    name = "mine"
    scale = 1.0

    def columns(self):
        return (stetho.Column("peak", "", "Largest sample"),)

    def compute(self, signal, spans_s):
        return [[self.scale * WEIGHTS[0] * helper(signal.samples) + OFFSET + 0] for _ in spans_s]
"""
EDITS = [
    ("OFFSET + 0", "OFFSET + 5"),
    ("OFFSET = 0.0", "OFFSET = 5.0"),
    ("[1.0]", "[5.0]"),
    ("return 1 *", "return 5 *"),
    ("power=1", "power=2"),
    ("scale = 1.0", "scale = 5.0"),
]


def run_cell(text):
    namespace = {"__name__": "__main__"}
    exec(text, namespace)
    return namespace["Mine"]


@pytest.fixture
def measure(tmp_path, monkeypatch):
    monkeypatch.setenv("STETHO_HOME", str(tmp_path / "state"))
    for seed in range(2):
        probe_set.write_noise(tmp_path / "sound" / f"{seed}.wav", seed=seed)
    return lambda: stetho.extract(tmp_path / "sound", overrides=["features=mine"])["mine.peak"].tolist()


@pytest.mark.parametrize("edit", EDITS, ids=lambda edit: edit[1])
def test_an_edited_cell_is_measured_again(measure, edit):
    run_cell(CELL)
    before = measure()
    run_cell(CELL.replace(*edit))
    assert measure() != before
    run_cell(CELL)
    assert measure() == before


def test_the_same_code_keeps_its_cache():
    assert code_digest(run_cell(CELL)) == code_digest(run_cell("# a comment\n" + CELL))


def test_code_that_cannot_be_examined_is_never_cached():
    kind = run_cell(CELL.replace("    scale = 1.0", "    scale = (one for one in [1])"))
    assert code_digest(kind) != code_digest(kind)


def test_an_edit_of_a_module_that_compute_imports_is_noticed(measure, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "own_set.py").write_text(
        CELL.replace("        return [[", "        from own_constants import OFFSET\n        return [[")
    )
    values = []
    for offset in (1, 20):
        (tmp_path / "own_constants.py").write_text(f"OFFSET = {offset}")
        importlib.invalidate_caches()
        importlib.import_module("own_set")
        values.append(measure()[0])
        del sys.modules["own_set"], sys.modules["own_constants"]
    assert values[1] - values[0] == pytest.approx(19)


def test_a_model_says_where_its_set_came_from(tmp_path, caplog):
    for i in range(8):
        probe_set.write_noise(tmp_path / "sound" / "ab"[i % 2] / f"{i}.wav", seed=i, level=0.02 + 0.1 * (i % 2))
    run_cell(CELL)
    quick = ["features=mine", "model=lda", "training.window_s=null", "evaluation.folds=2", "tracking.enabled=false"]
    model = stetho.train(tmp_path / "sound", out=tmp_path / "run", overrides=quick).folder / "model.stetho"
    assert "__main__" in json.dumps(json.loads(zipfile.ZipFile(model).read("model.json")))
    assert stetho.score(model, tmp_path / "sound")["prediction"].tolist() == list("aaaabbbb")
    assert "has changed" not in caplog.text

    run_cell(CELL.replace(*EDITS[0]))
    with caplog.at_level(logging.WARNING):
        stetho.load_model(model)
    assert "has changed since" in caplog.text
    DEFINED_SETS.clear()
    with pytest.raises(stetho.StethoError, match="notebook or script"):
        stetho.load_model(model)


def test_the_package_itself_can_go_to_a_worker():
    assert cloudpickle.loads(cloudpickle.dumps(stetho)) is stetho


def test_a_missing_package_is_named(tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        probe_set.install(tmp_path, patch)
        stored = FeatureSpec.from_settings(load_settings(["features=probe"])).to_dict()
    with pytest.raises(stetho.StethoError, match="probe==1"):
        FeatureSpec.from_dict(stored)

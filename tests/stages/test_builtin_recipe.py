"""The pretrained lung models' recipe runs from the public data to a model and its card, on a few recordings."""

import importlib
from pathlib import Path

from public_subset import public_subset

import stetho


def test_the_recipe_gives_models_that_need_breath_and_their_cards(real_data, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "recipes")
    data, tasks = public_subset(real_data, tmp_path / "data", children=40), ["abnormal_recording", "abnormal_event"]
    importlib.import_module("builtin_models").main([str(data), *tasks, "--out", str(tmp_path)])
    for task in tasks:
        model, shipped = stetho.load_model(tmp_path / f"{task}.stetho"), stetho.load_model(f"builtin:{task}")
        assert model.needs_breath
        assert (model.features, model.names, model.classes) == (shipped.features, shipped.names, shipped.classes)
        assert f"`builtin:{task}`" in (tmp_path / f"{task}.md").read_text(encoding="utf-8")

"""Model files: every model survives the round trip, and a bad file is refused with its cause."""

import copy
import hashlib
import io
import json
import pickle
import random
import shutil
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.naive_bayes import GaussianNB

import stetho
from stetho.classify import modelfile
from stetho.classify.modelfile import read_model, save_model
from stetho.errors import ModelFileError
from stetho.features.spec import FeatureSpec
from stetho.networks.bundle import LUNG, SHIPPED
from stetho.parallel import open_executor
from stetho.settings import load_settings, options
from stetho.stages.steps.dataset import build_dataset
from stetho.stages.steps.fitting import fit_model
from stetho.stages.steps.scoring import score_units
from stetho.stages.steps.training_settings import check_training

SERIAL = ["executor.jobs=1", "tracking.enabled=false"]
BASE = ["task=diagnosis", "features=[crackles,wheezes]", "training.inner_folds=2", *SERIAL]
SMALLER = {
    "forest": ["model.n_estimators=5"],
    "boosting": ["model.max_iter=4"],
    "blend": ["+model@model.boosting=boosting", "model.boosting.max_iter=4"],
    "mahalanobis": ["model.select=4"],
}
RULES = [name for name in options("model") if "rule" in load_settings([f"model={name}"])["model"]]
FOREIGN = {
    "sklearn.ensemble.RandomForestClassifier": ["model.n_estimators=3"],
    "sklearn.ensemble.GradientBoostingClassifier": ["model.n_estimators=2"],
    "sklearn.ensemble.HistGradientBoostingClassifier": ["model.max_iter=2", "model.min_samples_leaf=2"],
    "sklearn.neighbors.KNeighborsClassifier": [],
    "sklearn.naive_bayes.GaussianNB": [],
    "sklearn.svm.SVC": [],
    "sklearn.neural_network.MLPClassifier": ["model.hidden_layer_sizes=[4]", "model.max_iter=20"],
    "stetho.MahalanobisClassifier": [],
}


class HomeMade(GaussianNB):
    """A user's own estimator, which is not on the allow-list."""


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    return stetho.simulate_cohort(folder, patients=16, recordings=1, duration_s=5, easy=True)


@pytest.fixture(scope="module")
def wav(sheet):
    return sheet.with_name("sim001_1.wav")


@pytest.fixture(scope="module")
def dataset(sheet):
    settings = load_settings(BASE)
    with open_executor(settings["executor"]) as executor:
        return build_dataset(sheet, settings, executor)


def fitted(dataset, *overrides):
    settings = load_settings([*BASE, *overrides])
    check_training(settings)
    return fit_model(dataset, dataset.usable, settings)


@pytest.fixture(scope="module")
def stored(dataset, tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "model.stetho"
    save_model(fitted(dataset, "model=blend", *SMALLER["blend"], "covariates=[age,sex]"), path)
    return path


def entries_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(entries):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in entries.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def with_manifest(path, change):
    entries = entries_of(path)
    change(manifest := json.loads(entries["model.json"]))
    return zipped(entries | {"model.json": json.dumps(manifest)})


def with_array(path, array):
    np.save(buffer := io.BytesIO(), array)
    entries = entries_of(path)
    return zipped(entries | {json.loads(entries["model.json"])["medians"]["entry"]: buffer.getvalue()})


@pytest.mark.parametrize(
    "overrides",
    [
        *([f"model={name}", *SMALLER.get(name, [])] for name in options("model") if name not in RULES),
        *([f"model._target_={name}", *more] for name, more in FOREIGN.items()),
    ],
    ids=lambda overrides: overrides[0],
)
def test_a_stored_model_scores_the_same(dataset, tmp_path, overrides):
    model = fitted(dataset, *overrides)
    save_model(model, tmp_path / "model.stetho")
    before, after = (
        score_units(one, dataset.units, dataset.examples)[0] for one in (model, read_model(tmp_path / "model.stetho"))
    )
    pd.testing.assert_frame_equal(before, after)
    assert after.filter(regex="^p_").sum(axis=1).to_numpy() == pytest.approx(1)


@pytest.mark.parametrize("rule", RULES)
def test_a_stored_rule_scores_as_it_did_in_training(sheet, tmp_path, rule):
    names = {"holford": {"wheeze": "healthy"}}.get(
        rule, {"fine crackles": "COPD", "coarse crackles": "COPD", "wheeze": "COPD"}
    )
    table = pd.read_csv(sheet).replace({"diagnosis": names})
    table.to_csv(source := sheet.with_name(f"{rule}.csv"), index=False)
    settings = load_settings([*BASE, f"model={rule}", "training.window_s=null"])
    with open_executor(settings["executor"]) as executor:
        dataset = build_dataset(source, settings, executor)
    save_model(model := fit_model(dataset, dataset.usable, settings), tmp_path / "model.stetho")
    after = stetho.score(tmp_path / "model.stetho", source, overrides=SERIAL).filter(regex="^p")
    pd.testing.assert_frame_equal(after, score_units(model, dataset.units, dataset.examples)[0][after.columns])


def test_the_same_model_gives_the_same_bytes(stored, tmp_path):
    save_model(read_model(stored), tmp_path / "again.stetho")
    assert (tmp_path / "again.stetho").read_bytes() == stored.read_bytes()


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes(byte ^ 0xFF for byte in content[middle : middle + 64]) + content[middle + 64 :]


BAD_FILES = {
    "empty": (lambda path: b"", "not a stetho model"),
    "a sheet": (lambda path: b"path,patient\n", "not a stetho model"),
    "another zip": (lambda path: zipped({"xl/workbook.xml": ""}), "not a stetho model"),
    "another model.json": (lambda path: zipped({"model.json": '{"modelTopology": {}}'}), "not a stetho model"),
    "pickle": (lambda path: pickle.dumps(GaussianNB()), "is a pickle"),
    "pointer": (lambda path: b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    "truncated": (lambda path: path.read_bytes()[:-2000], "damaged"),
    "flipped bits": (lambda path: flipped(path.read_bytes()), "damaged"),
    "lost array": (lambda path: zipped(dict(list(entries_of(path).items())[:-1])), "damaged"),
    "pickled array": (lambda path: with_array(path, np.array([{}], dtype=object)), "not the plain numbers"),
    "wrong shape": (lambda path: with_array(path, np.zeros((1, 3))), "damaged"),
    "newer": (lambda path: with_manifest(path, lambda m: m.update(format_version=99)), "Upgrade stetho"),
    "newer feature": (lambda path: with_manifest(path, lambda m: m["features"]["sets"][0].update(version=99)), "99"),
    "unknown set": (lambda path: with_manifest(path, lambda m: m["features"]["sets"][0].update(name="os")), "'os'"),
    "foreign type": (lambda path: with_manifest(path, lambda m: m["novelty"].update(type="os.getcwd")), "allow-list"),
}


@pytest.mark.parametrize(("make", "cause"), BAD_FILES.values(), ids=BAD_FILES)
def test_a_bad_file_is_refused_with_its_cause(cli, stored, wav, tmp_path, make, cause):
    (tmp_path / "bad.stetho").write_bytes(make(stored))
    for command, out in (("score", "scores.csv"), ("evaluate", "figures")):
        result = cli(command, tmp_path / "bad.stetho", wav, "--out", tmp_path / out)
        assert (result.status, cause in result.err, "bad.stetho" in result.err) == (2, True, True), result.err
        assert not (tmp_path / out).exists()


@pytest.mark.parametrize("limit", ["MAX_UNPACKED_BYTES", "MAX_MANIFEST_BYTES"])
def test_an_oversized_file_is_refused_before_it_is_unpacked(stored, monkeypatch, limit):
    monkeypatch.setattr(modelfile, limit, 1000)
    monkeypatch.setattr(modelfile, "_read", lambda *_: pytest.fail("unpacked"))
    with pytest.raises(ModelFileError, match="past the limit"):
        read_model(stored)


def test_stored_settings_are_data(cli, stored, sheet, tmp_path):
    """They are never run, and they do not reach the settings that are the user's own."""
    call = {"_target_": "os.mkdir", "_args_": [str(tmp_path / "ran")]}

    def plant(manifest):
        manifest["settings"].update(model=call, executor=call | {"name": "none"}, pseudonyms=False, tracking=None)
        manifest["settings"]["training"]["marks"] = "${oc.env:STETHO_HOME}"

    (model := tmp_path / "model.stetho").write_bytes(with_manifest(stored, plant))
    assert cli("score", model, sheet, "--out", tmp_path / "scores.csv", *SERIAL).status == 0
    result = cli(
        "evaluate", model, sheet, "--out", tmp_path / "out", "pseudonyms=true", "evaluation.resamples=100", *SERIAL
    )
    assert result.status == 0, result.err
    assert not (tmp_path / "ran").exists()
    assert "sim001" not in (tmp_path / "out/predictions.csv").read_text()
    assert "${oc.env" in (tmp_path / "out/config.yaml").read_text()


def test_the_user_can_extend_the_allow_list_and_the_file_cannot(cli, dataset, sheet, tmp_path, monkeypatch):
    name = f"{__name__}.HomeMade"
    result = cli("train", sheet, "--out", tmp_path / "run", f"model._target_={name}", *BASE)
    assert (result.status, "cannot be stored" in result.err, "STETHO_TRUST" in result.err) == (2, True, True), (
        result.err
    )
    assert "Task:" not in result.err  # no audio was read

    monkeypatch.setenv("STETHO_TRUST", f"some.Other,{name}")
    save_model(fitted(dataset, f"model._target_={name}"), path := tmp_path / "model.stetho")
    assert isinstance(read_model(path).predictor.rows.members[0].scorer.estimator, HomeMade)

    def ask(manifest):
        for place in (manifest, manifest["settings"], manifest["predictor"]["rows"]["members"][0]["scorer"]):
            place.update(trusted=[name], STETHO_TRUST=name)

    monkeypatch.delenv("STETHO_TRUST")
    path.write_bytes(with_manifest(path, ask))
    with pytest.raises(ModelFileError, match=r"not on the allow-list: .*HomeMade"):
        read_model(path)


def test_an_estimator_from_another_scikit_learn_is_named_as_such(cli, dataset, stored, sheet, tmp_path, monkeypatch):
    def score(source):
        (tmp_path / "old.stetho").write_bytes(
            with_manifest(source, lambda m: m["libraries"].update({"scikit-learn": "0.1"}))
        )
        result = cli("score", tmp_path / "old.stetho", sheet, "--out", tmp_path / "s.csv", "--overwrite", *SERIAL)
        return result.status, "scikit-learn 0.1" in result.err

    save_model(fitted(dataset, "model._target_=sklearn.naive_bayes.GaussianNB"), tmp_path / "foreign.stetho")
    assert (score(stored), score(tmp_path / "foreign.stetho")) == ((0, False), (0, True))
    monkeypatch.setattr(GaussianNB, "predict_proba", lambda self, z: self.added_in_a_later_version_)
    assert score(tmp_path / "foreign.stetho") == (2, True)


def test_a_model_names_the_weights_that_it_needs(stored):
    weights = json.loads(entries_of(stored)["model.json"])["weights"]
    assert {LUNG, "phase-1"} <= set(weights)
    assert weights == {
        name: hashlib.sha256((SHIPPED / name / "arrays.npz").read_bytes()).hexdigest() for name in weights
    }


def test_a_model_is_refused_if_its_weights_are_altered_or_missing(stored, tmp_path):
    shutil.copytree(SHIPPED / LUNG, own := tmp_path / "own")
    model = read_model(stored)
    features = json.loads(json.dumps(model.features.to_dict()).replace(f'"{LUNG}"', json.dumps(str(own))))
    save_model(replace(model, features=FeatureSpec.from_dict(features)), path := tmp_path / "model.stetho")
    arrays = read_model(path).features.bundles[0].arrays
    np.savez(own / "arrays.npz", **arrays | {"crackles/output_bias": arrays["crackles/output_bias"] + 1})
    with pytest.raises(ModelFileError, match=r"model.stetho cannot be used: the weights '.*own' here are not those"):
        read_model(path)
    shutil.rmtree(own)
    with pytest.raises(ModelFileError, match=r"model.stetho cannot be used: There are no weights '.*own' here"):
        read_model(path)


def places(node, path=()):
    """The path of every value in a manifest, with two items standing for each list."""
    items = node.items() if isinstance(node, dict) else enumerate(node[:2]) if isinstance(node, list) else ()
    for key, value in items:
        yield (*path, key)
        yield from places(value, (*path, key))


def mutants(manifest, count, seed):
    rng, paths = random.Random(seed), list(places(manifest))
    by_field = {field: [path for path in paths if path[0] == field] for field in manifest}
    for _ in range(count):
        path = rng.choice(by_field[rng.choice(list(by_field))])
        parent = mutant = copy.deepcopy(manifest)
        for key in path[:-1]:
            parent = parent[key]
        value = rng.choice([None, "", "x", 0, -1, 0.5, True, float("nan"), [], [1], ["x"], {}, ...])
        if value is ...:
            del parent[path[-1]]
        else:
            parent[path[-1]] = value
        yield path, value, mutant


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_mutated_manifest_gives_a_refusal_or_a_working_model(stored, dataset, tmp_path):
    entries, opened = entries_of(stored), []
    units, examples = dataset.units.iloc[:2], dataset.examples.take(np.arange(2))
    for path, value, manifest in mutants(json.loads(entries["model.json"]), 200, seed=0):
        (tmp_path / "mutant").write_bytes(zipped(entries | {"model.json": json.dumps(manifest)}))
        try:
            model = read_model(tmp_path / "mutant")
        except ModelFileError:
            continue
        opened.append((path, value))
        scores = score_units(model, units, examples)[0]
        assert scores.filter(regex="^p_").sum(axis=1).to_numpy() == pytest.approx(1), (path, value)
        assert set(scores["prediction"]) <= set(model.classes) - {"", None}, (path, value)
    assert 0 < len(opened) < 150

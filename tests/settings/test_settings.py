import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import stetho
from stetho.errors import SettingsError
from stetho.settings import as_overrides, conf_folder, load_settings, options
from stetho.settings.kinds import Kind
from stetho.settings.overrides import parse_value


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("evaluation.fold=3", "Did you mean 'evaluation.folds'"),
        ("folds=3", "Did you mean 'evaluation.folds'"),
        ("evalution.folds=3", "Did you mean 'evaluation.folds'"),
        ("modle=svm", "Did you mean 'model'"),
        ("model=mahalanobi", "Did you mean 'mahalanobis'"),
        ("features=[wheezes,crakles]", "Did you mean 'crackles'"),
        ("features.crakles.rule=x", "Did you mean 'crackles'"),
        ("model=sklearn.svm.SVC", "model._target_=sklearn.svm.SVC"),
        ("model=svm,lda", "stetho compare"),
        ("evaluation.folds=abc", "must be a whole number"),
        ("evaluation.folds=2.5", "whole number"),
        ("seed=-1", "from 0 to"),
        ("seed=null", "must be a whole number"),
        ("tracking.enabled=perhaps", "true or false"),
        ("+evaluation.flods=3", "no setting"),
        ("+features.crackles.colour=red", "no setting"),
        ("evaluation={fold:3}", "Did you mean 'evaluation.folds'"),
        ("~seed", "cannot be removed"),
        ("covariates=[age", "Cannot read"),
        ("seed", "key=value"),
        ("tracking.experiment=${nothing}", "Cannot resolve"),
    ],
)
def test_a_bad_override_is_explained(override, message):
    with pytest.raises(SettingsError, match=message):
        load_settings([override])


@pytest.mark.parametrize("mix", ["wheezes,crackles", "[wheezes, crackles]", "wheezes+crackles"])
def test_features_mix_in_the_order_given(mix):
    assert list(load_settings([f"features={mix}"])["features"]) == ["wheezes", "crackles"]


def test_sets_are_added_and_removed():
    default = list(load_settings()["features"])
    changed = load_settings(["+features=mfcc", "~features.crackles"])
    assert list(changed["features"]) == [name for name in default if name != "crackles"] + ["mfcc"]


def test_values_in_any_script_and_form():
    settings = load_settings(
        [
            "task.classes={Asthme sévère:哮喘,'a,b':[x y,2],c:null}",
            "task=obstructive",
            "tracking.experiment=étude #1, a=b",
            "tracking.enabled=no",
            "covariates=age,sex",
            "evaluation.folds=3",
            "evaluation.repeats=${evaluation.folds}",
        ]
    )
    assert settings["task"]["classes"] == {"Asthme sévère": "哮喘", "a,b": ["x y", 2], "c": None}
    assert settings["tracking"]["experiment"] == "étude #1, a=b"
    assert settings["tracking"]["enabled"] is False
    assert (settings["covariates"], settings["evaluation"]["repeats"]) == (["age", "sex"], 3)
    assert load_settings(as_overrides(settings)) == settings


@pytest.mark.parametrize("text", ["1", "-2.5", "1e-3", "null", "True", "[1,a,[2]]", "{a:1,b:[x,y]}", "'1'", "a/b.c"])
def test_values_read_as_in_hydra(text):
    from hydra.core.override_parser.overrides_parser import OverridesParser

    assert parse_value(text) == OverridesParser.create().parse_override(f"key={text}").value()


@given(
    st.sampled_from(["seed", "covariates", "task.classes", "model", "evaluation"]),
    st.text("[]{},:'\"a1 .\\é", max_size=8),
)
def test_any_value_is_taken_or_refused_in_words(key, text):
    try:
        assert key.partition(".")[0] in load_settings([f"{key}={text}"])
    except SettingsError as error:
        assert key in str(error)


def test_an_estimator_keeps_only_its_own_parameters():
    model = load_settings(["model=svm", "model.n_neighbors=3", "model._target_=sklearn.x.Knn", "+model.p=1"])["model"]
    assert model == {"name": "Knn", "_target_": "sklearn.x.Knn", "n_neighbors": 3, "p": 1}


def test_an_address_implies_dask():
    assert load_settings(["executor.address=tcp://127.0.0.1:8786"])["executor"]["kind"] == "dask"


def test_a_study_has_its_own_conf_and_the_callers_hydra_survives(tmp_path, monkeypatch):
    from hydra import compose, initialize_config_dir

    monkeypatch.setenv("STETHO_HOME", str(tmp_path))
    conf = shutil.copytree(conf_folder(), tmp_path / "conf")
    (conf / "model/mine.yaml").write_text("name: mine\n")
    (tmp_path / "theirs.yaml").write_text("answer: 42\n")
    with initialize_config_dir(str(tmp_path), version_base="1.3"):
        assert load_settings(["model=mine"], conf_dir=conf, remember=True)["model"] == {"name": "mine"}
        assert compose("theirs").answer == 42
    (conf / "model/mine.yaml").write_text("name: edited\n")
    assert load_settings(["model=mine"], conf_dir=conf, remember=True)["model"] == {"name": "edited"}
    (conf / "model/mine.yaml").write_text("name: [\n")
    with pytest.raises(SettingsError, match=r"mine\.yaml"):
        load_settings(["model=mine"], conf_dir=conf)


def test_a_blend_takes_another_estimator_with_its_defaults():
    model = load_settings(["+model@model.boosting=boosting", "model.boosting.max_iter=4"])["model"]
    assert model["boosting"] == load_settings(["model=boosting"])["model"] | {"max_iter": 4}


@pytest.mark.parametrize("override", ["features.crackles.threshold_db=the", "preprocess.remove_heart=before"])
def test_a_word_of_a_comment_is_no_value(override):
    with pytest.raises(SettingsError, match="must be"):
        load_settings([override])


@pytest.mark.parametrize(
    ("declaration", "taken", "refused"),
    [
        ("int 2..", {2: 2, 3.0: 3, "4": 4}, [1, 2.5, True, None, "x", [2]]),
        ("float >0..1|null", {1: 1, "1e-3": 0.001, None: None, "": None}, [0, 1.01, float("nan")]),
        ("float -5..-0.5", {-0.5: -0.5}, [0, -6]),
        ("bool|emd", {"no": False, "On": True, 1: True, "emd": "emd"}, [2, "maybe", None]),
        ("auto|1|2", {"auto": "auto", "2": 2, 1: 1}, [3, True]),
        ("str|int", {"a": "a", 1: 1}, [None, {}, []]),
        ("list[int 0..|null]", {"1,null": [1, None], 2: [2]}, [[-1], "a", None]),
    ],
)
def test_a_declaration_takes_what_it_says(declaration, taken, refused):
    assert repr({value: Kind(declaration).convert(value) for value in taken}) == repr(taken)
    for value in refused:
        with pytest.raises(ValueError):
            Kind(declaration).convert(value)


def test_every_shipped_option_passes_the_schema():
    for file in conf_folder().glob("*.yaml"):
        assert load_settings(name=file.stem)
    for group in ("task", "model", "executor"):
        for option in options(group):
            assert load_settings({group: option})[group]
    assert set(load_settings({"features": options("features")})["features"]) >= {"mfcc", "embedding"}


def test_a_dict_is_the_same_as_the_command_line():
    given = {"model": "lda", "model.shrinkage": np.array([0.1, 0.5]), "evaluation": {"folds": np.int64(3)}}
    given |= {"features": ("mfcc", "wheezes"), "tracking.experiment": "1, 2", "training.window_s": None}
    typed = ["model=lda", "model.shrinkage=0.1,0.5", "evaluation.folds=3", "features=mfcc,wheezes"]
    assert load_settings(given) == load_settings([*typed, "tracking.experiment=1, 2", "training.window_s=null"])


def written(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize(
    ("text", "overrides"),
    [
        ("model: svm\nmodel.C: 3\nfeatures: [mfcc, wheezes]", ["model=svm", "model.C=3", "features=mfcc,wheezes"]),
        ("defaults: [{override /model: lda}, _self_]\npseudonyms: 'yes'", ["model=lda", "pseudonyms=true"]),
        ("model: {name: svm, C: 1e-1}\nevaluation: {folds: 3}", ["model=svm", "model.C=0.1", "evaluation.folds=3"]),
        ("features: {crackles: {threshold_db: 9}}\npage: {start_s: 1}", ["features.crackles.threshold_db=9"]),
    ],
)
def test_a_file_is_merged_over_the_defaults(tmp_path, text, overrides):
    assert load_settings(written(tmp_path, {"mine.yaml": text})) == load_settings(overrides)


def test_whole_settings_replace_the_defaults_and_overrides_go_over_them(tmp_path):
    own = ["features=mfcc", "features.mfcc.mel_bands=20", "task=obstructive", "task.classes={a:b}", "seed=4"]
    settings = load_settings([*own, "model._target_=sklearn.x.Knn", "model.p=1"])
    file = written(tmp_path, {"config.yaml": yaml.safe_dump(settings)})
    assert load_settings(file) == load_settings(settings) == settings
    changed = load_settings({"config": file, "model": "lda", "+features": "wheezes"})
    assert changed == load_settings([*own, "model=lda", "+features=wheezes"])


def test_the_settings_of_a_released_model_still_load(tmp_path):
    released = stetho.load_model(Path(__file__).parents[1] / "compat/release-0.1.0/model.stetho").settings
    released = {"executor": {"kind": "local", "jobs": None}, **released}
    settings = load_settings(written(tmp_path, {"config.yaml": yaml.safe_dump(released)}))
    assert set(settings["features"]) == set(released["features"])
    assert settings["training"].keys() == load_settings()["training"].keys()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("evaluation: {flods: 3}", r"Did you mean 'evaluation.folds'.*mine\.yaml"),
        ("features: {crackles: {treshold_db: 3}}", "Did you mean 'features.crackles.threshold_db'"),
        ("sead: 1", "Did you mean 'seed'"),
        ("model: smv", "Did you mean 'svm'"),
        ("training: 3", "must be a mapping"),
        ("model: 3", "must be a mapping"),
        ("features: null", "must be a mapping"),
        ("seed: [", "Cannot read"),
        ("- a", "holds no settings"),
        ("seed=1", "holds no settings"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    with pytest.raises(SettingsError, match=message):
        load_settings(written(tmp_path, {"mine.yaml": text}))


def test_a_folder_needs_only_what_differs(tmp_path):
    chooses = "# @package _global_\ndefaults: [{override /features: mfcc}]\n"
    files = {
        "config.yaml": "defaults: [{model: lda}]\nseed: 3",
        "task/short.yaml": "target: outcome",
        "task/choosy.yaml": chooses + "task: {name: choosy}\ntraining: {window_s: 3}",
        "features/mfcc.yaml": "mfcc: {mel_bands: 20}",
        "experiment/quick.yaml": chooses + "evaluation: {folds: 2}\nseed: 5",
    }
    written(tmp_path, files)
    same = ["model=lda", "seed=3", "features=mfcc", "features.mfcc.mel_bands=20"]
    for own, usual in (
        (["task=short"], [*same[:2], "task.target=outcome"]),
        (["task=choosy"], [*same, "task.name=choosy", "training.window_s=3"]),
        (["task=choosy", "features=wheezes", "training.window_s=2"], [*same[:2], "task.name=choosy"]),
        (["+experiment=quick"], [*same, "evaluation.folds=2", "seed=5"]),
    ):
        assert load_settings(own, conf_dir=tmp_path) == load_settings([*usual, *own[1:]])

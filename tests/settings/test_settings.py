import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stetho.errors import SettingsError
from stetho.settings import as_overrides, conf_folder, load_settings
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

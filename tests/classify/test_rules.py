import numpy as np
import pytest

from stetho.classify.rules import make_rule
from stetho.errors import InputError, SettingsError
from stetho.settings import load_settings
from stetho.stages.steps.training_settings import feature_spec

NAN = np.nan


def calls(model, rows, classes, normal, *overrides):
    rule = make_rule(load_settings([f"model={model}", *overrides])["model"])
    probabilities = rule.probabilities(np.array(rows, dtype=float), rule.features, classes, normal)
    assert probabilities.sum(axis=1) == pytest.approx(1)
    return [classes[i] for i in probabilities.argmax(axis=1)]


@pytest.mark.parametrize("model", ["holford", "bicoherence_rule", "forced_rule", "wheeze_rate"])
def test_each_rule_reads_columns_that_exist(model):
    settings = load_settings([f"model={model}", "features=bands"])
    assert set(make_rule(settings["model"]).features) <= set(feature_spec(settings).names)


def test_holfords_test_crackles_go_to_the_classes_of_their_names():
    points = [(1.2, 7.7), (0.75, 4), (1.7, 5.1), (1.2, 5.5), (1.5, 6.2), (0.5, 4.8)]
    classes = ["Coarse Crackle", "Fine Crackle", "Normal", "Wheeze+Crackle"]
    found = calls("holford", [*((2, *point) for point in points), (0, NAN, NAN)], classes, "Normal")
    assert [name.split()[0] for name in found] == ["Coarse", "Fine", "Coarse", "Coarse", "Coarse", "Fine", "Normal"]


@pytest.mark.parametrize(
    ("classes", "normal", "expected"),
    [
        (["CAS", "CAS & DAS", "DAS", "Normal"], "Normal", ["CAS", "Normal", "Normal"]),
        (["Adventitious", "Normal", "Poor Quality"], "Normal", ["Adventitious", "Normal", "Normal"]),
        (["krank", "gesund"], "gesund", ["krank", "gesund", "gesund"]),
        (["no_wheeze", "wheeze"], None, ["wheeze", "no_wheeze", "no_wheeze"]),
    ],
)
def test_a_call_finds_its_class(classes, normal, expected):
    assert calls("wheeze_rate", [[3.5], [3.0], [NAN]], classes, normal) == expected


def test_a_stray_crackle_is_judged_only_where_no_class_is_normal():
    assert calls("holford", [[0.1, 0.8, 5.6]], ["coarse", "fine", "healthy"], "healthy") == ["healthy"]
    assert calls("holford", [[0.1, 0.8, 5.6]], ["coarse", "fine"], None) == ["fine"]


def test_the_forced_rule_and_its_limits():
    rows, classes = [[2.3, 0.05], [2.2, 0.12], [2.2, 0.11]], ["Healthy", "Obstructive"]
    assert calls("forced_rule", rows, classes, "Healthy") == ["Obstructive", "Obstructive", "Healthy"]
    assert calls("forced_rule", rows, classes, "Healthy", "model.fet_limit_s=2")[2] == "Obstructive"


def test_classes_that_cannot_be_matched_are_refused_with_the_cure():
    with pytest.raises(InputError, match=r"task\.classes"):
        calls("bicoherence_rule", [[1]], ["Healthy", "Pneumonia", "URTI"], "Healthy")
    with pytest.raises(SettingsError, match="never tuned"):
        make_rule({"rule": "wheeze_rate", "percent_over": [1, 3]})

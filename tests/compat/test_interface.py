"""Public names may be added, but never removed or changed."""

import inspect
import json
from importlib import import_module

import pytest
from compat.make_modules import parameters
from compat.make_samples import COMMON, HERE, LISTS, outputs, training_cohort

import stetho
from stetho.errors import InputError
from stetho.settings import load_settings


def stored(pattern):
    return [json.loads(path.read_text(encoding="utf-8")) for path in sorted(HERE.glob(pattern))]


#: The present list, which takes in additions, and those of the releases.
INTERFACES = stored("**/interface.json")
PROMISED = {part: [name for one in INTERFACES for name in one[part]] for part in INTERFACES[0]}
#: Inner helpers that no page showed: the two releases give the first different parameters, and the other was pywt.dwt.
NOT_KEPT = ("crackles_waveform.excerpts", "wavelets.dwt_step")


@pytest.mark.parametrize("part", LISTS)
def test_no_name_is_gone(part):
    assert PROMISED[part]
    found = set(LISTS[part]())
    found |= {name.partition("=")[0] + ")" for name in found if part == "api"}  # a parameter may gain a default
    sections = {name.rpartition(".")[0] for name in found if part == "settings"}  # an empty one may have gained keys
    assert sorted(set(PROMISED[part]) - found - sections) == []


def test_no_function_needs_a_new_argument():
    required = [entry for entry in LISTS["api"]() if entry.endswith(")") and "=" not in entry]
    assert [e for e in required if e.partition("(")[0] in PROMISED["api"] and e not in PROMISED["api"]] == []


def test_no_file_column_or_key_is_gone(tmp_path):
    sheet = training_cohort(tmp_path)
    run = stetho.train(sheet, out=tmp_path / "run", overrides=["task=abnormal_event", "model=lda", *COMMON])
    assert sorted(set(PROMISED["outputs"]) - set(outputs(run.folder, sheet))) == []


@pytest.mark.parametrize("modules", stored("release-*/modules.json"), ids=len)
def test_what_a_shown_module_held_is_there_with_its_parameters(modules):
    def holds(module, name, promised):
        if not promised or not hasattr(module, name):
            return hasattr(module, name)
        function = getattr(module, name)
        return set(promised) <= {*parameters(function), *inspect.signature(function).parameters}

    entries = [(module, *entry.rstrip(")").partition("(")[::2]) for module, own in modules.items() for entry in own]
    broken = [f"{path}.{name}" for path, name, given in entries if not holds(import_module(path), name, given.split())]
    assert len(entries) > 100
    assert [name for name in broken if not name.endswith(NOT_KEPT)] == []


def test_the_first_spirometry_score_still_refuses_a_missing_value():
    from stetho.measure.norms import spirometry_score

    with pytest.raises(InputError, match="all four values"):
        spirometry_score(fev1_percent=83, fvc_percent=95, ratio_percent=88, fef_percent=float("nan"))


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("analyze", "page.excerpt_s=0"),
        ("agree", "confidence=0.99999"),
        ("stats", "min_patients=0"),
        ("config", "tracking.timeout_s=0"),
        ("config", "executor=dask executor.timeout_s=0"),
    ],
)
def test_a_value_that_the_first_release_took_is_taken(name, setting):
    key, value = setting.split()[-1].split("=")
    found = load_settings(setting.split(), name=name)
    for part in key.split("."):
        found = found[part]
    assert found == float(value)


@pytest.mark.parametrize(
    "settings",
    [
        "model=svm model.max_rows=null model.centres=0 task.name=null",
        "model=logistic model.max_windows=0 features.crackles.threshold_db=0",
        "model=mahalanobis model.select=0 model.shrinkage=null",
    ],
)
def test_settings_that_trained_in_the_first_release_train(settings, tmp_path):
    overrides = ["task=diagnosis", *COMMON, "evaluation.figures=false", "evaluation.cases=0", *settings.split()]
    run = stetho.train(training_cohort(tmp_path), out=tmp_path / "run", overrides=overrides)
    assert len(run.predictions) == 12

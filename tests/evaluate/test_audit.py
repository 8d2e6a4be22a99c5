from dataclasses import replace

import numpy as np
import pytest
from outcomes import make_outcome, make_units

from stetho.cohort.table import Cohort
from stetho.evaluate.audit import audit
from stetho.evaluate.summary import summarise
from stetho.files import to_json


@pytest.fixture
def units():
    return make_units(np.random.default_rng(0), patients=60, mixed=False)


def findings(outcome):
    result = audit(outcome, summarise(outcome))
    to_json(result.to_dict())
    return " ".join(result.findings)


def test_clean_cohorts_seldom_raise_a_finding():
    cohorts = [make_units(np.random.default_rng(seed), patients=50, mixed=seed % 2) for seed in range(10)]
    assert sum(bool(findings(make_outcome(units, seed=seed))) for seed, units in enumerate(cohorts)) <= 1


@pytest.mark.parametrize(
    ("column", "ill", "well", "name"),
    [("device", "A", "B", "Device"), ("site", "x", "y", "Site"), ("sex", "F", "M", "Sex")],
)
def test_a_fact_that_gives_the_label_away_is_found(units, column, ill, well, name):
    units[column] = np.where(units["label"] == "Wheeze", ill, well)
    text = findings(make_outcome(units))
    assert f"{name} alone predicts the label, with an AUROC of 1.00" in text
    assert "not shown to do better" in text
    assert text.count(" alone ") == 1


@pytest.mark.parametrize(("column", "shift", "name"), [("age", 50, "Age"), ("end_s", 1, "Marked length")])
def test_a_number_that_gives_the_label_away_is_found(units, column, shift, name):
    units[column] += shift * units["label"].eq("Wheeze")
    assert f"{name} alone predicts" in findings(make_outcome(units))


def test_the_sample_rate_is_tried_for_patients_too():
    outcome = make_outcome(make_units(np.random.default_rng(0), each=1, mixed=False), unit="patient")
    rates = np.where(outcome.recordings["label"] == "Normal", 4000.0, 44100.0)
    assert "Sample rate alone" in findings(replace(outcome, recordings=outcome.recordings.assign(rate_hz=rates)))


def test_a_device_per_patient_is_no_shortcut(units):
    assert "alone" not in findings(make_outcome(units.assign(device=units["patient"])))


def test_a_failing_subgroup_is_named(units):
    text = findings(make_outcome(units, skill=np.where(units["device"] == "Eko", 0, 4)))
    assert "does worse where the device is 'Eko'" in text


def test_duplicates_and_their_conflicts(units):
    outcome = make_outcome(units)
    hashes = outcome.recordings["audio_hash"].replace(
        {"P001_0": "P000_0", "P004_1": "P002_1", "P010_0": "", "P011_0": ""}
    )
    text = findings(replace(outcome, recordings=outcome.recordings.assign(audio_hash=hashes)))
    assert "in 1 set of duplicate recordings: 'P000_0' is Normal and 'P001_0' is Wheeze." in text
    assert "no conflict of labels, in 1 set of duplicate recordings: 'P002_1' and 'P004_1'" in text


def test_thin_classes_skips_and_notes(units):
    units.loc[:7, "label"] = "Stridor"
    units.loc[units.index[units["label"] == "Wheeze"][:20], "status"] = "skipped"
    notes = ("Warning: 'Astma' looks like 'Asthma'.", "Read 'Subject' as the patient.")
    text = findings(make_outcome(units, notes=notes, has_patients=False))
    for expected in ("'Stridor' (2 patients)", "20 of 116 in 'Wheeze'", "'Astma' looks", "may be inflated"):
        assert expected in text
    assert "Subject" not in text


def test_chance_is_called_chance(units):
    assert "not shown to be better than chance" in findings(make_outcome(units, skill=0))
    assert "often does as well" in findings(make_outcome(units, skill=0, null_scores=(0.3, 0.7) * 10))
    assert "use at least 19" in findings(make_outcome(units, null_scores=(0.5,) * 5))
    assert findings(make_outcome(units, null_scores=(0.5,) * 19)) == ""


def test_another_cohort_with_a_new_class(units):
    units.loc[:39, "label"] = "Crackle"
    assert "never taught 'Crackle'" in findings(make_outcome(units, classes=("Normal", "Wheeze"), splits=None))


def test_the_users_own_columns_are_tried(units):
    ill = units["label"] == "Wheeze"
    own = {
        "hospital": np.where(ill, "North", "South"),
        "weight": (60 + units.index // 4 % 7).astype(str),
        "record": units["patient"],
        "sound grade": np.where(ill, "loud", ""),
    }
    units = units.assign(**own)
    text = findings(make_outcome(units, cohort=Cohort(units, tuple(own), "sheet", True)))
    assert "The column 'hospital' alone predicts the label, with an AUROC of 1.00" in text
    assert text.count(" alone") == 1


@pytest.mark.parametrize(("folders", "found"), [(("centre-a", "centre-b"), True), (("wheeze", "normal"), False)])
def test_the_source_folder_is_a_shortcut_unless_it_is_the_label(units, folders, found):
    units["path"] = "/data/" + np.where(units["label"] == "Wheeze", *folders).astype(object) + "/" + units["recording"]
    assert ("Folder alone predicts the label" in findings(make_outcome(units))) == found


def test_audio_that_shipped_weights_learned_from_is_named(units):
    outcome = make_outcome(units)
    outcome = replace(outcome, recordings=outcome.recordings.assign(heard=["lung"] * 7 + [""] * 113))
    metrics = summarise(outcome)
    assert "7 of the 120 recordings are public" in " ".join(audit(outcome, metrics, weights={"lung"}).findings)
    assert not audit(outcome, metrics, weights={"heart"}).findings

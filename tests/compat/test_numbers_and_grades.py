"""Stored models with the records that format 2 added keep their scores.

``python -m compat.test_numbers_and_grades``, run in ``tests/``, wrote the samples. They must not be written again.
"""

import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from compat.make_samples import HERE, SERIAL, new_cohort, write_cohort

import stetho

STORED = HERE / "numbers-and-grades"
COMMON = ["features=bands", "model.svm.centres=8", "evaluation.folds=2", "evaluation.resamples=100", *SERIAL]
MODELS = {
    "number": ["task.target=litres", "+model.forest={n_estimators:3}"],
    "grades": ["task=diagnosis", "task.order=[Normal,Crackle,Wheeze]", "training.pooling=max"],
    "found": ["task=abnormal_event", "+model.svm.share=2", "+model.svm.features=bands.*_db"],
}


def scores_of(name, folder):
    """For the recordings without their marks, so that the event model finds the breaths."""
    sounds = sorted(new_cohort(folder).parent.glob("*.wav"))
    scores = stetho.score(STORED / f"{name}.stetho", sounds, overrides=SERIAL)
    return scores.filter(regex="^(prediction|low|high|p_.*)$")


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_model_gives_its_scores(name, tmp_path):
    expected = pd.read_csv(STORED / f"{name}.csv")
    assert expected["prediction"].nunique() > 1
    pd.testing.assert_frame_equal(scores_of(name, tmp_path), expected, atol=1e-3, check_dtype=False)


if __name__ == "__main__":
    STORED.mkdir()
    with tempfile.TemporaryDirectory() as temporary:
        sheet = write_cohort(Path(temporary), range(24))
        table = pd.read_csv(sheet)
        number = table["path"].str.extract(r"(\d+)")[0].astype(int) % 12
        table.assign(patient=number, litres=4 - number % 3 + number / 50).to_csv(sheet, index=False)
        for name, overrides in MODELS.items():
            run = stetho.train(sheet, out=sheet.with_name(name), overrides=[*overrides, *COMMON])
            shutil.copy(run.folder / "model.stetho", STORED / f"{name}.stetho")
            scores_of(name, Path(temporary)).to_csv(STORED / f"{name}.csv", index=False)

"""Noisy, shifted and trimmed copies under other names are reported, and never lie on both sides of a split."""

import json

import numpy as np
import pandas as pd
import pytest

from stetho.audio.write import write_wav
from stetho.cohort.duplicates import sound_groups
from stetho.features.long import measure_long
from stetho.features.recording import measure_request
from stetho.features.records import Request
from stetho.settings import load_settings
from stetho.stages.steps.training_settings import feature_spec

SOUNDS = 12


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Four copies of each sound, in a folder that has nothing to do with it. A name ends in its sound's number."""
    folder, rng = tmp_path_factory.mktemp("copies") / "rec", np.random.default_rng(0)
    for number in range(SOUNDS):
        x = 0.02 * np.convolve(rng.normal(size=16000), rng.normal(size=12), "same")
        copies = x, x + 0.05 * x.std() * rng.normal(size=x.size), np.roll(x, 900), x[1300:-700]
        for copy in copies:
            write_wav(folder / "AB"[number % 2] / f"{rng.bytes(4).hex()}x{number:02}.wav", copy, 4000)
    return folder


def numbers(sets):
    return sorted([int(name[-2:]) for name in one["recordings"]] for one in sets)


def test_inspect_lists_them(cli, study):
    sets = json.loads(cli("inspect", str(study), "--json").out)["duplicates"]
    assert numbers(sets) == [[number] * 4 for number in range(SOUNDS)]
    assert {one["distinct"] for one in sets} == {4}
    assert "(near copies)" in cli("inspect", str(study)).out


def test_train_keeps_them_in_one_fold_whether_measured_or_cached(cli, study, tmp_path):
    for run in tmp_path / "cold", tmp_path / "cached":
        cli("train", str(study), "--out", str(run), "features=bands", "model=lda", "training.window_s=null")
        predictions, audit = pd.read_csv(run / "predictions.csv"), json.loads((run / "audit.json").read_text())
        assert predictions["fold"].nunique() > 1
        assert predictions.groupby(predictions["recording"].str[-2:])["fold"].nunique().tolist() == [1] * SOUNDS
        assert numbers(audit["duplicates"]) == [[number] * 4 for number in range(SOUNDS)]
        assert f"were found in {SOUNDS} sets. Patients who share audio were kept" in " ".join(audit["findings"])


def test_an_excerpt_of_a_file_that_is_measured_in_blocks_is_found(tmp_path):
    rng, spec = np.random.default_rng(0), feature_spec(load_settings(["features=bands"]))
    night = rng.normal(0, 0.05, 400 * 2000)
    sounds = {"night": night, "across blocks": night[250 * 2000 + 7 : 262 * 2000], "other": rng.normal(0, 0.05, 24000)}
    infos = []
    for name, samples in sounds.items():
        write_wav(tmp_path / f"{name}.wav", samples, 2000)
        measure = measure_long if name == "night" else measure_request
        infos.append(measure(Request(str(tmp_path / f"{name}.wav"), ((0.0, 2.0),)), spec).info)
    groups = sound_groups([info.audio_hash for info in infos], [info.fingerprint for info in infos])
    assert groups[0] == groups[1] != groups[2]

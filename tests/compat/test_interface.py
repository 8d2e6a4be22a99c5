"""Public names may be added, but never removed or changed."""

import json

import pytest
from compat.make_samples import COMMON, HERE, LISTS, outputs, training_cohort

import stetho

PROMISED = json.loads((HERE / "interface.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("part", LISTS)
def test_no_name_is_gone(part):
    assert PROMISED[part]
    assert sorted(set(PROMISED[part]) - set(LISTS[part]())) == []


def test_no_function_needs_a_new_argument():
    required = [entry for entry in LISTS["api"]() if entry.endswith(")") and "=" not in entry]
    assert [e for e in required if e.partition("(")[0] in PROMISED["api"] and e not in PROMISED["api"]] == []


def test_no_file_column_or_key_is_gone(tmp_path):
    sheet = training_cohort(tmp_path)
    run = stetho.train(sheet, out=tmp_path / "run", overrides=["task=abnormal_event", "model=lda", *COMMON])
    assert sorted(set(PROMISED["outputs"]) - set(outputs(run.folder, sheet))) == []

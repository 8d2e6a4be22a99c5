"""--where compares two columns, and never leaves out nothing in silence."""

import pandas as pd
import pytest

from stetho.cohort.where import select_rows

TABLE = pd.DataFrame(
    {
        "row": list("abcd"),
        "label": ["Wheeze", "Normal", "", "normal"],
        "prediction": ["Normal", "Normal", "Wheeze", "Normal"],
        "age": [3.0, 7.0, 9.0, float("nan")],
        "Age of onset": ["3", "8", "2", "1"],
        "smoker": ["Yes", "No", "Yes", ""],
        "kind": ["smoker", "other", "other", "other"],
    }
)


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("label!=prediction", "a"),
        ("label == Prediction", "bd"),
        ("age>age of onset", "c"),
        ("age=`Age of onset`", "a"),
        ("age>3 and label=prediction", "b"),
        ("kind=smoker", "a"),
        ("smoker=y", "ac"),
        ("smoker!=1", "bd"),
    ],
)
def test_conditions(condition, rows):
    notes = []
    assert "".join(select_rows(TABLE, [condition], notes)["row"]) == rows and not notes


@pytest.mark.parametrize("condition", ["label!=predicted_class", "label!='prediction'", "label!~rub"])
def test_leaving_out_nothing_is_said(condition):
    notes = []
    assert len(select_rows(TABLE, [condition], notes)) == 4
    assert notes[0].startswith(f"Warning: --where '{condition}' leaves out nothing")

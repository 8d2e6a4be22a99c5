"""Marks that a release saved keep opening, and keep belonging to their sound. The sample is never rewritten."""

from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest

import stetho

STORED = Path(__file__).parent / "marks-1.json"


def sound(seed):
    """The legacy generator gives the same numbers in every version of numpy."""
    return np.random.RandomState(seed).normal(0, 0.1, 24000), 4000


def test_version_1_opens_whole():
    marks = stetho.read_marks(STORED)
    assert (marks.author, marks.label, marks.note, marks.own_labels) == ("Zoë", "asthma", "cried", ("rub",))
    assert [mark.label for mark in marks] == ["reviewed: wheeze", "fine crackle", "wheeze", "rub", "exclude: cough"]
    assert astuple(marks[2])[:-1] == (
        1.5, 2.25, "wheeze", "w", "stetho", "rejected", 0.625, 1, 200.0, 600.0, "Ben", "uncertain", "a voice",
        (("loud", "yes"),),
    )  # fmt: skip
    assert (marks.reviewed("crackle"), marks.reviewed("wheeze"), marks.excluded()) == (((0, 6),), ((0, 3),), ((5, 6),))


def test_version_1_knows_its_sound():
    assert stetho.read_marks(STORED).fitted(sound(0)).problems == ()
    with pytest.raises(stetho.StethoError, match="another sound"):
        stetho.read_marks(STORED).fitted(sound(1))

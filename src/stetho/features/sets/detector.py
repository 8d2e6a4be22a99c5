"""What the learned detector hears: crackles, wheeze, breath sound and poor quality."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal

_SOUNDS = {"crackle": "crackles", "wheeze": "a continuous sound", "adventitious": "either sound"}
_AROUND = ", in the span and 6 s each side"
_SUMMARIES = {
    "logit": "Log-odds that the span holds {}",
    "around_logit": "Log-odds of {}" + _AROUND,
    "mean_logit": "Mean over the frames of the log-odds of {}",
    "in_breath_logit": "Log-odds of the share of the breath sound that holds {}",
    "share": "Share of the time with {}: the mean probability",
}
_COLUMNS = (
    *(
        Column(f"{sound}_{summary}", "", meaning.format(words))
        for summary, meaning in _SUMMARIES.items()
        for sound, words in _SOUNDS.items()
    ),
    Column("breath_logit", "", "Mean log-odds that a breath sound can be heard"),
    Column("breath_around_logit", "", "Mean log-odds of a breath sound" + _AROUND),
    Column("poor_logit", "", "Mean log-odds that the sound is too poor to judge"),
    Column("poor_around_logit", "", "Mean log-odds of poor quality" + _AROUND),
)
_NAMES = tuple(column.name for column in _COLUMNS)


class Detector(FeatureSet):
    """A small neural network's probabilities of crackles and of wheeze every 64 ms, summarised over each span.

    It needs no marked breaths. It learned from SPRSound, KAUH and part of ICBHI; each of those recordings is judged
    by a copy of the network that never heard its patient.
    """

    name = "detector"
    version = 2
    usable_only = True
    weights = "lung"
    default_weights = "lung-2"

    def __init__(self, *, weights: str | None = None, member: int | str = "auto") -> None:
        super().__init__(weights=weights, member=member)

    def columns(self) -> tuple[Column, ...]:
        return _COLUMNS

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        from stetho.measure.detector.detect import summarise_trace

        return summarise_trace(signal, spans_s, **self.settings).table(_NAMES)


class DetectorV1(Detector):
    """Silence and artefacts are measured with the rest."""

    version = 1
    usable_only = False
    default_weights = "lung-1"


VERSIONS = (DetectorV1, Detector)

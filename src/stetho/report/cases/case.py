"""One call of a model, as a page tells it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stetho.classify.examples import Examples
from stetho.classify.explain import explain
from stetho.classify.explain.calls import TOO_POOR
from stetho.classify.model import Model
from stetho.classify.scorers import Array
from stetho.evaluate.wording import decimals
from stetho.features.usable import is_enough
from stetho.measure.content.result import Artefact, spoilt_s

#: Of a patient's recordings, only those with the most telling stretches are played.
_MOST_RECORDINGS = 2


@dataclass(frozen=True)
class Excerpt:
    """The stretches to hear in one recording, the most telling first."""

    path: str
    name: str
    duration_s: float
    spans_s: tuple[tuple[float, float], ...]
    left_out: tuple[Artefact, ...] = ()


@dataclass(frozen=True)
class Case:
    """`verdict` says what kind of error or of right call it is; it and `label` are empty where there is no label."""

    title: str
    label: str
    call: str
    verdict: str
    is_error: bool
    reasons: tuple[str, ...]
    warning: str
    excerpts: tuple[Excerpt, ...]


def make_cases(
    model: Model, scores: pd.DataFrame, examples: Examples, others: dict[str, Array] | None = None
) -> list[Case]:
    """A case for each row of `scores`. `examples` is numbered like them, and `others` is as in `explain`."""
    cases = []
    for (_, row), why in zip(
        scores.iterrows(), explain(model, examples, others, scores["label"].tolist()), strict=True
    ):
        spans_s: dict[int, list[tuple[float, float]]] = {}
        for stretch in why.stretches:
            spans_s.setdefault(stretch.row, []).append((stretch.start_s, stretch.end_s))
        excerpts = [_excerpt(model, examples.context.iloc[place], spans) for place, spans in spans_s.items()]
        verdict, is_error = _verdict(model, row)
        reasons = (TOO_POOR,) if row["prediction"] == model.unjudged else why.reasons
        cases.append(
            Case(
                _title(model, row), row["label"], _call(model, row), verdict, is_error, reasons,
                row.get("warning", ""), tuple(excerpts[:_MOST_RECORDINGS]),
            )
        )  # fmt: skip
    return cases


def _excerpt(model: Model, row: pd.Series, spans_s: Sequence[tuple[float, float]]) -> Excerpt:
    name = f"{row['recording']} ({row['site']})" if row["site"] else row["recording"]
    return Excerpt(row["path"], name, float(row["duration_s"]), tuple(spans_s), _left_out(model, row))


def _left_out(model: Model, row: pd.Series) -> tuple[Artefact, ...]:
    """The stretches of a recording that the model did not hear."""
    spec = model.needed
    if not spec.cuts:
        return ()
    artefacts = [Artefact(*one) for one in row["artefacts"]]
    silences = [one for one in artefacts if one.kind == "silence"]
    left_s, sounding_s = (np.array(row["duration_s"] - spoilt_s(cut)) for cut in (artefacts, silences))
    return tuple(artefacts if is_enough(left_s, sounding_s) and not spec.preprocess.get("keep_artefacts") else silences)


def _title(model: Model, row: pd.Series) -> str:
    if model.task.unit == "patient":
        return f"Patient {row['patient']}"
    return row["recording"] + (f" at {row['start_s']:.1f} s" if np.isfinite(row["start_s"]) else "")


def _call(model: Model, row: pd.Series) -> str:
    if not model.classes:
        digits = decimals(row["high"] - row["low"])
        text = f"{row['prediction']:.{digits}f}"
        bounded = np.isfinite(row["high"] - row["low"])
        return f"{text} (95% interval {row['low']:.{digits}f} to {row['high']:.{digits}f})" if bounded else text
    return f"{row['prediction']} (probability {row['p_' + row['prediction']]:.2f})"


def _verdict(model: Model, row: pd.Series) -> tuple[str, bool]:
    label, call = row["label"], row["prediction"]
    if not label:
        return "", False
    if not model.classes:
        error = call - float(label)
        side = "high" if error > 0 else "low"
        return f"{abs(error):.{decimals(error)}f} too {side}", not row["low"] <= float(label) <= row["high"]
    if label == call:
        return "Right", False
    if model.unjudged in (label, call):
        return "Not judged" if call == model.unjudged else "Should not have been judged", True
    return {call: "Missed", label: "False alarm"}.get(model.normal, "Wrong class"), True

"""The card of a ready lung model, from its held-out predictions."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from jinja2 import Template

from stetho.classify.model import Model
from stetho.evaluate.metrics import auroc, headline

_NAMES = {
    "sprsound": "SPRSound",
    "kauh": "KAUH",
    "icbhi-cycles": "ICBHI single breaths",
    "icbhi": "ICBHI whole recordings",
}
_NO_FINDING = ("Normal", "Poor Quality")
_RESAMPLES = 300


def write_card(
    model: Model, told: pd.DataFrame, found: pd.DataFrame | None, overrides: Sequence[str], caution: float, path: Path
) -> str:
    """Write the card to `path`, and return it. `told` has the held-out units' scores, and `found` the breaths'."""
    events = model.task.unit == "event"
    marked = told[told["is_event"]] if events else told
    card = Template(
        Path(__file__).with_name("builtin_card.md.j2").read_text(encoding="utf-8"), trim_blocks=True
    ).render(
        model=model,
        settings=" ".join(overrides),
        events=events,
        caution=caution,
        found=list(_found_rows(found, told)) if found is not None else [],
        given=list(_given_rows(marked, model)),
        classes=[
            (name, len(own), own["patient"].nunique(), (own["prediction"] == name).mean())
            for name, own in marked.groupby("label")
        ],
    )
    path.write_text(card + "\n", encoding="utf-8")
    return card


def _found_rows(found: pd.DataFrame, told: pd.DataFrame) -> Iterator[list[str]]:
    """For each source: the healthy breaths called abnormal, and the recordings of each kind with such a breath."""
    facts = told.drop_duplicates("recording").set_index("recording")[["source", "finding"]]
    found = found.join(facts, on="recording").assign(called=found["prediction"] != "Normal")
    for source, name in _NAMES.items():
        own = found[(found["source"] == source) & (found["finding"] != "Poor Quality")]
        if source != "icbhi" and len(own):
            recordings = own.groupby("recording").agg({"patient": "first", "finding": "first", "called": "any"})
            healthy = recordings["finding"] == "Normal"
            parts = (own[own["finding"] == "Normal"], recordings[~healthy], recordings[healthy])
            yield [name, *(_estimate(part, lambda rows: rows["called"].mean()) for part in parts)]


def _given_rows(told: pd.DataFrame, model: Model) -> Iterator[list[str]]:
    """For each source, normal against all other classes; and the challenge's score, which needs the exact class."""
    for source, name in _NAMES.items():
        own = told[told["source"] == source]
        if own["label"].eq("Normal").nunique() < 2 or own["patient"].nunique() < 10:
            continue
        normal, judged = own[own["label"] == "Normal"], own[own["label"] != "Poor Quality"]
        yield [
            f"{name}: {len(own):,} of {own['patient'].nunique()} patients",
            _estimate(judged[judged["label"] != "Normal"], lambda rows: (~rows["prediction"].isin(_NO_FINDING)).mean()),
            _estimate(normal, lambda rows: rows["prediction"].eq("Normal").mean()),
            _estimate(own, lambda rows: auroc(rows["label"] == "Normal", rows["p_Normal"])),
            _estimate(own, lambda rows: headline(rows["label"], rows["prediction"], model.classes, "Normal")),
        ]


def _estimate(rows: pd.DataFrame, figure: Callable[[pd.DataFrame], float]) -> str:
    """A figure with its 95% interval, from resampling patients."""
    rows = rows[[name for name in ("patient", "label", "prediction", "p_Normal", "called") if name in rows]]
    patients, rng = list(rows.groupby("patient").indices.values()), np.random.default_rng(0)
    draws = rng.integers(len(patients), size=(_RESAMPLES, len(patients)))
    values = [figure(rows.iloc[np.concatenate([patients[one] for one in draw])]) for draw in draws]
    low, high = np.nanquantile(values, [0.025, 0.975])
    return f"**{figure(rows):.2f}** ({low:.2f} to {high:.2f})"

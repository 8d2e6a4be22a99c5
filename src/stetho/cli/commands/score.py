from pathlib import Path
from typing import Annotated, Any

import typer

from stetho.cli import options

#: How many measurements ``--reasons`` names.
_REASONS = 3


def command(
    model: options.ModelArgument,
    arguments: options.CohortArguments,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The scores: .csv, .parquet or .xlsx.")],
    reasons: Annotated[
        bool,
        typer.Option("--reasons", help="Add the measurements behind each prediction, and the most abnormal times."),
    ] = False,
    cases: Annotated[
        bool,
        typer.Option("--cases", help="Also write cases.html beside the scores: it plays the most abnormal calls."),
    ] = False,
    marks: options.Marks = None,
    labels: options.Labels = None,
    names: options.Names = None,
    where: options.Where = None,
    sheets: options.Sheets = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Score a cohort with a trained model.

    The model carries its task and features, and the cohort needs no labels. An event model finds the breaths of
    recordings that have no marks.
    """
    from stetho.evaluate.wording import count
    from stetho.stages.score import score_to_file, settings_beside_model
    from stetho.stages.steps.models import load_model

    opened = load_model(model)
    cohort, overrides = options.split_arguments(arguments)
    reading: dict[str, Any] = {"labels": labels, "names": names, "where": where or (), "sheets": sheets or ()}
    reading["marks"] = marks
    settings = settings_beside_model(overrides)
    page = out.with_name("cases.html") if cases else None
    scored = score_to_file(
        opened, cohort, settings, out=out, reasons=_REASONS * reasons, cases=page, overwrite=overwrite, **reading
    )
    calls = ", ".join(f"{scored.calls[name]:,} {name}" for name in opened.classes)
    calls = calls or f"each has a predicted '{opened.task.target}', with its 95% interval from 'low' to 'high'"
    print(f"Scored {count(scored.calls.total(), scored.unit)}: {calls}.")
    if opened.unjudged and scored.calls[opened.unjudged]:
        print(f"{opened.unjudged} is neither normal nor ill: listen to those, and record them again.")
    if scored.warned:
        print(f"Unlike the training data, or no usable chest sound: {scored.warned:,}. See the column 'warning'.")
    if scored.skipped:
        print(f"Skipped, wholly or in part: {scored.skipped:,}. See the column 'reason'.")
    print(f"Scores: {out}")
    if page:
        print(f"Cases to hear: {page}")
    options.exit_if_skipped(scored.skipped)

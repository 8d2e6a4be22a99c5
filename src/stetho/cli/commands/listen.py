"""``stetho listen``."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from stetho.cli.options import Labels, Names, Overwrite, Sheets, Where, cohort_and_overrides, exit_if_skipped


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write site/ and key.json.", show_default=False)],
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="COHORT... [SETTING=VALUE]...", help="Recordings, sheets or folders, and then any settings."
        ),
    ] = None,
    protocol: Annotated[str, typer.Option(metavar="NAME", help="label, real-or-simulated or exam.")] = "label",
    questions: Annotated[Path | None, typer.Option(metavar="FILE", help="Your own questions, as YAML.")] = None,
    model: Annotated[
        str | None, typer.Option("--model", metavar="MODEL", help="Put first what this model is least sure of.")
    ] = None,
    scores: Annotated[Path | None, typer.Option(metavar="FILE", help="The same, from a table of scores.")] = None,
    simulated: Annotated[Path | None, typer.Option(metavar="COHORT", help="Your own simulated sounds to test.")] = None,
    target: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of an exam's diagnoses.")] = None,
    labels: Labels = None,
    names: Names = None,
    where: Where = None,
    sheets: Sheets = None,
    overwrite: Overwrite = False,
) -> None:
    """Make a blinded listening page for raters.

    On it they label sounds, tell real from simulated, or take an exam.

    Send raters the folder DIR/site, and keep DIR/key.json. They open index.html, answer, and send back the file
    that it saves, which `stetho agree` reads. An exam without a COHORT has simulated patients. For 100 cases:

    stetho listen recordings/ --out study cases=100
    """
    from stetho.evaluate.wording import count
    from stetho.stages.listen.study import listen

    cohort, overrides = None, arguments or []
    if overrides and (protocol != "exam" or "=" not in overrides[0] or os.path.lexists(overrides[0])):
        cohort, overrides = cohort_and_overrides(overrides, labels, names, where, sheets)
    study = listen(
        cohort,
        out=out,
        protocol=protocol,
        questions=questions,
        model=model,
        scores=scores,
        simulated=simulated,
        target=target,
        overrides=overrides,
        overwrite=overwrite,
    )
    extras = {"repeated": study.items - study.cases, "skipped": study.skipped}
    counts = "".join(f", {number} {what}" for what, number in extras.items() if number)
    print(f"{study.page}: {count(study.cases, 'case')}{counts}; {study.size_bytes / 1e6:.1f} MB.")
    print(f"Send raters the whole folder {study.page.parent}, and keep {study.key} to yourself.")
    answers, results = (shlex.quote(str(out / name)) for name in ("answers", "results"))
    print(f"Put the files they save in {out / 'answers'}, and run: stetho agree {answers} --out {results}")
    exit_if_skipped(study.skipped)

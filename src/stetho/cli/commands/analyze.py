"""``stetho analyze``."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from stetho.cli.options import Json, Marks, Overrides, Overwrite, exit_if_skipped


def command(
    recording: Annotated[
        str, typer.Argument(metavar="RECORDING", help="An audio, EDF or WFDB file.", show_default=False)
    ],
    overrides: Overrides = None,
    protocol: Annotated[
        str, typer.Option(metavar="NAME", help="breathing, forced (expiration), night or heart.")
    ] = "breathing",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write report.html, analysis.json and labels.txt here.")
    ] = None,
    as_json: Json = False,
    model: Annotated[
        str | None,
        typer.Option("--model", metavar="MODEL", help="Add this model's call: a run, a model file or builtin:NAME."),
    ] = None,
    marks: Marks = None,
    after: Annotated[
        str | None, typer.Option(metavar="RECORDING", help="The forced expirations after a bronchodilator.")
    ] = None,
    calibration: Annotated[
        str | None, typer.Option(metavar="TONE", help="A recording of a calibrator, for levels in dB SPL.")
    ] = None,
    standard_tones: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="THEN NOW", help="One tone at the calibrator's gain and at the recording's."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure the breaths, crackles and wheezes of one recording, or its heartbeats. No model is needed.

    With --protocol forced, RECORDING may also be a sheet or a folder of recordings.

    \b
    Common settings:
      preprocess.channel=1 flow_channel=2 ambient_channel=3
      sex=male|female site=CR|BR|BL        compare the spectrum with the norms
      features.crackles.rule=default|holford|10ms
      features=crackles,wheezes            which features to report
      page.start_s=120 page.excerpt_s=60   the part of a long recording to show
    """
    from stetho.files import to_json
    from stetho.stages.analyze.recording import analyze

    analysis = analyze(
        recording,
        protocol=protocol,
        out=out,
        overrides=overrides or (),
        overwrite=overwrite,
        after=after,
        calibration=calibration,
        standard_tones=standard_tones,
        model=model,
        marks=marks,
    )
    print(to_json(analysis.values) if as_json else analysis.summary)
    if analysis.page:
        logging.getLogger(__name__).info("Report: %s", analysis.page)
    exit_if_skipped(analysis.skipped)

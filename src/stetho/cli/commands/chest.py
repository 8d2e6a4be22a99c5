"""``stetho chest``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from stetho.cli import options
from stetho.cli.options import CohortArguments, Json, Labels, Names, Overrides, Overwrite, Sheets, Where

command = typer.Typer(help="Several sensors: maps, sources, sounding and precordial motion.", no_args_is_help=True)

Layout = Annotated[Path | None, typer.Option(metavar="SHEET", help="Where the sensors were, a row for each.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write report.html, the tables and the JSON here.")]


def _run(method: str, source: Any, overrides: Sequence[str] | None, as_json: bool, **more: Any) -> None:
    from stetho.files import to_json
    from stetho.stages.chest.methods import analyze_chest

    result = analyze_chest(method, source, overrides=overrides or (), **more)
    print(to_json(result.values) if as_json else "\n".join(result.summary))
    options.exit_if_skipped(result.skipped)


@command.command("map")
def map_(
    arguments: CohortArguments,
    layout: Layout = None,
    out: Out = None,
    as_json: Json = False,
    marks: options.Marks = None,
    labels: Labels = None,
    names: Names = None,
    where: Where = None,
    sheets: Sheets = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw any feature on the chest, and compare left with right.

    Takes a folder or a sheet with a file per site, or one file with a channel per site.

    \b
    Common settings:
      map.feature=crackles.rate_per_s   the feature to open with
      features=crackles,wheezes         which features to measure
    """
    paths, overrides = options.split_arguments(arguments)
    source = paths[0] if len(paths) == 1 else paths
    cohort = {"labels": labels, "names": names, "where": where or (), "sheets": sheets or ()}
    _run("map", source, overrides, as_json, layout=layout, out=out, overwrite=overwrite, marks=marks, **cohort)


def _add(method: str, description: str) -> None:
    @command.command(method, help=description)
    def measure(
        source: Annotated[
            str, typer.Argument(metavar="INPUT", help="A multi-channel audio, EDF or WFDB file.", show_default=False)
        ],
        overrides: Overrides = None,
        layout: Layout = None,
        out: Out = None,
        as_json: Json = False,
        sheets: Sheets = None,
        overwrite: Overwrite = False,
    ) -> None:
        _run(method, source, overrides, as_json, layout=layout, out=out, overwrite=overwrite, sheets=sheets or ())


_add(
    "locate",
    """Find the distance to wheezes, and the depth of crackles.

    Wheezes need a combined sensor: force in the first channel, displacement in the second. Ordinary microphones give
    coherence, transfer functions, and crackles matched across them.

    \b
    Common settings:
      locate.sensor=combined|microphones
      locate.microphone=holford|flat
    """,
)
_add(
    "sounding",
    """Time a probe's arrivals through the chest.

    The first channel is at the source. `stetho chest probe` writes the sound to play. Speeds need a layout with
    distance_cm.
    """,
)
_add(
    "waves",
    """Measure the speed of surface waves from percussion.

    The first channel is at the indenter. Give the distance to the other sensor, as in waves.distance_cm=6.
    """,
)
_add(
    "precordial",
    """Average heartbeats, and map them over a grid of sites.

    Beats are timed by an ECG channel, or else by the first heart sound. INPUT may also be a folder or a sheet of
    records. A grid's sites have a row and a column in the sheet, or names such as r3c4.

    \b
    Common settings:
      precordial.ecg_channel=2 precordial.breathing_channel=3
      precordial.spacing_cm=3 precordial.quantity=acceleration|displacement
    """,
)


@command.command()
def probe(
    file: Annotated[Path, typer.Argument(help="The WAV or FLAC file to write.", show_default=False)],
    rate_hz: Annotated[int, typer.Option(min=2500, max=192000, help="Its sample rate.")] = 48000,
    overwrite: Overwrite = False,
) -> None:
    """Write the phase-coded sound to play for sounding."""
    from stetho.stages.chest.examples import write_probe

    write_probe(file, rate_hz=rate_hz, overwrite=overwrite)
    print(file)


@command.command()
def example(
    name: Annotated[str, typer.Argument(help="map, locate, crackles, sounding, waves or precordial.")],
    folder: Annotated[Path, typer.Argument(help="The folder to write.")],
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives other noise.")] = 0,
    overwrite: Overwrite = False,
) -> None:
    """Write a simulated input, with its true answer."""
    from stetho.stages.chest.examples import write_example

    arguments = write_example(name, folder, seed=seed, overwrite=overwrite)
    print(f"Wrote {folder}, with the answer in truth.json. Next: stetho chest {arguments} --out {folder}-report")

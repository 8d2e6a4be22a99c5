from pathlib import Path
from typing import Annotated

import typer

from stetho.cli.options import Json, Overwrite

command = typer.Typer(help="Measure, apply or undo a stethoscope's frequency response.", no_args_is_help=True)

Response = Annotated[str, typer.Argument(help="A sheet from `stetho device estimate`, or of frequency_hz and gain_db.")]
Recording = Annotated[str, typer.Argument(help="The recording to filter.")]
OutSound = Annotated[Path, typer.Option(metavar="FILE", help="The WAV or FLAC file to write.")]


@command.command()
def estimate(
    reference: Annotated[str, typer.Argument(help="The reference microphone, or both sensors as two channels.")],
    out: Annotated[Path, typer.Option(metavar="SHEET", help="The response, as CSV, XLSX or Parquet.")],
    device: Annotated[str | None, typer.Argument(help="The stethoscope, recorded at the same time.")] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Measure a response from two sensors that heard the same broadband sound."""
    from stetho.files import to_json
    from stetho.stages import device as stage

    found = stage.estimate_device(reference, device, out=out, overwrite=overwrite)
    print(
        to_json(found)
        if json
        else f"{out}: coherent from {found['trusted_from_hz']:.0f} to {found['trusted_to_hz']:.0f} Hz; strongest at "
        f"{found['peak_hz']:.0f} Hz ({found['peak_gain_db']:+.1f} dB); delay {1000 * found['delay_s']:.1f} ms"
    )


@command.command()
def apply(response: Response, recording: Recording, out: OutSound, overwrite: Overwrite = False) -> None:
    """Hear a microphone recording as through the stethoscope."""
    from stetho.stages.device import filter_recording

    filter_recording(response, recording, out=out, overwrite=overwrite)
    print(out)


@command.command()
def undo(
    response: Response,
    recording: Recording,
    out: OutSound,
    max_boost_db: Annotated[float, typer.Option(min=0, help="The most that a weak frequency is lifted.")] = 30.0,
    overwrite: Overwrite = False,
) -> None:
    """Take the stethoscope's filtering out of one of its recordings."""
    from stetho.stages.device import filter_recording

    filter_recording(response, recording, out=out, undo=True, max_boost_db=max_boost_db, overwrite=overwrite)
    print(out)


@command.command()
def convert(
    recording: Recording,
    source: Annotated[str, typer.Option("--from", metavar="QUANTITY", help="What the sensor measured.")],
    target: Annotated[str, typer.Option("--to", metavar="QUANTITY", help="displacement, velocity or acceleration.")],
    out: OutSound,
    low_hz: Annotated[float, typer.Option(help="Integration fades out below this frequency.")] = 20.0,
    overwrite: Overwrite = False,
) -> None:
    """Convert between displacement, velocity and acceleration."""
    from stetho.stages.device import convert_recording

    factor = convert_recording(recording, source, target, out=out, low_hz=low_hz, overwrite=overwrite)
    print(f"{out}: the {target}, with time in seconds, multiplied by {factor:.6g} to fit the file")


@command.command()
def resonance(
    mass_g: Annotated[float, typer.Option(help="The sensor's mass, in grams.")],
    stiffness: Annotated[
        float | None, typer.Option(help="Of the tissue, in N/m. Default: lower chest, 30 mm disc.")
    ] = None,
) -> None:
    """The frequency at which a sensor resonates on the chest, and what it measures on each side of it."""
    from stetho.measure.device.sensors import CHEST_STIFFNESS_N_PER_M, SENSED, mounted_resonance_hz

    hz = mounted_resonance_hz(mass_g, stiffness_n_per_m=CHEST_STIFFNESS_N_PER_M if stiffness is None else stiffness)
    print(f"Mounted resonance: {hz:.0f} Hz")
    for kind, (below, above) in SENSED.items():
        print(f"  {kind} sensor: {below or 'next to nothing'} under {hz / 2:.0f} Hz, {above} over {2 * hz:.0f} Hz")

import math
from pathlib import Path
from typing import Annotated

import typer

from stetho.cli.options import Json, Overrides, Overwrite


def command(
    recording: Annotated[str, typer.Argument(help="A chest recording; it may have an ECG and a flow channel.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for lung.wav and heart.wav.")],
    overrides: Overrides = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Split a recording into its lung and heart sounds.

    Both files have the recording's rate and length. With an ECG channel, also gives the heart rate in inspiration
    and in expiration. Settings: method=beats|wiener|emd, channel, ecg_channel, flow_channel.
    """
    from stetho.files import to_json
    from stetho.stages.separate import separate

    result = separate(recording, out=out, overrides=overrides or (), overwrite=overwrite)
    if json:
        print(to_json(result))
        return
    for name, path in result["files"].items():
        print(f"{path}: {result['power_shares'][name]:.0%} of the power")
    print(f"Angle between the heart sound and the rest: {result['angle_deg']:.0f} degrees (90 is uncorrelated)")
    rhythm = result["heart_rhythm"]
    if rhythm and math.isfinite(rhythm["beats_per_min"]):
        print(f"Heart rate: {rhythm['beats_per_min']:.0f} a minute, from {rhythm['beats']} R waves")
    if rhythm and math.isfinite(rhythm["rr_ratio"]):
        print(
            f"RR interval: {rhythm['inspiration_rr_s']:.3f} s in inspiration, {rhythm['expiration_rr_s']:.3f} s in "
            f"expiration, ratio {rhythm['rr_ratio']:.2f} (phases from the {rhythm['phases_from']})"
        )

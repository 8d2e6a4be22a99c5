"""``stetho simulate``."""

from pathlib import Path
from typing import Annotated

import typer

from stetho.cli.options import Overrides, Overwrite


def command(
    out: Annotated[Path, typer.Argument(metavar="OUT.wav", help="The WAV or FLAC file to write.", show_default=False)],
    overrides: Overrides = None,
    fit: Annotated[Path | None, typer.Option(metavar="RECORDING", help="Imitate this recording's breathing.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Simulate a recording whose events are known.

    The true breaths, crackles and wheezes are written beside it, as OUT.json and as the Audacity label track OUT.txt.

    \b
    Common settings:
      seed=0 duration_s=20 rate_hz=8000 snr_db=17 heart=false
      breath=normal|bronchial|tracheal breath.cycle_s=4
      crackles=fine|coarse crackles.idw_ms=1.2 crackles.two_cycle_ms=9 crackles.per_breath=5
      wheezes=wheeze|polyphonic|rhonchus|stridor|whistle wheezes.frequency_hz=400
    """
    from stetho.stages.simulate.recording import simulate

    made = simulate(out, overrides=overrides or (), fit=fit, overwrite=overwrite)
    counts = ", ".join(f"{name} {len(getattr(made.truth, name))}" for name in ("breaths", "crackles", "wheezes"))
    print(f"{made.sound}: {made.duration_s:g} s of simulated sound ({counts})")
    print(f"True events: {made.events}, {made.labels}")

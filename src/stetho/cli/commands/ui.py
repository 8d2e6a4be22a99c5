"""``stetho ui``."""

import os
from typing import Annotated

import typer


def command(
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="By default the first free one from 5000.")] = None,
) -> None:
    """Browse the logged runs in MLflow, on this machine only. Ctrl-C stops it."""
    from stetho.stages.ui import server_command

    address, server, environment = server_command(port)
    if not server:
        print(f"The runs are on the server that MLFLOW_TRACKING_URI names: open {address}")
        return
    print(f"Open {address} once the server has started. Ctrl-C stops it.", flush=True)
    if os.name == "posix":
        os.execve(server[0], server, environment)  # so that signals reach the server itself
    import subprocess

    raise typer.Exit(subprocess.call(server, env=environment))

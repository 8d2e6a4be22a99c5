"""MLflow's web pages over stetho's store, on this machine only."""

import atexit
import os
import socket
import subprocess
import sys

from stetho.errors import InputError
from stetho.tracking import store

HOST = "127.0.0.1"
_PORTS = range(5000, 5020)


def ui(port: int | None = None) -> subprocess.Popen[bytes] | None:
    """Serve MLflow's pages over the logged runs, on this machine only, and print their address.

    The server runs in the background, so a notebook stays usable. It ends when Python does.

    Parameters
    ----------
    port : int, optional
        By default the first free one from 5000.

    Returns
    -------
    subprocess.Popen or None
        The server, which ``terminate()`` stops. None if ``MLFLOW_TRACKING_URI`` names one that has its own pages.

    Examples
    --------
    >>> server = stetho.ui()  # doctest: +SKIP
    Open http://127.0.0.1:5000 once the server has started.
    >>> server.terminate()  # doctest: +SKIP
    """
    address, command, environment = server_command(port)
    print(f"Open {address} once the server has started." if command else f"Open {address}", flush=True)
    if not command:
        return None
    server = subprocess.Popen(command, env=environment)
    atexit.register(server.terminate)
    return server


def server_command(port: int | None = None) -> tuple[str, list[str], dict[str, str]]:
    """The address of the pages, and the command and environment that serve them.

    The command is empty if ``MLFLOW_TRACKING_URI`` names a server, which has pages of its own.
    """
    uri = store.chosen_uri()
    if uri.startswith(("http:", "https:")):
        return store.without_password(uri), [], {}
    if not uri and not store.database_path().exists():
        raise InputError(
            f"No run has been logged to {store.database_path()}. Run `stetho ui` in the folder where you trained, "
            "or set STETHO_HOME; `stetho demo` makes a first run."
        )
    free = next(filter(_is_free, [port] if port else _PORTS), None)
    if free is None:
        raise InputError(f"Port {port or _PORTS[0]} is in use or not allowed. Choose another with --port.")
    command = [sys.executable, "-m", "mlflow", "server", "--host", HOST, "--port", str(free), "--workers", "1"]
    command += ["--backend-store-uri", store.ready_store(), "--default-artifact-root", store.artifact_root()]
    environment = {**os.environ, **store.OFFLINE, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    return f"http://{HOST}:{free}", [*command, "--no-serve-artifacts"], environment


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        if os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # as the server does, so a restart works
        try:
            probe.bind((HOST, port))
        except OSError:
            return False
    return True

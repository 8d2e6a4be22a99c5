"""A review's server, which runs in a thread and listens on this machine's loopback address only."""

from __future__ import annotations

import os
import secrets
import socket
import threading
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Self

import uvicorn

from stetho.errors import InputError
from stetho.review.guard import Guard
from stetho.review.routes import build_app
from stetho.review.workspace import Workspace

_HOST = "127.0.0.1"


class Review:
    """A running review, as `stetho.review` returns it. As a context manager, it stops at the end of the block.

    Attributes
    ----------
    address : str
        What to open in a browser. Whoever has it on this machine can hear the recordings.
    marks : Path
        The folder in which the marks are saved.
    """

    def __init__(self, workspace: Workspace, port: int | None) -> None:
        self._workspace, memory, token = workspace, workspace.memory, secrets.token_urlsafe(24)
        try:
            listener = _listen(port, memory.port)
        except InputError:
            workspace.close()
            raise
        memory.port = listener.getsockname()[1]
        memory.save()
        self.address: str = f"http://{_HOST}:{memory.port}/{token}/"
        self.marks: Path = workspace.setup.marks_folder
        config = uvicorn.Config(
            Guard(build_app(workspace, token), [token, memory.key]),
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=3,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), name="stetho-review", daemon=True)
        self._thread.start()

    def wait(self) -> None:
        """Serve until Ctrl-C, and then stop."""
        with self, suppress(KeyboardInterrupt):
            while self._thread.is_alive():
                self._thread.join(timeout=0.5)

    def stop(self) -> None:
        """Finish the requests under way, and close the port. Every edit is already saved."""
        self._server.should_exit = True
        self._thread.join()
        self._workspace.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"<Review at {self.address}>"

    def _repr_html_(self) -> str:
        return f'<a href="{self.address}" target="_blank">Open the review</a>. Marks go to {escape(str(self.marks))}.'


def _listen(port: int | None, last_port: int) -> socket.socket:
    """Without a `port`, the last one if it is free, so that a page left open finds the server again."""
    if port is None:
        with suppress(OSError, OverflowError):
            return socket.create_server((_HOST, last_port))
    try:
        return socket.create_server((_HOST, port or 0))
    except (OSError, OverflowError) as error:
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise InputError(f"Cannot listen on port {port}: {cause}. Choose another --port, or leave it out.") from error

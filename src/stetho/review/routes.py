"""The addresses that the page calls, each answered by the `Workspace`."""

from __future__ import annotations

import json
import logging
import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from stetho.cohort.marks import LABELS, kind_of
from stetho.errors import InputError, StethoError
from stetho.report.scripts import WEB_FOLDER
from stetho.review import media, takes
from stetho.review.catalogue import Entry
from stetho.review.edits import Conflict, read_changes
from stetho.review.workspace import Hidden, Workspace

log = logging.getLogger(__name__)

_Value = TypeVar("_Value")

_FOLDERS = {"review/web": Path(__file__).parent / "web", "report/web": WEB_FOLDER}
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
#: Enough to accept every suggestion in some hours of sound at once.
_MOST_BYTES = 16 * 2**20


@dataclass
class _Call:
    """A request that has been read to its end."""

    request: Request
    body: bytes
    _entry: Entry | None

    @property
    def entry(self) -> Entry:
        assert self._entry is not None
        return self._entry

    def text(self, name: str) -> str:
        return self.request.query_params.get(name, "")

    def number(self, name: str) -> float:
        try:
            if math.isfinite(number := float(self.text(name))):
                return number
        except ValueError:
            pass
        raise InputError(f"The request needs a number as its {name}.")

    def field(self, name: str, kind: type[_Value]) -> _Value:
        if not isinstance(value := self._fields.get(name, kind()), kind):
            raise InputError(f"The request needs a {kind.__name__} as its {name}.")
        return value

    def texts(self, name: str) -> list[str]:
        return list(map(str, self.field(name, list)))

    @cached_property
    def _fields(self) -> dict[str, object]:
        try:
            if isinstance(fields := json.loads(self.body), dict):
                return fields
        except (ValueError, RecursionError):
            pass
        raise InputError("The request must be a JSON object.")


def build_app(workspace: Workspace, token: str) -> Starlette:
    """The application, without its guard. `token` is that of the printed address."""

    def session(call: _Call) -> object:
        return workspace.session() | {"token": token, "key": workspace.memory.key, "labels": LABELS}

    def pulse(call: _Call) -> object:
        is_same_run = call.field("token", str) == token
        return workspace.pulse(call.field("turn", int) * is_same_run, call.texts("wanted")[:500]) | {"token": token}

    def edit(call: _Call) -> object:
        winner, changes = call.field("winner", str), read_changes(call.field("changes", list))
        if not call.field("id", str):
            raise InputError("An edit needs an id.")
        chosen = "mine" if winner == "mine" else "theirs" if winner == "theirs" else ""
        return workspace.edit(call.entry, call.field("id", str), changes, chosen)  # type: ignore[arg-type]

    def sound(call: _Call) -> object:
        file = media.sound_file(call.entry.path, workspace.channel, *map(call.number, ("start_s", "end_s")))
        return Response(file, media_type="audio/wav")

    def picture(call: _Call) -> object:
        numbers = map(call.number, ("start_s", "end_s", "top_hz", "columns"))
        return Response(media.picture_file(call.entry.path, workspace.channel, *numbers), media_type="image/jpeg")

    def questions(call: _Call) -> object:
        return workspace.questions(call.field("task", str), call.field("order", str), call.texts("skip"))

    def hear(call: _Call) -> object:
        return takes.hear(takes.read_take(call.body, call.number("rate_hz")), call.number("rate_hz"))

    def record(call: _Call) -> object:
        samples = takes.read_take(call.body, rate_hz := call.number("rate_hz"))
        return workspace.record(samples, rate_hz, call.text("patient").strip(), call.text("site").strip())

    def export(call: _Call) -> object:
        name, content, note = workspace.export(*(call.field(key, str) for key in ("what", "format", "unit")))
        headers = {"Stetho-File": name, "Stetho-Note": quote(note, errors="replace")}
        return Response(content, media_type="application/octet-stream", headers=headers)

    one = "/api/recordings/{id}"
    routes = [
        _route(workspace, "GET", "/api/session", session),
        _route(workspace, "GET", "/api/recordings", lambda call: workspace.listing()),
        _route(workspace, "POST", "/api/pulse", pulse, is_urgent=False),
        _route(workspace, "GET", "/api/kind", lambda call: kind_of(call.text("label"))),
        _route(workspace, "GET", one, lambda call: workspace.open(call.entry)),
        _route(workspace, "POST", f"{one}/edits", edit),
        _route(workspace, "GET", f"{one}/findings", lambda call: workspace.findings(call.entry)),
        _route(workspace, "GET", f"{one}/call", lambda call: workspace.model_call(call.entry)),
        _route(workspace, "GET", f"{one}/sound", sound),
        _route(workspace, "GET", f"{one}/spectrogram", picture),
        _route(workspace, "POST", "/api/questions", questions, is_urgent=False),
        _route(workspace, "POST", "/api/takes/hear", hear, most_bytes=takes.MOST_BYTES),
        _route(workspace, "POST", "/api/takes", record, most_bytes=takes.MOST_BYTES),
        _route(workspace, "POST", "/api/export", export),
    ]
    app = Starlette(routes=[*routes, *_file_routes()])
    app.router.redirect_slashes = False
    return app


def _file_routes() -> list[Route]:
    """A route for each of the page's own files, so that no path from a request ever reaches the disk."""

    def route(address: str, file: Path) -> Route:
        async def endpoint(request: Request) -> Response:
            return Response(file.read_bytes(), media_type=_TYPES[file.suffix])

        return Route(address, endpoint)

    files = {
        f"/{name}/{file.relative_to(folder).as_posix()}": file
        for name, folder in _FOLDERS.items()
        for file in folder.rglob("*")
        if file.suffix in _TYPES and file.suffix != ".html"
    }
    return [route(*pair) for pair in {"/": _FOLDERS["review/web"] / "index.html", **files}.items()]


def _route(
    workspace: Workspace,
    method: str,
    path: str,
    answer: Callable[[_Call], object],
    *,
    most_bytes: int = _MOST_BYTES,
    is_urgent: bool = True,
) -> Route:
    """`answer` runs in a thread, and gives a response or JSON's values. Background work waits if it `is_urgent`."""

    def respond(call: _Call, entry: Entry | None) -> Response:
        try:
            with workspace.progress.giving_way() if is_urgent else nullcontext():
                result = answer(call)
            return result if isinstance(result, Response) else _json(result)
        except Conflict as conflict:
            return _json({"error": "These marks have been changed elsewhere.", "theirs": conflict.theirs}, 409)
        except StethoError as error:
            status = 403 if isinstance(error, Hidden) else 400 if isinstance(error, InputError) else 500
            return _json({"error": workspace.said(entry, str(error))}, status)
        except Exception as error:
            log.debug("%s failed.", path, exc_info=True)
            return _json({"error": workspace.said(entry, f"stetho failed ({type(error).__name__}: {error}).")}, 500)

    async def endpoint(request: Request) -> Response:
        entry = workspace.entries.get(request.path_params.get("id", ""))
        if entry is None and "id" in request.path_params:
            return _json({"error": "This cohort has no such recording."}, 404)
        body = await _body(request, most_bytes)
        if body is None:
            return _json({"error": f"A request may hold {most_bytes // 2**20} MB at most."}, 413)
        return await run_in_threadpool(respond, _Call(request, body, entry), entry)

    return Route(path, endpoint, methods=[method])


async def _body(request: Request, most_bytes: int) -> bytes | None:
    """None if it is too long, or was cut off."""
    if int(request.headers.get("content-length", 0)) > most_bytes:
        return None
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > most_bytes:
                return None
    except ClientDisconnect:
        return None
    return bytes(body)


def _json(value: object, status: int = 200) -> Response:
    return Response(json.dumps(value, allow_nan=False, separators=(",", ":")), status, media_type="application/json")

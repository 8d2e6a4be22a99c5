"""Admits only the user's own browser. Every path begins with a secret, which is taken off before it is routed."""

import re
import secrets
from collections.abc import Sequence

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

#: Any port, since SSH may forward another. A name that only resolves to this machine is not among them.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """Wraps an ASGI application. A request needs one of the `tokens`, a loopback Host, and no other Origin."""

    def __init__(self, app: ASGIApp, tokens: Sequence[str]) -> None:
        self._app, self._tokens = app, [token.encode() for token in tokens]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        token, slash, rest = scope["path"].removeprefix("/").partition("/")
        answer: ASGIApp | None = self._refusal(Headers(scope=scope), token)
        if answer is None:
            answer = self._app if slash else RedirectResponse(f"/{token}/")
        await answer({**scope, "path": f"/{rest}"}, receive, send_guarded)

    def _refusal(self, headers: Headers, token: str) -> Response | None:
        host = headers.get("host", "")
        if not _LOOPBACK.fullmatch(host) or headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("stetho review answers only its own page, at 127.0.0.1 or localhost.", 403)
        if not any(secrets.compare_digest(token.encode(errors="replace"), own) for own in self._tokens):
            return PlainTextResponse("Open the whole address that stetho review printed. It is new at each start.", 403)
        return None

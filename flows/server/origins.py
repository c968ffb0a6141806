"""Keeps foreign web pages out of a server that asks for no password.

CORS only hides replies: a page could still post a run, open a WebSocket, or point its own name at loopback.
"""

from collections.abc import Collection
from typing import Any
from urllib.parse import urlsplit

_REFUSAL = (
    b"This server has no login, so it serves only its own pages and PREFECT_SERVER_CORS_ALLOWED_ORIGINS.\n"
)


class OwnPagesOnly:
    """ASGI middleware. ``origins`` are the server's own and any others that its user allows."""

    def __init__(self, app: Any, origins: Collection[str]) -> None:
        self.app, self.origins = app, origins
        self.hosts = {"localhost", "127.0.0.1", "::1", *(urlsplit(origin).hostname for origin in origins)}

    async def __call__(self, scope: dict[str, Any], receive: Any, send: Any) -> None:
        if scope["type"] == "lifespan" or scope["path"] == "/api/health" or self._allows(scope):
            await self.app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            headers = [(b"content-type", b"text/plain")]
            await send({"type": "http.response.start", "status": 403, "headers": headers})
            await send({"type": "http.response.body", "body": _REFUSAL})

    def _allows(self, scope: dict[str, Any]) -> bool:
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]}
        host, origin = headers.get("host", ""), headers.get("origin")
        try:
            if urlsplit(f"//{host}").hostname not in self.hosts:
                return False
        except ValueError:
            return False
        # A proxy may replace the host, but the browser still says whether the page is its own.
        own_page = origin in (None, f"http://{host}") or headers.get("sec-fetch-site") == "same-origin"
        return own_page or origin in self.origins

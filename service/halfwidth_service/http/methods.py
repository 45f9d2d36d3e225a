"""Supports HEAD on every route that has GET, and lists the methods that a path allows."""

from fastapi import Request
from starlette.routing import Match
from starlette.types import ASGIApp, Receive, Scope, Send

_METHODS = ("GET", "PUT", "POST", "DELETE")
_HEAD_ONLY = "halfwidth.head_only"


class HeadAsGet:
    """Middleware that routes a HEAD request as a GET. Uvicorn still drops the body of the answer."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") == "HEAD":
            scope = {**scope, "method": "GET", _HEAD_ONLY: True}
        await self._app(scope, receive, send)


def is_head(request: Request) -> bool:
    """Whether only the headers are wanted, so that a stream needn't begin."""
    return _HEAD_ONLY in request.scope


def allowed_methods(request: Request) -> list[str]:
    """The methods of all routes at the request's path. Starlette would name only the first route's."""
    allowed = []
    for method in _METHODS:
        scope = {"type": "http", "method": method, "path": request.scope["path"], "headers": []}
        if any(route.matches(scope)[0] is Match.FULL for route in request.app.routes):
            allowed += ["GET", "HEAD"] if method == "GET" else [method]
    return allowed

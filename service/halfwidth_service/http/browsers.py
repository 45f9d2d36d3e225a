"""The Content-Security-Policy, and the page at `/docs`, which needs one of its own."""

import base64
import hashlib
import re

from fastapi import FastAPI, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADER = "content-security-policy"
_POLICY = (
    "default-src 'self'; img-src 'self' data: blob:; frame-ancestors 'none'; "
    "base-uri 'none'; form-action 'self'; object-src 'none'"
)
_ALWAYS = [(b"x-content-type-options", b"nosniff"), (b"referrer-policy", b"no-referrer")]


class Policy:
    """On the answers to GET and HEAD, which are what a browser can be led to show."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "GET":
            await self._app(scope, receive, send)
            return

        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = headers = [*message.get("headers", ()), *_ALWAYS]
                if _HEADER.encode() not in dict(headers):
                    headers.append((_HEADER.encode(), _POLICY.encode()))
            await send(message)

        await self._app(scope, receive, with_policy)


def install_docs(app: FastAPI) -> None:
    """Swagger UI may load exactly the files that FastAPI's page names, and run its one inline script."""
    response = get_swagger_ui_html(
        openapi_url="openapi.json", title="halfwidth", swagger_favicon_url="data:,"
    )
    page = bytes(response.body).decode()
    scripts = re.findall(r'<script src="([^"]+)"', page)
    for inline in re.findall(r"<script>(.*?)</script>", page, re.DOTALL):
        scripts.append(f"'sha256-{base64.b64encode(hashlib.sha256(inline.encode()).digest()).decode()}'")
    styles = re.findall(r'rel="stylesheet" href="([^"]+)"', page)
    policy = f"{_POLICY}; script-src {' '.join(scripts)}; style-src 'unsafe-inline' {' '.join(styles)}"

    @app.get("/docs", include_in_schema=False)
    async def docs() -> Response:
        return HTMLResponse(page, headers={_HEADER: policy})

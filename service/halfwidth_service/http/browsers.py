"""Security headers for browsers, and the page at `/docs`, which needs a policy of its own."""

import base64
import hashlib
import re

from fastapi import FastAPI, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_POLICY_HEADER = "content-security-policy"
_POLICY = (
    "default-src 'self'; img-src 'self' data: blob:; frame-ancestors 'none'; "
    "base-uri 'none'; form-action 'self'; object-src 'none'"
)
_OTHER_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"referrer-policy", b"no-referrer")]


class SecurityHeaders:
    """Middleware that adds security headers to the answers to GET and HEAD, which a browser may display."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "GET":
            await self._app(scope, receive, send)
            return

        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = [*message.get("headers", ()), *_OTHER_HEADERS]
                message["headers"] = headers
                if _POLICY_HEADER.encode() not in dict(headers):
                    headers.append((_POLICY_HEADER.encode(), _POLICY.encode()))
            await send(message)

        await self._app(scope, receive, with_policy)


def install_docs(app: FastAPI) -> None:
    """Add Swagger UI at `/docs`. Its policy allows only the files and the inline script of FastAPI's page."""
    response = get_swagger_ui_html(
        openapi_url="openapi.json", title="halfwidth", swagger_favicon_url="data:,"
    )
    page = bytes(response.body).decode()
    scripts = re.findall(r'<script src="([^"]+)"', page)
    for inline in re.findall(r"<script>(.*?)</script>", page, re.DOTALL):
        digest = hashlib.sha256(inline.encode()).digest()
        scripts.append(f"'sha256-{base64.b64encode(digest).decode()}'")
    styles = re.findall(r'rel="stylesheet" href="([^"]+)"', page)
    policy = f"{_POLICY}; script-src {' '.join(scripts)}; style-src 'unsafe-inline' {' '.join(styles)}"

    @app.get("/docs", include_in_schema=False)
    async def docs() -> Response:
        return HTMLResponse(page, headers={_POLICY_HEADER: policy})

"""Access control: who may read, and who may write."""

import hmac
from functools import lru_cache
from urllib.parse import urlsplit

from pydantic import SecretStr
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from halfwidth_service.http.problems import problem
from halfwidth_service.settings import Settings, is_loopback

_READ_METHODS = ("GET", "OPTIONS")
_PATHS_NEEDING_TOKEN = ("/v1", "/metrics")
_OPEN_PATHS = ("/healthz", "/readyz")


def _matches(given: bytes, token: SecretStr | None) -> bool:
    """Compare in constant time, so that timing reveals nothing of the token."""
    return token is not None and hmac.compare_digest(given, token.get_secret_value().encode())


@lru_cache(maxsize=64)
def _parse_host(host: str) -> tuple[str, bool]:
    """The name in a Host header, without its port, and whether it is a loopback name."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
    except ValueError:
        name = ""
    return name, is_loopback(name)


class AccessControl:
    """Middleware that refuses callers who may not use the service.

    If the service has a token, the API and the metrics need it. Otherwise the Host and Origin headers are
    checked, so that a web page of another site can't use the service through a visitor's browser.
    """

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings
        self._hosts = {host.lower() for host in settings.allowed_hosts}
        self._origins = {origin.lower().rstrip("/") for origin in settings.cors_origins}
        self._any_host = settings.allow_open and not self._hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if scope["type"] == "http" and scope["path"] not in _OPEN_PATHS:
            headers = dict(scope["headers"])
            refusal = self._check_token(scope, headers) if self._settings.token else self._check_site(headers)
        await (refusal or self._app)(scope, receive, send)

    def _check_token(self, scope: Scope, headers: dict[bytes, bytes]) -> Response | None:
        """The refusal to send, or `None` if the request's token allows it."""
        if not scope["path"].startswith(_PATHS_NEEDING_TOKEN):
            return None
        scheme, _, credentials = headers.get(b"authorization", b"").partition(b" ")
        given = credentials.strip() if scheme.lower() == b"bearer" else b""
        may_write = _matches(given, self._settings.token)
        may_read = _matches(given, self._settings.read_token)
        if may_write or (may_read and scope["method"] in _READ_METHODS):
            return None
        if may_read:
            return problem(403, "read_only_token", "this token may only read: use the write token")
        detail = (
            "the token is missing or wrong: send it as 'Authorization: Bearer TOKEN', or set HALFWIDTH_TOKEN"
        )
        return problem(401, "unauthorized", detail, {"WWW-Authenticate": "Bearer"})

    def _check_site(self, headers: dict[bytes, bytes]) -> Response | None:
        """The refusal to send, or `None` if the request's Host and Origin are allowed."""
        host = headers.get(b"host", b"localhost").decode("latin-1").lower()
        origin = headers.get(b"origin", b"").decode("latin-1").lower()
        name, is_local = _parse_host(host)
        if not (self._any_host or name in self._hosts or is_local):
            detail = (
                f"the service doesn't answer to {name:.100}: set HALFWIDTH_TOKEN, or HALFWIDTH_ALLOWED_HOSTS"
            )
            return problem(403, "foreign_host", detail)
        is_listed = origin in self._origins or "*" in self._origins
        is_same_site = origin.partition("://")[2] == host
        if origin and not (is_listed or is_same_site):
            detail = f"pages of {origin:.100} may not use this service: add that to HALFWIDTH_CORS_ORIGINS"
            return problem(403, "foreign_origin", detail)
        return None

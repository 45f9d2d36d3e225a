"""Who may read, and who may write."""

import hmac
from functools import lru_cache
from urllib.parse import urlsplit

from pydantic import SecretStr
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from halfwidth_service.http.problems import problem
from halfwidth_service.settings import Settings, is_loopback

_READS = ("GET", "OPTIONS")
_GUARDED = ("/v1", "/metrics")
_PROBES = ("/healthz", "/readyz")


def _matches(given: bytes, token: SecretStr | None) -> bool:
    return token is not None and hmac.compare_digest(given, token.get_secret_value().encode())


@lru_cache(maxsize=64)
def _host_name(host: str) -> tuple[str, bool]:
    """Without its port, and whether it is loopback's."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
    except ValueError:
        name = ""
    return name, is_loopback(name)


class Access:
    """With a token, the data routes need it. Without one, web pages of other sites are kept out."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        self._hosts = {host.lower() for host in settings.allowed_hosts}
        self._origins = {origin.lower().rstrip("/") for origin in settings.cors_origins}
        self._any_host = settings.allow_open and not self._hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if scope["type"] == "http" and scope["path"] not in _PROBES:
            headers = dict(scope["headers"])
            refusal = self._by_token(scope, headers) if self._settings.token else self._by_site(headers)
        await (refusal or self._app)(scope, receive, send)

    def _by_token(self, scope: Scope, headers: dict[bytes, bytes]) -> Response | None:
        if not scope["path"].startswith(_GUARDED):
            return None
        scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
        given = given.strip() if scheme.lower() == b"bearer" else b""
        writes, reads = _matches(given, self._settings.token), _matches(given, self._settings.read_token)
        if writes or (reads and scope["method"] in _READS):
            return None
        if reads:
            return problem(403, "read_only_token", "this token may only read: use the write token")
        detail = (
            "the token is missing or wrong: send it as 'Authorization: Bearer TOKEN', or set HALFWIDTH_TOKEN"
        )
        return problem(401, "unauthorized", detail, {"WWW-Authenticate": "Bearer"})

    def _by_site(self, headers: dict[bytes, bytes]) -> Response | None:
        host = headers.get(b"host", b"localhost").decode("latin-1").lower()
        origin = headers.get(b"origin", b"").decode("latin-1").lower()
        name, local = _host_name(host)
        if not (self._any_host or name in self._hosts or local):
            detail = (
                f"the service doesn't answer to {name:.100}: set HALFWIDTH_TOKEN, or HALFWIDTH_ALLOWED_HOSTS"
            )
            return problem(403, "foreign_host", detail)
        if origin and not self._origins & {origin, "*"} and origin.partition("://")[2] != host:
            detail = f"pages of {origin:.100} may not use this service: add that to HALFWIDTH_CORS_ORIGINS"
            return problem(403, "foreign_origin", detail)
        return None

"""HTTP to the service. Every foreign error is translated here."""

import math
import os
import random
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any, TypeVar
from urllib.parse import quote, urlsplit

import httpx2
from pydantic import BaseModel, ValidationError

from halfwidth import __version__
from halfwidth_core.errors import HalfwidthError, InputError, OffsetError

DEFAULT_URL = "http://127.0.0.1:8000"
_PASSING = (408, 429, 502, 503, 504)
_REFUSED_INPUT = (400, 404, 409, 413, 415, 422)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 10.0
_CONNECTIONS = 16
_POLLS_AT_ONCE, _POLL_PAUSE = 16, 0.25

Model = TypeVar("Model", bound=BaseModel)


class ServiceError(HalfwidthError):
    """The service couldn't be reached, failed, or refused the token. `status` is `None` with no answer."""

    def __init__(self, code: str, detail: str, status: int | None = None, retry_after: float = 0) -> None:
        super().__init__(code, detail)
        self.args = (code, detail, status, retry_after)
        self.status = status
        self.retry_after = retry_after

    @property
    def passing(self) -> bool:
        """Whether the same request may succeed later."""
        return self.status is None or self.status in _PASSING

    @property
    def is_outage(self) -> bool:
        """Whether the fault is the service's or a proxy's, so a writer should keep its draws and wait."""
        return self.passing or (self.status or 0) >= 500 or self.code == "unexpected_answer"


def pauses() -> Iterator[float]:
    """Seconds between attempts. The jitter has its own generator, since a sampler may use the global one."""
    jitter, longest = random.Random(), _FIRST_PAUSE
    while True:
        yield jitter.uniform(longest / 2, longest)
        longest = min(2 * longest, _LONGEST_PAUSE)


def path_of(run: str, chain: str | None = None) -> str:
    return f"/v1/runs/{quote(run, safe='')}" + ("" if chain is None else f"/chains/{quote(chain, safe='')}")


class Transport:
    def __init__(self, url: str | None, token: str | None, timeout: float, patience: float) -> None:
        given = url or os.environ.get("HALFWIDTH_URL") or DEFAULT_URL
        token = (token or os.environ.get("HALFWIDTH_TOKEN") or "").strip()
        if not token.isprintable():
            raise InputError("invalid_token", "the token has a control character in it")
        # The service goes by the agent to know which fields of a spec this client can read.
        headers = {"User-Agent": f"halfwidth/{__version__}".encode()}
        if token:
            headers["Authorization"] = b"Bearer " + token.encode()
        try:
            parts = urlsplit(given)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError
            self._http = httpx2.Client(
                base_url=given,
                headers=list(headers.items()),  # type: ignore[arg-type]
                timeout=httpx2.Timeout(timeout, connect=min(timeout, 10), pool=None),
                limits=httpx2.Limits(max_keepalive_connections=_CONNECTIONS),
            )
        except (ValueError, httpx2.InvalidURL):
            raise InputError("invalid_url", f"the service's URL must look like {DEFAULT_URL}") from None
        self.url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl().rstrip("/")
        self.patience, self._turns = patience, threading.Semaphore(_CONNECTIONS)
        self._next_poll = -math.inf

    def may_poll(self) -> bool:
        """Idle writers share a small allowance, so that a thousand of them leave room for the pushes."""
        if self._next_poll > (now := time.monotonic()):
            return False
        self._next_poll = max(self._next_poll, now - _POLLS_AT_ONCE * _POLL_PAUSE) + _POLL_PAUSE
        return True

    def close(self) -> None:
        self._http.close()

    def once(
        self,
        method: str,
        path: str,
        params: Mapping[str, Any] | None = None,
        body: bytes | str | IO[bytes] | None = None,
        media_type: str = "application/json",
    ) -> bytes:
        """The body of the answer to one attempt."""
        headers = None if body is None else {"Content-Type": media_type}
        with self._reaching():
            response = self._http.request(method, path, params=params, content=body, headers=headers)
        if not response.is_success:
            raise self._error(response)
        return response.content

    def download(self, path: str, file: IO[bytes]) -> None:
        with self._reaching(), self._http.stream("GET", path) as response:
            if not response.is_success:
                response.read()
                raise self._error(response)
            file.writelines(response.iter_bytes())

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        if self._http.is_closed:
            raise InputError("client_closed", "the client is closed: make a new one")
        try:
            # The pool's own queue costs time as the square of its length.
            with self._turns:
                yield
        except httpx2.RequestError as error:
            raise ServiceError(
                "unreachable",
                f"no answer from {self.url} ({str(error) or type(error).__name__}): "
                "check the URL, and that `halfwidth serve` is running",
            ) from None

    def send(
        self, method: str, path: str, params: Mapping[str, Any] | None = None, body: str | None = None
    ) -> bytes:
        """Try for `patience` seconds. The request must be safe to repeat."""
        deadline, waits = time.monotonic() + self.patience, pauses()
        while True:
            try:
                return self.once(method, path, params, body)
            except ServiceError as error:
                pause = error.retry_after + next(waits)
                if not error.passing or time.monotonic() + pause > deadline:
                    raise
            time.sleep(pause)

    def parse(self, model: type[Model], content: bytes) -> Model:
        try:
            return model.model_validate_json(content)
        except ValidationError:
            raise self._foreign(200) from None

    def _foreign(self, status: int, retry_after: float = 0) -> ServiceError:
        detail = f"the answer from {self.url} (HTTP {status}) isn't a halfwidth service's: check the URL"
        if status in _PASSING:
            detail = f"a proxy at {self.url} answers HTTP {status}: the service behind it is away or busy"
        return ServiceError("unexpected_answer", detail, status, retry_after)

    def _error(self, response: httpx2.Response) -> HalfwidthError:
        status, asked = response.status_code, response.headers.get("retry-after", "")
        retry_after = min(float(asked), 300) if asked.isdecimal() else 0
        try:
            problem = response.json()
            code, detail = str(problem["code"]), str(problem["detail"])
        except (ValueError, KeyError, TypeError):
            if status == 413:
                return InputError("too_large", f"a proxy in front of {self.url} refuses a body of that size")
            return self._foreign(status, retry_after)
        if "next_offset" in problem:
            return OffsetError(code, detail, problem["next_offset"])
        if status in _REFUSED_INPUT:
            return InputError(code, detail)
        return ServiceError(code, detail, status, retry_after)

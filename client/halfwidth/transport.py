"""HTTP requests to the service, with retries. Errors of the HTTP library are translated into ours here."""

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

from halfwidth_core import __version__
from halfwidth_core.errors import HalfwidthError, InputError, OffsetError

DEFAULT_URL = "http://127.0.0.1:8000"
_TEMPORARY_STATUSES = (408, 429, 502, 503, 504)
_BAD_INPUT_STATUSES = (400, 404, 409, 413, 415, 422)
_FIRST_PAUSE_SECONDS = 0.05
_MAX_PAUSE_SECONDS = 10.0
"""Longer pauses spare a struggling service, but make a client slower to notice that it is back."""
_MAX_CONNECTIONS = 16
"""Requests that one client has under way at once. More would load the service, and fewer delay the chains."""
_POLL_INTERVAL_SECONDS = 0.25
"""The average time between the polls of all a client's idle chains. With less, they hear of a stop sooner."""
_POLL_BURST = 16
"""How many polls can be saved up, so that a client with few chains never has to wait for its turn."""

Model = TypeVar("Model", bound=BaseModel)
_Params = Mapping[str, Any] | None


class ServiceError(HalfwidthError):
    """The service couldn't be reached, failed, or refused the token.

    The arguments are also attributes of the error.

    Args:
        code: A short name for the cause, such as `"unreachable"`, for programs to test.
        detail: What went wrong and what to do about it, for people to read.
        status: The HTTP status, or `None` if there was no answer.
        retry_after: The seconds that the service asked the client to wait before it tries again.
    """

    def __init__(self, code: str, detail: str, status: int | None = None, retry_after: float = 0) -> None:
        super().__init__(code, detail)
        self.args = (code, detail, status, retry_after)
        self.status = status
        self.retry_after = retry_after

    @property
    def passing(self) -> bool:
        """Whether the fault is temporary, so that the same request may succeed later."""
        return self.status is None or self.status in _TEMPORARY_STATUSES

    @property
    def is_outage(self) -> bool:
        """Whether the service or a proxy is at fault, so that a writer should keep its draws and wait."""
        return self.passing or (self.status or 0) >= 500 or self.code == "unexpected_answer"


def pauses() -> Iterator[float]:
    """Yield the seconds to wait before each retry: exponential backoff, with jitter."""
    # A private generator leaves the global one alone, which a seeded sampler may be using.
    jitter = random.Random()
    ceiling = _FIRST_PAUSE_SECONDS
    while True:
        yield jitter.uniform(ceiling / 2, ceiling)
        ceiling = min(2 * ceiling, _MAX_PAUSE_SECONDS)


def path_of(run: str, chain: str | None = None) -> str:
    """Return the URL path of a run, or of one of its chains."""
    run_path = f"/v1/runs/{quote(run, safe='')}"
    return run_path if chain is None else f"{run_path}/chains/{quote(chain, safe='')}"


def request_json(body: BaseModel) -> str:
    """Return a spec or rule as JSON without its defaults, since an older service refuses a later field."""
    return body.model_dump_json(exclude_defaults=True)


class Transport:
    """A pool of connections to one service, shared by a `Client` and all its runs and chains.

    The arguments are those of `Client`. A request raises `InputError` if the service refuses its input, and
    `ServiceError` if it fails in any other way.
    """

    def __init__(self, url: str | None, token: str | None, timeout: float, patience: float) -> None:
        base_url = url or os.environ.get("HALFWIDTH_URL") or DEFAULT_URL
        token = (token or os.environ.get("HALFWIDTH_TOKEN") or "").strip()
        if not token.isprintable():
            raise InputError("invalid_token", "the token has a control character in it")
        # The version tells the service which fields of a spec this client can read.
        headers = [(b"User-Agent", f"halfwidth/{__version__}".encode())]
        if token:
            headers.append((b"Authorization", b"Bearer " + token.encode()))
        try:
            parts = urlsplit(base_url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError
            self._http = httpx2.Client(
                base_url=base_url,
                headers=headers,
                timeout=httpx2.Timeout(timeout, connect=min(timeout, 10), pool=None),
                limits=httpx2.Limits(max_keepalive_connections=_MAX_CONNECTIONS),
            )
        except (ValueError, httpx2.InvalidURL):
            raise InputError("invalid_url", f"the service's URL must look like {DEFAULT_URL}") from None
        self.url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl().rstrip("/")
        """The service's URL without any user name or password, so that messages can show it."""
        self.patience = patience
        self._free_connections = threading.Semaphore(_MAX_CONNECTIONS)
        self._next_poll_at = -math.inf

    def request(
        self, model: type[Model], method: str, path: str, params: _Params = None, body: str | None = None
    ) -> Model:
        """Make a request, and return its answer as a `model`.

        After a temporary fault it tries again for `patience` seconds, so the request must be safe to repeat.
        """
        deadline = time.monotonic() + self.patience
        backoff = pauses()
        while True:
            try:
                return self.parse(model, self.request_once(method, path, params, body))
            except ServiceError as error:
                pause = error.retry_after + next(backoff)
                if not error.passing or time.monotonic() + pause > deadline:
                    raise
            time.sleep(pause)

    def request_once(
        self,
        method: str,
        path: str,
        params: _Params = None,
        body: bytes | str | IO[bytes] | None = None,
        media_type: str = "application/json",
    ) -> bytes:
        """Make a request with no retries, and return the body of its answer."""
        headers = None if body is None else {"Content-Type": media_type}
        with self._connection():
            response = self._http.request(method, path, params=params, content=body, headers=headers)
        if not response.is_success:
            raise self._error_from(response)
        return response.content

    def download(self, path: str, file: IO[bytes]) -> None:
        """Stream the answer to a GET into `file`, with no retries."""
        with self._connection(), self._http.stream("GET", path) as response:
            if not response.is_success:
                response.read()
                raise self._error_from(response)
            file.writelines(response.iter_bytes())

    def parse(self, model: type[Model], content: bytes) -> Model:
        """Read the body of an answer as a `model`, or raise `ServiceError` if it isn't one."""
        try:
            return model.model_validate_json(content)
        except ValidationError:
            raise self._unexpected_answer(200) from None

    def may_poll(self) -> bool:
        """Return whether an idle chain may ask for the decision now, and if so count its poll.

        A client's chains share one rate limit, so that a thousand idle ones leave room for the pushes.
        """
        now = time.monotonic()
        if self._next_poll_at > now:
            return False
        earliest = now - _POLL_BURST * _POLL_INTERVAL_SECONDS
        self._next_poll_at = max(self._next_poll_at, earliest) + _POLL_INTERVAL_SECONDS
        return True

    def close(self) -> None:
        """Close the connections. Later requests raise `InputError`."""
        self._http.close()

    @contextmanager
    def _connection(self) -> Iterator[None]:
        """Wait for a free connection, and turn a network error inside the block into a `ServiceError`."""
        if self._http.is_closed:
            raise InputError("client_closed", "the client is closed: make a new one")
        try:
            # Threads wait here and not in the HTTP pool, whose queue takes time quadratic in its length.
            with self._free_connections:
                yield
        except httpx2.RequestError as error:
            raise ServiceError(
                "unreachable",
                f"no answer from {self.url} ({str(error) or type(error).__name__}): "
                "check the URL, and that `halfwidth serve` is running",
            ) from None

    def _error_from(self, response: httpx2.Response) -> HalfwidthError:
        """Return the exception for an answer whose status is an error."""
        status = response.status_code
        retry_header = response.headers.get("retry-after", "")
        retry_after = min(float(retry_header), 300) if retry_header.isdecimal() else 0
        try:
            problem = response.json()
            code = str(problem["code"])
            detail = str(problem["detail"])
        except (ValueError, KeyError, TypeError):
            if status == 413:
                return InputError("too_large", f"a proxy in front of {self.url} refuses a body of that size")
            return self._unexpected_answer(status, retry_after)
        if "next_offset" in problem:
            return OffsetError(code, detail, problem["next_offset"])
        if status in _BAD_INPUT_STATUSES:
            return InputError(code, detail)
        return ServiceError(code, detail, status, retry_after)

    def _unexpected_answer(self, status: int, retry_after: float = 0) -> ServiceError:
        """Return the exception for an answer that came from a proxy or from some other server."""
        detail = f"the answer from {self.url} (HTTP {status}) isn't a halfwidth service's: check the URL"
        if status in _TEMPORARY_STATUSES:
            detail = f"a proxy at {self.url} answers HTTP {status}: the service behind it is away or busy"
        return ServiceError("unexpected_answer", detail, status, retry_after)

"""The route that streams a run's decision as server-sent events."""

import asyncio
import threading
import time
from collections.abc import AsyncIterator

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from halfwidth_core.errors import HalfwidthError
from halfwidth_service.engine import Engine
from halfwidth_service.http.exchange import RunName, decision_tag, decode_name, engine_of
from halfwidth_service.http.methods import is_head
from halfwidth_service.http.problems import problem, problem_docs
from halfwidth_service.store.connection import REDIS_ERRORS

router = APIRouter(prefix="/v1/runs/{run}", tags=["views"], responses=problem_docs(401, 404, 422, 429, 503))

_MEDIA_TYPE = "text/event-stream"
_POLL_SECONDS = 0.5
_KEEP_ALIVE_SECONDS = 15
"""After this long without an event, a comment is sent, so that proxies keep the stream open."""


class _LimitedStream(StreamingResponse):
    """A streaming response that becomes a 429 if too many streams are open already."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        state = scope["app"].state
        limit = state.settings.max_event_streams
        if state.open_streams >= limit:
            detail = (
                f"{limit} event streams are open already: "
                "poll /decision, or raise HALFWIDTH_MAX_EVENT_STREAMS"
            )
            await problem(429, "too_many_streams", detail, {"Retry-After": "5"})(scope, receive, send)
            return
        state.open_streams += 1
        try:
            await super().__call__(scope, receive, send)
        finally:
            state.open_streams -= 1


async def _events(engine: Engine, name: str, closing: threading.Event) -> AsyncIterator[str]:
    """Yield an event whenever the decision changes.

    The stream ends if Redis fails or the server shuts down. A browser then reconnects by itself.
    """
    sent_tag = None
    sent_at = time.monotonic()
    try:
        while not closing.is_set():
            status = await engine.read_status(name)
            if (tag := decision_tag(status)) != sent_tag:
                yield f"event: decision\nid: {tag}\ndata: {status.decision().model_dump_json()}\n\n"
                sent_tag = tag
                sent_at = time.monotonic()
            elif time.monotonic() - sent_at > _KEEP_ALIVE_SECONDS:
                yield ": no change\n\n"
                sent_at = time.monotonic()
            await asyncio.sleep(_POLL_SECONDS)
    except HalfwidthError as error:
        if error.code == "unknown_run":
            yield "event: deleted\ndata: {}\n\n"
    except REDIS_ERRORS:
        return


@router.get(
    "/events",
    response_class=StreamingResponse,
    responses={200: {"content": {_MEDIA_TYPE: {"schema": {"type": "string"}}}}},
)
async def get_events(request: Request, run: RunName) -> Response:
    """A `decision` event now and at each change, at most twice a second, and `deleted` at the run's end."""
    engine = engine_of(request)
    name = decode_name("run", run)
    await engine.runs.read(name)
    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    events = () if is_head(request) else _events(engine, name, request.app.state.closing)
    return _LimitedStream(events, headers=headers, media_type=_MEDIA_TYPE)

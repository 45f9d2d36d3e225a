"""A run's decision as server-sent events."""

import asyncio
import threading
import time
from collections.abc import AsyncIterator

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from halfwidth_core.errors import HalfwidthError
from halfwidth_service.engine import Engine
from halfwidth_service.http.exchange import RunName, decision_tag, decoded, engine_of
from halfwidth_service.http.methods import is_head
from halfwidth_service.http.problems import documented, problem
from halfwidth_service.store.connection import REDIS_ERRORS

router = APIRouter(prefix="/v1/runs/{run}", tags=["views"], responses=documented(401, 404, 422, 429, 503))

_MEDIA_TYPE = "text/event-stream"
_POLL_SECONDS, _QUIET_SECONDS = 0.5, 15


class _Stream(StreamingResponse):
    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        state = scope["app"].state
        if state.open_streams >= (most := state.settings.max_event_streams):
            detail = (
                f"{most} event streams are open already: poll /decision, or raise HALFWIDTH_MAX_EVENT_STREAMS"
            )
            await problem(429, "too_many_streams", detail, {"Retry-After": "5"})(scope, receive, send)
            return
        state.open_streams += 1
        try:
            await super().__call__(scope, receive, send)
        finally:
            state.open_streams -= 1


async def _events(engine: Engine, name: str, closing: threading.Event) -> AsyncIterator[str]:
    """It ends if Redis fails or the server shuts down, and a browser then connects again by itself."""
    sent, spoke = None, time.monotonic()
    try:
        while not closing.is_set():
            standing = await engine.standing(name)
            if (tag := decision_tag(standing)) != sent:
                yield f"event: decision\nid: {tag}\ndata: {standing.decision().model_dump_json()}\n\n"
                sent, spoke = tag, time.monotonic()
            elif time.monotonic() - spoke > _QUIET_SECONDS:
                yield ": no change\n\n"
                spoke = time.monotonic()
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
    engine, name = engine_of(request), decoded("run", run)
    await engine.runs.read(name)
    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    events = () if is_head(request) else _events(engine, name, request.app.state.closing)
    return _Stream(events, headers=headers, media_type=_MEDIA_TYPE)

"""What samplers call."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from halfwidth_core.listings import ChainInfo, PushAnswer
from halfwidth_core.reports import Decision
from halfwidth_service import openapi
from halfwidth_service.bodies import NPY, NPZ, parse_push
from halfwidth_service.problems import documented
from halfwidth_service.routes.exchange import (
    ChainName,
    RunName,
    answer,
    decision_of,
    decoded,
    engine_of,
    read_body,
    settings_of,
)

router = APIRouter(
    prefix="/v1/runs/{run}/chains/{chain}", tags=["chains"], responses=documented(401, 404, 422, 503)
)

_OFFSET = Query(ge=0, le=2**53, description="The rows that this chain pushed before. It makes a retry safe.")
_SMALL_TEXT, _SMALL_ARRAY = 2**13, 2**20


@router.post(
    "/draws",
    response_model=PushAnswer,
    responses=documented(400, 403, 409, 413, 415),
    openapi_extra=openapi.PUSH_BODY,
)
async def push(
    request: Request, run: RunName, chain: ChainName, offset: Annotated[int | None, _OFFSET] = None
) -> Response:
    """Add draws to a chain, all of them or none. A repeat of a recent push changes nothing."""
    names, limit = (decoded("run", run), decoded("chain", chain)), settings_of(request).max_push_bytes
    body, kind = await read_body(request, limit), request.headers.get("content-type", "")
    small = len(body) < (_SMALL_ARRAY if kind == NPY else _SMALL_TEXT) and NPZ not in kind.lower()
    standing, next_offset = await engine_of(request).push(
        *names, offset, lambda spec: parse_push(spec, body, kind, limit), small
    )
    return answer(PushAnswer(**vars(decision_of(standing)), next_offset=next_offset))


@router.get("", response_model=ChainInfo)
async def get_chain(request: Request, run: RunName, chain: ChainName) -> Response:
    """Where a chain's next push must begin: at 0 for one that hasn't pushed yet."""
    engine, name = engine_of(request), decoded("chain", chain)
    standing = await engine.runs.read(decoded("run", run))
    record = await engine.chains.record(standing.run, name)
    return answer(record.info(name, standing.live.now, settings_of(request).silent_seconds))


@router.post("/finish", response_model=Decision, responses=documented(403))
async def finish(request: Request, run: RunName, chain: ChainName) -> Response:
    """Say that a chain has ended, and check the rule now. A later push reopens the chain."""
    return answer(decision_of(await engine_of(request).finish(decoded("run", run), decoded("chain", chain))))

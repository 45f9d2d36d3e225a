"""What samplers call."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from redis.exceptions import OutOfMemoryError

from halfwidth_core.models.decision import Decision
from halfwidth_core.models.listings import ChainPosition, PushAnswer
from halfwidth_service.http import first_client, limits, openapi
from halfwidth_service.http.bodies import JSON, NPY, NPZ, parse_finish, parse_push
from halfwidth_service.http.exchange import (
    ChainName,
    RunName,
    answer,
    decision_answer,
    decoded,
    engine_of,
    read_body,
    settings_of,
)
from halfwidth_service.http.problems import documented, redis_problem
from halfwidth_service.http.queries import check_query_names
from halfwidth_service.http.shortcut import shortcut
from halfwidth_service.store.faults import FULL
from halfwidth_service.store.records import Caller

_MARKS, _NUMBER = "([0-9]{1,9}:[0-9a-f]{1,32},?){0,64}", "[0-9]{1,15}"
_SHARED: dict[str, Any] = {
    "prefix": "/v1/runs/{run}/chains/{chain}",
    "tags": ["chains"],
    "dependencies": [Depends(check_query_names)],
    "responses": documented(401, 404, 422, 503),
}
_USUAL = shortcut(
    offset=_NUMBER, writer=_NUMBER, after=_NUMBER, differs=_NUMBER, lost="[0-9]{1,12}", marks=_MARKS
)
pushes, router = APIRouter(route_class=_USUAL, **_SHARED), APIRouter(**_SHARED)


def _whole(description: str, most: int = 2**53) -> Any:
    return Query(ge=0, le=most, description=description)


Offset = Annotated[int | None, _whole("The rows that this chain pushed before. It makes a retry safe.")]
Writer = Annotated[int, _whole("A random id of this writer. Writers with other ids are then refused.")]
After = Annotated[int, _whole("The chain's `writer` when this one began, from which it may take over.")]
Lost = Annotated[int, _whole("All the rows that this chain has lost so far. The run warns of them.", 10**12)]
Differs = Annotated[
    int | None,
    _whole(
        "A row by which a replay's draws differ from those stored. The run is then doubtful for good.", 10**15
    ),
]
Marks = Annotated[
    str,
    Query(
        pattern=f"^{_MARKS}$",
        description="Kept for a writer that resumes: `rows:hash,...`, with rows counted within this push.",
    ),
]
_SMALL_TEXT, _SMALL_ARRAY = 2**13, 2**20


@pushes.post(
    "/draws",
    response_model=PushAnswer,
    responses=documented(400, 403, 409, 413, 415),
    openapi_extra=openapi.PUSH_BODY,
)
async def push(
    request: Request,
    run: RunName,
    chain: ChainName,
    offset: Offset = None,
    writer: Writer = 0,
    after: After = 0,
    lost: Lost = 0,
    marks: Marks = "",
    differs: Differs = None,
) -> Response:
    """Add draws to a chain, all of them or none. A repeat of a recent push changes nothing."""
    settings = settings_of(request)
    name, limit = decoded("run", run), settings.max_push_bytes
    caller = Caller(_chain_name(request, chain), offset, writer, after, lost, marks, differs)
    body, kind = await read_body(request, "max_push_bytes"), request.headers.get("content-type", "")
    small = len(body) < (_SMALL_ARRAY if kind == NPY else _SMALL_TEXT) and NPZ not in kind.lower()
    engine = engine_of(request)
    try:
        standing, next_offset = await engine.push(
            name, caller, lambda spec: limits.check_push(settings, parse_push(spec, body, kind, limit)), small
        )
    except OutOfMemoryError:
        present = (await engine.standing(name)).decision()
        return redis_problem(FULL, stop=present.stop, reason=present.reason)
    decision = standing.decision()
    if decision.stop and writer and first_client.is_caller(request):
        decision = first_client.visible_decision(decision)
    return Response(f'{decision.model_dump_json()[:-1]},"next_offset":{next_offset}}}', media_type=JSON)


@router.get("", response_model=ChainPosition)
async def get_chain(request: Request, run: RunName, chain: ChainName) -> Response:
    """Where a chain's next push must begin: at 0 for one that hasn't pushed yet."""
    engine, name = engine_of(request), decoded("chain", chain)
    standing = await engine.runs.read(decoded("run", run))
    record, marks = await engine.chains.position(standing.run, name)
    error = await engine.chains.error(standing.run, name)
    info = record.info(
        name, error, standing.run.layout.burn_in, standing.live.now, settings_of(request).silent_seconds
    )
    trail = await engine.chains.trail(standing.run, name)
    return answer(ChainPosition(**vars(info), writer=record.writer, marks=marks, trail=trail))


@router.post(
    "/finish",
    response_model=Decision,
    responses=documented(400, 403, 409, 413, 415),
    openapi_extra=openapi.FINISH_BODY,
)
async def finish(
    request: Request,
    run: RunName,
    chain: ChainName,
    offset: Offset = None,
    writer: Writer = 0,
    after: After = 0,
    differs: Differs = None,
) -> Response:
    """Say that a chain has ended, and check the rule now. A later push reopens the chain.

    With an `error`, its sampler has failed, and the run is doubtful until the chain is reopened.

    With `offset`, the chain must have exactly that many rows. In a run of more than 32 chains, the check is
    left out while others go on and the draws have grown by less than 4% since the last.
    """
    caller = Caller(_chain_name(request, chain), offset, writer, after, differs=differs)
    error = parse_finish(await read_body(request, "max_spec_bytes"))
    standing = await engine_of(request).finish(decoded("run", run), caller, error)
    # The first client always gives its writer's id.
    return decision_answer(standing, bool(writer) and first_client.is_caller(request))


def _chain_name(request: Request, encoded: str) -> str:
    return limits.check_name(settings_of(request), "chain", decoded("chain", encoded))

"""Creating, listing, steering and deleting runs."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from halfwidth_core.errors import FormatError, InputError
from halfwidth_core.listings import RunEntry, RunInfo, RunPage
from halfwidth_core.reports import Decision
from halfwidth_core.rules.decision import draws_per_second
from halfwidth_core.spec import Rule, Spec
from halfwidth_service import openapi
from halfwidth_service.engine import Engine
from halfwidth_service.problems import documented
from halfwidth_service.routes.exchange import (
    MAX_SPEC_BYTES,
    RunName,
    answer,
    decision_of,
    decoded,
    engine_of,
    read_body,
)
from halfwidth_service.store.records import Standing, seconds

router = APIRouter(prefix="/v1/runs", tags=["runs"], responses=documented(401, 422, 503))

_CREATED: dict[int | str, dict[str, Any]] = {201: {"model": RunInfo, "description": "Created."}}


def _entry(standing: Standing) -> RunEntry:
    return RunEntry(
        name=standing.run.name,
        created_at=standing.live.created / 1e6,
        last_push_at=seconds(standing.live.last_push),
        draws_per_second=draws_per_second(standing.verdict, standing.live.counts),
        decision=decision_of(standing).model_copy(update={"summary": None}),
    )


async def _info(engine: Engine, name: str) -> RunInfo:
    standing = await engine.standing(name)
    chains = [record.info(chain) for chain, record in (await engine.chains.records(standing.run)).items()]
    return RunInfo(**vars(_entry(standing)), spec=standing.run.spec, chains=chains)


@router.put(
    "/{run}",
    response_model=RunInfo,
    responses=_CREATED | documented(403, 409, 413),
    openapi_extra=openapi.SPEC_BODY,
)
async def create_run(request: Request, run: RunName) -> Response:
    """Create a run. Every chain may call this: the spec that the run was created with gets 200."""
    engine, name = engine_of(request), decoded("run", run)
    spec = await asyncio.to_thread(Spec.parse, await read_body(request, MAX_SPEC_BYTES))
    created = await engine.runs.create(name, spec)
    return answer(await _info(engine, name), 201 if created else 200)


@router.get("", response_model=RunPage)
async def list_runs(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    cursor: Annotated[str | None, Query(description="The previous page's `next_cursor`.")] = None,
) -> Response:
    """The runs, a page at a time."""
    engine, entries = engine_of(request), []
    names = await engine.runs.names(cursor, limit + 1)
    for name in names[:limit]:
        try:
            entries.append(_entry(await engine.standing(name)))
        except (InputError, FormatError):
            continue  # Deleted meanwhile, or unreadable, which its own routes explain.
    return answer(RunPage(runs=entries, next_cursor=names[limit - 1] if len(names) > limit else None))


@router.get("/{run}", response_model=RunInfo, responses=documented(404))
async def get_run(request: Request, run: RunName) -> Response:
    """The run's spec and chains."""
    return answer(await _info(engine_of(request), decoded("run", run)))


@router.delete("/{run}", status_code=204, responses=documented(403, 404))
async def delete_run(request: Request, run: RunName) -> None:
    """Remove the run and all its keys."""
    await engine_of(request).runs.delete(decoded("run", run))


@router.put(
    "/{run}/rule",
    response_model=Decision,
    responses=documented(403, 404, 413),
    openapi_extra=openapi.RULE_BODY,
)
async def replace_rule(request: Request, run: RunName) -> Response:
    """Replace the whole rule and check again, so that a stopped run can go on."""
    rule = Rule.parse(await read_body(request, MAX_SPEC_BYTES))
    return answer(decision_of(await engine_of(request).set_rule(decoded("run", run), rule)))


@router.post("/{run}/stop", response_model=Decision, responses=documented(403, 404))
async def stop_run(request: Request, run: RunName) -> Response:
    """Stop the run by hand. One that has stopped already keeps its reason."""
    return answer(decision_of(await engine_of(request).stop(decoded("run", run))))

"""What dashboards draw."""

import asyncio
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response

from halfwidth_core.analysis.snapshot import Snapshot
from halfwidth_core.errors import InputError
from halfwidth_core.models import query as core_query
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.views import History, TargetPage, TargetRow, Trace
from halfwidth_core.names import natural_order, select, split_names
from halfwidth_core.rules.target_rows import target_rows
from halfwidth_service.http import first_client
from halfwidth_service.http.exchange import UNCHANGED, RunName, Tagged, decoded, engine_of
from halfwidth_service.http.problems import documented
from halfwidth_service.http.queries import check_query_names
from halfwidth_service.store.history import read_history

router = APIRouter(
    prefix="/v1/runs/{run}",
    tags=["views"],
    responses=documented(401, 404, 422, 503) | UNCHANGED,
    dependencies=[Depends(check_query_names)],
)

_MAX_PARAMETERS, _DEFAULT_PARAMETERS = 32, 4
Parameters = Annotated[
    list[str] | None,
    Query(
        description=f"Up to {_MAX_PARAMETERS} names or patterns. By default the first {_DEFAULT_PARAMETERS}."
    ),
]
MaxAge = Annotated[float, Query(ge=0, description="Seconds of staleness allowed.")]
Sort = Literal["worst", "parameter", "estimate", "mcse", "half_width", "ess", "rhat", "need"]


def _columns(run_spec: Spec, asked: list[str] | None) -> list[int]:
    if asked is None:
        return run_spec.watched[:_DEFAULT_PARAMETERS]
    names = run_spec.parameters
    columns = select([name for text in asked for name in split_names(text, names)], names)
    if len(columns) > _MAX_PARAMETERS:
        detail = f"{len(columns):,} parameters match: ask for at most {_MAX_PARAMETERS} at a time"
        raise InputError("too_many_parameters", detail)
    return columns


def _all_targets(snapshot: Snapshot) -> TargetPage:
    summary = snapshot.summary(core_query.Query())
    rows = target_rows(snapshot.spec, summary)
    unmet = sum(not row.met for row in rows)
    return TargetPage(
        draws=summary.draws, confidence=summary.confidence, total=len(rows), unmet=unmet, targets=rows
    )


def _sorted(rows: list[TargetRow], sort: Sort, reverse: bool) -> list[TargetRow]:
    if sort == "worst":
        return rows[::-1] if reverse else rows
    if sort == "parameter":
        return sorted(
            rows, key=lambda row: (natural_order(row.parameter), row.q or 0, row.statistic), reverse=reverse
        )
    known = [row for row in rows if getattr(row, sort) is not None]
    unknown = [row for row in rows if getattr(row, sort) is None]
    return sorted(known, key=lambda row: getattr(row, sort), reverse=reverse) + unknown


@router.get("/targets", response_model=TargetPage)
async def get_targets(
    request: Request,
    run: RunName,
    search: Annotated[str, Query(description="Text that the parameter's name must hold, in any case.")] = "",
    parameter: Annotated[str | None, Query(description="One parameter's exact name.")] = None,
    sort: Sort = "worst",
    reverse: bool = False,
    offset: Annotated[int, Query(ge=0)] = 0,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
    max_age: MaxAge = 0,
) -> Response:
    """Each mean, sd and quantile beside its tolerance, a page at a time."""
    engine = engine_of(request)
    standing = await engine.runs.read(decoded("run", run))
    levels = len(standing.run.spec.rule.quantiles)
    whole = await engine.shared.get(standing, "targets", _all_targets, levels, max_age)

    def page() -> Tagged:
        text = search.casefold()
        rows = [
            r for r in whole.targets if text in r.parameter.casefold() and parameter in (None, r.parameter)
        ]
        if first_client.is_caller(request):
            rows = first_client.visible_targets(rows)
        shown = _sorted(rows, sort, reverse)[offset : offset + limit]
        return Tagged.of(whole.model_copy(update={"total": len(rows), "targets": shown}).model_dump_json())

    return (await asyncio.to_thread(page)).to(request)


@router.get("/history", response_model=History)
async def get_history(request: Request, run: RunName, parameters: Parameters = None) -> Response:
    """Past checks of the rule, with the figures of some parameters at each."""
    engine = engine_of(request)
    found = (await engine.runs.read(decoded("run", run))).run
    history = await read_history(engine.connection, found, _columns(found.spec, parameters))
    if first_client.is_caller(request):
        history = first_client.visible_history(history)
    return Tagged.of(history.model_dump_json()).to(request)


@router.get("/trace", response_model=Trace)
async def get_trace(
    request: Request, run: RunName, parameters: Parameters = None, max_age: MaxAge = 0
) -> Response:
    """Each chain's course as quantile bands, and its density."""
    engine = engine_of(request)
    standing = await engine.runs.read(decoded("run", run))
    columns = _columns(standing.run.spec, parameters)

    def work(snapshot: Snapshot) -> Tagged:
        return Tagged.of(snapshot.trace(columns).model_dump_json())

    return (await engine.shared.get(standing, f"trace {columns}", work, 0, max_age)).to(request)

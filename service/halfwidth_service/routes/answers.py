"""What watchers call: the decision and the summary."""

import asyncio
from typing import Annotated, Any, Literal

from cachetools import LRUCache
from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from halfwidth_core.analysis.snapshot import Snapshot
from halfwidth_core.models import query as core_query
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.rule import Estimator
from halfwidth_core.models.summary import Summary
from halfwidth_core.names import select, split_names
from halfwidth_service.http import first_client, limits
from halfwidth_service.http.bodies import CSV
from halfwidth_service.http.exchange import (
    UNCHANGED,
    RunName,
    Tagged,
    decision_answer,
    decision_tag,
    decoded,
    engine_of,
)
from halfwidth_service.http.problems import documented
from halfwidth_service.http.queries import check_query_names
from halfwidth_service.http.shortcut import shortcut
from halfwidth_service.http.spreadsheet import summary_csv

_SHARED: dict[str, Any] = {
    "prefix": "/v1/runs/{run}",
    "tags": ["answers"],
    "dependencies": [Depends(check_query_names)],
    "responses": documented(401, 404, 422, 503) | UNCHANGED,
}
decisions, router = APIRouter(route_class=shortcut(), **_SHARED), APIRouter(**_SHARED)
_decisions: LRUCache[str, Tagged] = LRUCache(2**25, lambda known: 1000 + len(known.content))


class SummaryQuery(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    estimator: Estimator | None = None
    """By default the rule's."""
    batch_size: str | None = Field(None, examples=["sqrt"])
    """A number, `sqrt`, `cuberoot` or `auto`. By default the rule's."""
    quantiles: list[str] | None = Field(None, examples=[["0.05,0.5"]])
    """Levels, separated by commas. By default the rule's."""
    parameters: list[str] | None = None
    """Names or `*` patterns, separated by commas or given one by one."""
    multivariate: bool = False
    max_age: float = Field(0, ge=0)
    """Seconds of staleness allowed."""
    format: Literal["json", "csv"] = "json"

    def asked(self, names: list[str]) -> core_query.Query:
        fields: dict[str, Any] = self.model_dump(include={"estimator", "batch_size", "multivariate"})
        if self.quantiles is not None:
            fields["quantiles"] = [level for text in self.quantiles for level in text.split(",") if level]
        if self.parameters is not None:
            fields["parameters"] = [name for text in self.parameters for name in split_names(text, names)]
        return core_query.Query.parse(fields)


@decisions.get("/decision", response_model=Decision)
async def get_decision(request: Request, run: RunName) -> Response:
    """Stop now? This is cheap: the last check of the rule, with live counts."""
    standing = await engine_of(request).standing(decoded("run", run))
    if first_client.lacks_reason(standing.verdict.reason) and first_client.is_caller(request):
        return decision_answer(standing, for_first_client=True)
    etag, known = f'"{decision_tag(standing)}"', _decisions.get(standing.run.uid)
    if known is None or known.etag != etag:
        known = Tagged(standing.decision().model_dump_json().encode(), etag)
        if len(known.content) <= _decisions.maxsize // 4:
            _decisions[standing.run.uid] = known
    return known.to(request)


@router.get(
    "/summary", response_model=Summary, responses={200: {"content": {CSV: {"schema": {"type": "string"}}}}}
)
async def get_summary(request: Request, run: RunName, query: Annotated[SummaryQuery, Query()]) -> Response:
    """Estimates with their Monte Carlo errors, of every acknowledged draw."""
    engine = engine_of(request)
    standing = await engine.runs.read(decoded("run", run))
    names = standing.run.spec.parameters
    asked = query.asked(names)
    limits.check_patterns(engine.settings, asked.parameters or [])
    selected = await asyncio.to_thread(select, asked.parameters, names) if asked.parameters else names
    limits.check_query(engine.settings, standing.run.spec, asked, len(selected))

    def work(snapshot: Snapshot) -> Tagged:
        summary = snapshot.summary(asked)
        return (
            Tagged.of(summary_csv(summary), CSV)
            if query.format == "csv"
            else Tagged.of(summary.model_dump_json())
        )

    levels = len(asked.quantiles or standing.run.spec.rule.quantiles)
    name = f"{query.format} {asked.model_dump_json()}"
    return (await engine.shared.get(standing, name, work, levels, query.max_age)).to(request)

"""For process managers, load balancers and Prometheus."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from halfwidth_service import listing
from halfwidth_service.problems import documented
from halfwidth_service.routes.exchange import engine_of, settings_of
from halfwidth_service.store.connection import REDIS_ERRORS

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def alive() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@router.get("/readyz", responses=documented(503))
async def ready(request: Request) -> dict[str, str]:
    """Redis answers."""
    await engine_of(request).connection.probe()
    return {"status": "ok"}


@router.get("/metrics", response_class=PlainTextResponse, responses=documented(401))
async def metrics(request: Request) -> Response:
    """Of the service, and of the runs with the latest pushes."""
    engine, settings = engine_of(request), settings_of(request)
    try:
        count, names = await engine.runs.most_recent(settings.max_metric_runs)
        shown = await listing.entries(engine, names, settings.silent_seconds)
    except REDIS_ERRORS:
        count, shown = None, []
    return PlainTextResponse(
        request.app.state.metrics.text(count, shown), media_type="text/plain; version=0.0.4"
    )

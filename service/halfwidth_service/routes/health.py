"""For process managers and load balancers."""

from fastapi import APIRouter, Request

from halfwidth_service.problems import documented
from halfwidth_service.routes.exchange import engine_of

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def alive() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@router.get("/readyz", responses=documented(503))
async def ready(request: Request) -> dict[str, str]:
    """Redis answers."""
    await engine_of(request).connection.redis.ping()
    return {"status": "ok"}

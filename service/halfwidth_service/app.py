"""The FastAPI app."""

import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from halfwidth_service import dashboard
from halfwidth_service.engine import Engine
from halfwidth_service.http import browsers, openapi, problems
from halfwidth_service.http.access import Access
from halfwidth_service.http.methods import HeadAsGet
from halfwidth_service.http.shutdown import set_on_exit_signal
from halfwidth_service.metrics import Counting, Metrics
from halfwidth_service.routes import answers, chains, events, health, runs, transfer, views
from halfwidth_service.settings import Settings
from halfwidth_service.store.connection import Connection
from halfwidth_service.upkeep import upkeep


class _EncodedPaths:
    """Routes on the path as it was sent, so that a name may hold an encoded slash. Routes decode it."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope.get("raw_path"):
            scope = {**scope, "path": scope["raw_path"].decode(errors="replace")}
        await self._app(scope, receive, send)


def create_app(settings: Settings) -> FastAPI:
    """`settings` must have a `redis_url`."""
    if settings.redis_url is None:
        raise ValueError("the app needs a redis_url")
    redis_url = settings.redis_url.get_secret_value()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        connection = Connection(redis_url)
        app.state.settings, app.state.engine = settings, Engine(connection, settings)
        await connection.warn_of_configuration()
        try:
            with set_on_exit_signal(app.state.closing):
                async with upkeep(app.state.engine):
                    yield
        finally:
            await app.state.engine.folding.caught_up()
            await connection.close()

    app = FastAPI(
        title="halfwidth",
        version=version("halfwidth"),
        description=openapi.DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.router.routes.extend([*chains.pushes.routes, *answers.decisions.routes])
    for module in (chains, answers, views, events, runs, transfer, health):
        app.include_router(module.router)
    app.state.metrics = Metrics()
    app.state.open_streams = 0
    app.state.closing = threading.Event()
    dashboard.install(app)
    browsers.install_docs(app)
    problems.install(app)
    openapi.install(app)
    app.add_middleware(Access, settings=settings)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=[origin.lower().rstrip("/") for origin in settings.cors_origins],
            allow_methods=["GET", "HEAD", "PUT", "POST", "DELETE"],
            allow_headers=["Authorization", "If-None-Match", "Last-Event-ID"],
            expose_headers=["ETag", "Retry-After"],
        )
    app.add_middleware(browsers.Policy)
    app.add_middleware(Counting, metrics=app.state.metrics)
    app.add_middleware(HeadAsGet)
    app.add_middleware(_EncodedPaths)
    return app

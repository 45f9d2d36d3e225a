"""Serves the dashboard at `/`. It is made of static files, which call the public API by relative URLs."""

import json
from pathlib import Path
from typing import get_args

from fastapi import FastAPI, HTTPException, Request, Response

from halfwidth_core.models.rule import Estimator
from halfwidth_service.http.exchange import TaggedBody

_FOLDER = Path(__file__).with_name("static")
# Not from `mimetypes`, which on Windows may call a script plain text, and a browser then refuses it.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def install(app: FastAPI) -> None:
    """Read the dashboard's files into memory, and add the routes that serve them."""
    files = {
        path.relative_to(_FOLDER).as_posix(): TaggedBody.of(
            path.read_text("utf-8"), _MEDIA_TYPES[path.suffix]
        )
        for path in _FOLDER.rglob("*")
        if path.suffix in _MEDIA_TYPES
    }
    index = files.pop("index.html")
    # This module is written from the core's list, so that a new estimator appears by itself.
    estimator_names = f"export const ESTIMATORS = {json.dumps(get_args(Estimator))};\n"
    files["estimator-names.js"] = TaggedBody.of(estimator_names, _MEDIA_TYPES[".js"])

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def dashboard(request: Request) -> Response:
        return index.respond_to(request)

    @app.get("/dashboard/{path:path}", include_in_schema=False)
    async def dashboard_file(request: Request, path: str) -> Response:
        if path not in files:
            raise HTTPException(404)
        return files[path].respond_to(request)

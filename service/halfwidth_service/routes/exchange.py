"""Reading requests and writing responses."""

from typing import Annotated
from urllib.parse import unquote

from fastapi import Path, Request, Response
from pydantic import BaseModel

from halfwidth_core.errors import InputError
from halfwidth_core.names import check_name
from halfwidth_core.reports import Decision
from halfwidth_core.rules.decision import decide
from halfwidth_service.bodies import JSON, too_large
from halfwidth_service.engine import Engine
from halfwidth_service.store.records import Standing

RunName = Annotated[str, Path(description="The run's name, percent-encoded.", examples=["lupus"])]
ChainName = Annotated[str, Path(description="The chain's name, percent-encoded.", examples=["0"])]
MAX_SPEC_BYTES = 8 * 2**20


def engine_of(request: Request) -> Engine:
    engine: Engine = request.app.state.engine
    return engine


def decoded(kind: str, encoded: str) -> str:
    try:
        return check_name(kind, unquote(encoded, errors="strict"))
    except UnicodeDecodeError:
        raise InputError("invalid_name", f"a {kind}'s name must be percent-encoded UTF-8") from None


async def read_body(request: Request, limit: int) -> bytes:
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit:
        raise too_large("the body", limit)
    if request.headers.get("content-encoding", "identity") != "identity":
        raise InputError("unsupported_media_type", "Content-Encoding isn't supported: to compress, send .npz")
    parts, size = [], 0
    async for part in request.stream():
        parts.append(part)
        size += len(part)
        if size > limit:
            raise too_large("the body", limit)
    return b"".join(parts)


def answer(model: BaseModel, status: int = 200) -> Response:
    return Response(model.model_dump_json(), status, media_type=JSON)


def decision_of(standing: Standing) -> Decision:
    return decide(standing.run.spec, standing.verdict, standing.live.counts)


def is_unchanged(request: Request, etag: str) -> bool:
    offered = [tag.strip().removeprefix("W/") for tag in request.headers.get("if-none-match", "").split(",")]
    return etag in offered or "*" in offered


def tagged(request: Request, etag: str, content: str | None = None, media_type: str = JSON) -> Response:
    """`content`, or 304 if the caller has it."""
    headers = {"ETag": etag, "Cache-Control": "no-cache"}
    if is_unchanged(request, etag):
        return Response(None, 304, headers)
    return Response(content, 200, headers, media_type)

"""Refuses query parameters that a route would misread.

FastAPI ignores unknown names. A push with `?ofset=0` would have no offset, and a retry would count twice.
"""

from typing import get_origin

from fastapi import Request
from fastapi.routing import APIRoute
from pydantic import BaseModel

from halfwidth_core.errors import InputError
from halfwidth_core.names import suggestion

_CACHE_BUSTER = "_"
"""Some browser libraries add this parameter to every GET."""
_SHOWN_CHARACTERS = 60


async def check_query_names(request: Request) -> None:
    """Raise `InputError` for a query parameter that the route doesn't take, or that a write gives twice.

    A read that takes no parameters may have any query, since nothing in it could have changed the answer.
    """
    if not request.scope["query_string"]:
        return
    known = _query_names(request.scope["route"])
    is_read = request.method == "GET"
    if is_read and not known:
        return
    for name in request.query_params:
        if name not in known and not (is_read and name == _CACHE_BUSTER):
            raise _unknown_parameter(name[:_SHOWN_CHARACTERS], known)
        if not is_read and len(set(request.query_params.getlist(name))) > 1:
            raise InputError("invalid_query", f"the query has two values for {name!r}: give one")


def _query_names(route: APIRoute) -> list[str]:
    """The query parameters that a route takes, whether one by one or as the fields of a model."""
    names: list[str] = []
    for parameter in route.dependant.query_params:
        annotation = parameter.field_info.annotation
        if (
            get_origin(annotation) is None
            and isinstance(annotation, type)
            and issubclass(annotation, BaseModel)
        ):
            names += annotation.model_fields
        else:
            names.append(parameter.alias)
    return names


def _unknown_parameter(name: str, known: list[str]) -> InputError:
    hint = suggestion(name.lower(), known)
    takes = ", ".join(known) or "none"
    return InputError("invalid_query", f"unknown query parameter {name!r}{hint}: this route takes {takes}")

"""Routes whose usual requests skip FastAPI's validation, which would take longer than their work."""

import re
from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute

Handler = Callable[[Request], Coroutine[Any, Any, Response]]


def shortcut(**patterns: str) -> type[APIRoute]:
    """For an endpoint that takes the request, its path's parameters, and query parameters of these forms.

    The patterns must admit only what FastAPI would. Any other request goes the usual way, for its error.
    """
    forms = {name: re.compile(pattern) for name, pattern in patterns.items()}

    class Shortcut(APIRoute):
        def get_route_handler(self) -> Handler:
            usual, endpoint = super().get_route_handler(), self.endpoint

            async def handle(request: Request) -> Response:
                given, query = dict(request.scope["path_params"]), request.scope["query_string"]
                for pair in query.decode("latin-1").split("&") if query else ():
                    name, _, value = pair.replace("%3A", ":").replace("%2C", ",").partition("=")
                    if name not in forms or name in given or not forms[name].fullmatch(value):
                        return await usual(request)
                    given[name] = int(value) if value.isdecimal() else value
                response: Response = await endpoint(request, **given)
                return response

            return handle

    return Shortcut

"""A fast path for frequent routes, on which FastAPI's validation would take longer than the work."""

import re
from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute

Handler = Callable[[Request], Coroutine[Any, Any, Response]]


def fast_route_class(**patterns: str) -> type[APIRoute]:
    """Make a route class that calls its endpoint directly when the query has the usual form.

    Any other request goes through FastAPI's validation, and gets its error from there. The endpoint must take
    only the request, the path's parameters and query parameters.

    Args:
        **patterns: A regular expression for each query parameter. It must admit only what FastAPI would.
    """
    compiled = {name: re.compile(pattern) for name, pattern in patterns.items()}

    class FastRoute(APIRoute):
        def get_route_handler(self) -> Handler:
            validating_handler = super().get_route_handler()
            endpoint = self.endpoint

            async def handle(request: Request) -> Response:
                arguments = dict(request.scope["path_params"])
                query = request.scope["query_string"]
                for pair in query.decode("latin-1").split("&") if query else ():
                    name, _, value = pair.replace("%3A", ":").replace("%2C", ",").partition("=")
                    if name not in compiled or name in arguments or not compiled[name].fullmatch(value):
                        return await validating_handler(request)
                    arguments[name] = int(value) if value.isdecimal() else value
                response: Response = await endpoint(request, **arguments)
                return response

            return handle

    return FastRoute

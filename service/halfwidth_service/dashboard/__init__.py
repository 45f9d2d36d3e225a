"""The dashboard at `/`."""

from fastapi import FastAPI
from fastapi.responses import RedirectResponse


def install(app: FastAPI) -> None:
    app.add_api_route("/", lambda: RedirectResponse("docs"), name="dashboard", include_in_schema=False)

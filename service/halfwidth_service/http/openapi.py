"""The parts of the OpenAPI document that FastAPI can't infer, because routes parse their own bodies."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel, ConfigDict, Field
from pydantic.json_schema import models_json_schema

from halfwidth_core.models.rule import Rule
from halfwidth_core.models.spec import Spec
from halfwidth_service.http.bodies import CSV, JSON, NPY, NPZ
from halfwidth_service.http.problems import Problem

DESCRIPTION = """Tells MCMC samplers when to stop.

1. Create a run with `PUT /v1/runs/{run}`.
2. Let each chain push its draws, until an answer has `"stop": true`.
3. Read the estimates and their Monte Carlo errors at `GET /v1/runs/{run}/summary`.

Errors are RFC 9457 problem details, with a stable `code`."""


class PushBody(BaseModel):
    """Consecutive draws of one chain."""

    model_config = ConfigDict(use_attribute_docstrings=True, extra="forbid")

    draws: list[list[float | None]]
    """One row for each draw, one column for each parameter."""
    regenerations: list[int] | None = Field(None)
    """The rows of this push that begin a tour, counted from 0."""
    repeats: list[int] | None = Field(None)
    """How many iterations the chain stayed on each row."""
    log_weights: list[float] | None = Field(None)
    """Importance weights, up to one constant that the whole run shares."""
    divergences: list[int] | None = Field(None)
    """The rows of this push whose transition diverged, counted from 0."""


class FinishBody(BaseModel):
    """How a chain ended."""

    model_config = ConfigDict(use_attribute_docstrings=True, extra="forbid")

    error: str | None = Field(None)
    """What the sampler failed with. It is shown as text, and a long one loses its middle."""


def _json_content(model: type[BaseModel], **examples: Any) -> dict[str, Any]:
    """OpenAPI's description of a JSON body, with named examples."""
    schema = {"$ref": f"#/components/schemas/{model.__name__}"}
    return {
        JSON: {"schema": schema, "examples": {name: {"value": value} for name, value in examples.items()}}
    }


def _request_body(content: dict[str, Any], required: bool = True) -> dict[str, Any]:
    return {"requestBody": {"required": required, "content": content}}


_BINARY = {"schema": {"type": "string", "format": "binary"}}
SPEC_BODY = _request_body(
    _json_content(
        Spec,
        four_chains={
            "parameters": ["mu", "sigma"],
            "chains": 4,
            "rule": {"relative": 0.05, "quantiles": [0.05, 0.95]},
        },
        with_a_budget={
            "parameters": ["mu", "sigma"],
            "burn_in": "auto",
            "rule": {"absolute": 0.01, "max_seconds": 3600},
        },
    )
)
RULE_BODY = _request_body(
    _json_content(Rule, tighter={"relative": 0.02}, medians={"means": False, "quantiles": [0.5]})
)
FINISH_BODY = _request_body(
    _json_content(FinishBody, ended={}, failed={"error": "out of memory"}), required=False
)
PUSH_BODY = _request_body(
    {
        **_json_content(
            PushBody,
            plain={"draws": [[0.1, 2.0], [0.2, 2.1]]},
            with_tours={"draws": [[0.1, 2.0], [0.2, 2.1]], "regenerations": [1], "repeats": [3, 1]},
            with_a_divergence={"draws": [[0.1, 2.0], [0.2, 2.1]], "divergences": [1]},
        ),
        CSV: {"schema": {"type": "string"}, "example": "mu,sigma\n0.1,2.0\n0.2,2.1\n"},
        NPY: _BINARY,
        NPZ: _BINARY,
    }
)


def install(app: FastAPI) -> None:
    """Add the schemas of the request bodies and errors, and the bearer token, to the app's document."""
    infer_schema = app.openapi

    def document() -> dict[str, Any]:
        schema = infer_schema()
        components = schema.setdefault("components", {})
        if "securitySchemes" not in components:
            models = (Spec, Rule, PushBody, FinishBody, Problem)
            _, definitions = models_json_schema(
                [(model, "validation") for model in models], ref_template="#/components/schemas/{model}"
            )
            components["schemas"] = {**definitions["$defs"], **components.get("schemas", {})}
            components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
            schema["security"] = [{}, {"token": []}]
        return schema

    app.openapi = document  # type: ignore[method-assign]

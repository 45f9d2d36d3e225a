"""What a caller asks a summary to show."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from halfwidth_core.models.base import Level, Request
from halfwidth_core.models.rule import BatchSize, Estimator

DEFAULT_CREDIBLE = 0.95


class Query(Request):
    """What a summary should show. A field left out comes from the rule."""

    estimator: Estimator | None = None
    """How the Monte Carlo variance is estimated."""
    batch_size: BatchSize | None = None
    """The length of a batch, in iterations, or how to choose it."""
    quantiles: Annotated[list[Level], Field(max_length=200)] | None = None
    """The levels of the quantiles to estimate."""
    parameters: Annotated[list[str], Field(min_length=1)] | None = None
    """Names or `*` patterns of the parameters to show. Null shows all."""
    multivariate: bool = False
    """True adds the covariance of the means and the multivariate ESS."""
    credible: Level | None = DEFAULT_CREDIBLE
    """The probability of each parameter's credible intervals. Null, or the text `none`, leaves them out."""

    @field_validator("credible", mode="before")
    @classmethod
    def _none_as_text(cls, value: Any) -> Any:
        return None if isinstance(value, str) and value.lower() in ("none", "null") else value

    @field_validator("parameters", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

"""The rule, which says when a run stops."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    field_validator,
    model_validator,
)

from halfwidth_core.models.base import Count, Level, NotAFlag, Positive, Request, Whole

DEFAULT_RELATIVE = 0.05
CRITERIA = ("absolute", "relative", "mcse_fraction", "magnitude", "volume", "tours")
Estimator = Literal[
    "auto",
    "batch_means",
    "overlapping_batch_means",
    "lugsail",
    "bartlett",
    "tukey",
    "ar_batch_means",
    "ar_batch_means_aic",
    "initial_sequence",
    "regenerative",
    "subsampling",
]
BatchSize = Count | Literal["auto", "sqrt", "cuberoot"]


class Rule(Request):
    """When to stop. Every criterion given must hold for every target; with none, `relative` is 0.05."""

    absolute: Positive | Annotated[dict[str, Positive], Field(min_length=1)] | None = None
    """Half-width at most this: one number, or a number for each of some parameters."""
    relative: Positive | None = None
    """Half-width at most this fraction of the posterior sd."""
    mcse_fraction: Positive | None = None
    """MCSE at most this fraction of the posterior sd."""
    magnitude: Positive | None = None
    """Half-width at most this fraction of the estimate's absolute value."""
    volume: Positive | None = None
    """Multivariate ESS at least minESS(p, confidence, this)."""
    tours: Count | None = None
    """At least this many complete regeneration tours."""
    quantiles: list[Level] = Field(default=[], max_length=200)
    """Levels that are targets, beside the mean."""
    means: bool = True
    """False leaves the means out of the targets, for heavy tails."""
    sds: bool = False
    """True makes each posterior sd a target."""
    targets: Annotated[list[str], Field(min_length=1)] | None = None
    """Names or `*` patterns of the parameters to watch. Null watches all."""
    confidence: Level = 0.95
    """Of each interval."""
    simultaneous: bool = False
    """True makes `confidence` hold for all targets at once."""
    estimator: Estimator = "auto"
    """How the Monte Carlo variance is estimated."""
    batch_size: BatchSize = "auto"
    """In iterations. On a long chain it is rounded up to what the state can resolve."""
    min_chains: Count | None = None
    """No stop for precision until this many chains have draws past burn-in. Null means `chains`."""
    min_draws: Whole | None = 1000
    """No stop for precision with fewer draws, over all chains."""
    min_ess: Annotated[float, Field(ge=0, allow_inf_nan=False), NotAFlag] | None = 200
    """No stop for precision while a target's ESS is lower."""
    max_rhat: Annotated[float, Field(gt=1, allow_inf_nan=False)] | None = 1.05
    """No stop for precision while R-hat is higher. Null also turns off the other convergence guards."""
    max_draws: Count | None = None
    """Stop once this many draws were received, burn-in included."""
    max_seconds: Positive | None = None
    """Stop this long after the first push."""
    max_divergences: Whole | None = None
    """Stop once more transitions than this have diverged past burn-in."""

    @classmethod
    def given(cls, rule: "Rule | Mapping[str, Any] | None", fields: Mapping[str, Any]) -> "Rule":
        """A rule from an argument, from keywords, or from both."""
        return cls.parse(
            {**(rule.model_dump(exclude_unset=True) if isinstance(rule, Rule) else rule or {}), **fields}
        )

    @field_validator("quantiles")
    @classmethod
    def _distinct(cls, levels: list[float]) -> list[float]:
        return list(dict.fromkeys(levels))

    @model_validator(mode="after")
    def _has_a_criterion_and_a_target(self) -> Self:
        if not self.means and not self.sds and not self.quantiles:
            raise ValueError("with means false the rule has no target: give quantiles")
        if all(getattr(self, name) is None for name in CRITERIA):
            object.__setattr__(self, "relative", DEFAULT_RELATIVE)
        return self

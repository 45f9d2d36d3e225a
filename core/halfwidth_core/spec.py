"""What a user asks for: the run's spec and its rule. Each default stands here, once."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from halfwidth_core.errors import InputError, explain
from halfwidth_core.names import check_name, select, suggestion

DEFAULT_RELATIVE = 0.05
CRITERIA = ("absolute", "relative", "mcse_fraction", "magnitude", "volume", "tours")
MAX_PARAMETERS = 100_000
MAX_FINGERPRINT_LENGTH = 4096
JOINT_PARAMETERS = 64
"""Cross-moments grow as the square of the width, so only this many leading parameters keep them."""


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


_Number = BeforeValidator(_not_a_flag)
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), _Number]
Level = Annotated[float, Field(gt=0, lt=1), _Number]
Count = Annotated[int, Field(ge=1, le=10**15), _Number]
Whole = Annotated[int, Field(ge=0, le=10**15), _Number]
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


class Request(BaseModel):
    """A model that refuses unknown fields, and says which one was probably meant."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        for key in data:
            if key not in cls.model_fields:
                hint = suggestion(str(key), cls.model_fields)
                if key in Rule.model_fields and "rule" in cls.model_fields:
                    hint = " (it belongs inside 'rule')"
                raise ValueError(f"unknown field {key!r:.60}{hint}")
        return {k: v.tolist() if isinstance(v, np.ndarray | np.generic) else v for k, v in data.items()}

    @classmethod
    def parse(cls, data: object) -> Self:
        """Validate a mapping, or JSON bytes. Raises `InputError`."""
        try:
            return cls.model_validate_json(data) if isinstance(data, bytes) else cls.model_validate(data)
        except ValidationError as error:
            raise InputError(f"invalid_{cls.__name__.lower()}", explain(error)) from None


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
    min_ess: Annotated[float, Field(ge=0, allow_inf_nan=False), _Number] | None = 200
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


class Controls(Request):
    """Control variates G - PG for the means of F, as names of columns."""

    f: list[str] = Field(min_length=1, max_length=JOINT_PARAMETERS)
    """The functions whose means are wanted."""
    g: list[str] = Field(min_length=1, max_length=JOINT_PARAMETERS)
    """Any functions of the state."""
    pg: list[str]
    """For each of `g`, its expected value one step on."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.g) != len(self.pg):
            raise ValueError(f"g has {len(self.g)} columns and pg {len(self.pg)}: give one pg for each g")
        if both := set(self.pg) & {*self.f, *self.g}:
            raise ValueError(f"{min(both)!r} is in pg, so it can't be in f or g too")
        return self


class Spec(Request):
    """One posterior: its parameters, its chains, and when to stop."""

    parameters: list[str] = Field(min_length=1, max_length=MAX_PARAMETERS)
    """Unique names of the columns."""
    chains: Annotated[int, Field(ge=1, le=10**6), _Number] = 1
    """How many chains to expect. More may join."""
    burn_in: Annotated[int, Field(ge=0, le=10**10), _Number] | Literal["auto"] = 0
    """Iterations dropped from the start of each chain."""
    ensemble: Annotated[int, Field(ge=1, le=10**5), _Number] = 1
    """Walkers a step. Rows arrive step by step."""
    non_finite: Literal["reject", "flag"] = "reject"
    """Whether a push with NaN or infinity is refused, or taken with that parameter marked."""
    controls: Controls | None = None
    fingerprint: Annotated[str, Field(min_length=1, max_length=MAX_FINGERPRINT_LENGTH)] | None = None
    """Any text that stands for the model and its data, such as a hash. A run can't be opened with another."""
    rule: Rule = Rule()

    @field_validator("parameters")
    @classmethod
    def _unique(cls, names: list[str]) -> list[str]:
        for name, count in Counter(names).items():
            check_name("parameter", name)
            if count > 1:
                raise ValueError(f"{name!r} appears {count} times, and names must be unique")
        return names

    @model_validator(mode="after")
    def _names_exist(self) -> Self:
        known = set(self.parameters)
        for name in [*self.controls.f, *self.controls.g, *self.controls.pg] if self.controls else []:
            if name not in known:
                raise ValueError(f"controls: {name!r} is not a parameter{suggestion(name, known)}")
        if not self.watched:
            raise ValueError("rule.targets selects only pg columns, which a rule never watches")
        if unwatched := set(self.tolerances) - {self.parameters[i] for i in self.watched}:
            raise ValueError(f"rule.absolute names {min(unwatched)!r}, which the rule doesn't watch")
        if self.rule.volume is not None and self.watched[-1] >= JOINT_PARAMETERS:
            raise ValueError(
                f"rule.volume works among the first {JOINT_PARAMETERS} parameters: "
                "put those that matter first, and name them in rule.targets"
            )
        if self.ensemble > 1 and (self.rule.tours or self.rule.estimator == "regenerative"):
            raise ValueError("an ensemble has no regeneration tours: use another estimator and criterion")
        return self

    @cached_property
    def watched(self) -> list[int]:
        """The columns that the rule watches."""
        patterns = self.rule.targets
        columns = select(patterns, self.parameters) if patterns else range(len(self.parameters))
        skipped = set(self.controls.pg if self.controls else ())
        return [i for i in columns if self.parameters[i] not in skipped]

    @cached_property
    def tolerances(self) -> dict[str, float]:
        """The `absolute` half-width of each parameter that has one."""
        absolute = self.rule.absolute
        if not isinstance(absolute, dict):
            return {self.parameters[i]: absolute for i in self.watched} if absolute else {}
        loosest_first = sorted(absolute.items(), key=lambda item: -item[1])
        known, found = set(self.parameters), {}
        for key, value in loosest_first:
            names = [key] if key in known else [self.parameters[i] for i in select([key], self.parameters)]
            found.update(dict.fromkeys(names, value))
        return found

    @property
    def fixed_burn_in(self) -> int:
        """Iterations that never enter a chain's state."""
        return 0 if self.burn_in == "auto" else self.burn_in

    @property
    def min_chains(self) -> int:
        return self.rule.min_chains or self.chains

    def usable(self, received: int) -> int:
        """How many of one chain's draws lie in whole steps past the fixed burn-in."""
        return max(0, received // self.ensemble - self.fixed_burn_in) * self.ensemble

    def with_rule(self, rule: Rule) -> "Spec":
        """This spec under another rule, whose names are checked against the parameters."""
        try:
            return Spec.parse({**self.model_dump(), "rule": rule})
        except InputError as error:
            raise InputError("invalid_rule", error.detail) from None


class Query(Request):
    """What a summary should show. A field left out comes from the rule."""

    estimator: Estimator | None = None
    batch_size: BatchSize | None = None
    quantiles: Annotated[list[Level], Field(max_length=200)] | None = None
    parameters: Annotated[list[str], Field(min_length=1)] | None = None
    multivariate: bool = False

    @field_validator("parameters", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

"""The spec, which describes a run: its parameters, its chains and its rule."""

from collections import Counter
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from halfwidth_core.errors import InputError
from halfwidth_core.models.base import NotAFlag, Request
from halfwidth_core.models.rule import Rule
from halfwidth_core.names import check_name, select, suggestion

MAX_PARAMETERS = 100_000
MAX_FINGERPRINT_LENGTH = 4096
JOINT_PARAMETERS = 64
"""Cross-moments grow as the square of the width, so only this many leading parameters keep them."""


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
    chains: Annotated[int, Field(ge=1, le=10**6), NotAFlag] = 1
    """How many chains to expect. More may join."""
    burn_in: Annotated[int, Field(ge=0, le=10**10), NotAFlag] | Literal["auto"] = 0
    """Iterations dropped from the start of each chain."""
    ensemble: Annotated[int, Field(ge=1, le=10**5), NotAFlag] = 1
    """The number of walkers, for an ensemble sampler. Each step then has one row for each walker."""
    non_finite: Literal["reject", "flag"] = "reject"
    """Whether a push with NaN or infinity is refused, or taken with that parameter marked."""
    controls: Controls | None = None
    """The columns from which control variates are formed, if any."""
    fingerprint: Annotated[str, Field(min_length=1, max_length=MAX_FINGERPRINT_LENGTH)] | None = None
    """Any text that stands for the model and its data, such as a hash. A run can't be opened with another."""
    rule: Rule = Rule()
    """When to stop."""

    @field_validator("parameters")
    @classmethod
    def _unique(cls, names: list[str]) -> list[str]:
        for name, count in Counter(names).items():
            check_name("parameter", name)
            if count > 1:
                raise ValueError(f"{name!r} appears {count} times, and names must be unique")
        return names

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        known = set(self.parameters)
        control_columns = [*self.controls.f, *self.controls.g, *self.controls.pg] if self.controls else []
        for name in control_columns:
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
        known = set(self.parameters)
        # Where several patterns match a parameter, the tightest comes last and wins.
        tolerances: dict[str, float] = {}
        for pattern, half_width in loosest_first:
            names = (
                [pattern]
                if pattern in known
                else [self.parameters[i] for i in select([pattern], self.parameters)]
            )
            tolerances.update(dict.fromkeys(names, half_width))
        return tolerances

    @property
    def fixed_burn_in(self) -> int:
        """Iterations that never enter a chain's state."""
        return 0 if self.burn_in == "auto" else self.burn_in

    @property
    def min_chains(self) -> int:
        """How many chains must have draws past burn-in before the rule can hold."""
        return self.rule.min_chains or self.chains

    def usable(self, received: int) -> int:
        """Return how many of a chain's `received` draws lie in whole steps past the fixed burn-in."""
        return max(0, received // self.ensemble - self.fixed_burn_in) * self.ensemble

    def with_rule(self, rule: Rule) -> "Spec":
        """Return this spec with another rule.

        Raises:
            InputError: `rule` doesn't fit the spec, as when it names an unknown parameter.
        """
        try:
            return Spec.parse({**self.model_dump(), "rule": rule})
        except InputError as error:
            raise InputError("invalid_rule", error.detail) from None

"""What an adapter's `sample` gives back."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from halfwidth.display.phrases import result_html
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.summary import Summary

Output = TypeVar("Output", covariant=True)


@dataclass(frozen=True, kw_only=True)
class Sampled(Generic[Output]):
    output: Output = field(repr=False)
    """The library's usual result."""
    decision: Decision
    """Why the run ended. The reason is `tolerance_met` only if the rule holds for the draws in `output`."""
    summary: Summary
    """Of exactly the draws in `output`, less any burn-in."""
    seed: int | None = None
    """The seed that the chains began from, unless the library's own objects carried it."""
    run: str | None = None
    """The run's name on the service, if there was one."""
    interrupted: bool = False
    """Whether Ctrl-C ended it."""

    def _repr_html_(self) -> str:
        return result_html(self.decision, self.summary)

"""`Sampled`, which every adapter's `sample` returns."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from halfwidth.runner.checkpoint import Checkpoint
from halfwidth_core.display import result_text
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.summary import Summary

Output = TypeVar("Output", covariant=True)


@dataclass(frozen=True, kw_only=True)
class Sampled(Generic[Output]):
    """The outcome of an adapter's `sample`. Pass it as `previous` to go on from it.

    Attributes:
        output: The library's usual result.
        decision: Why the run ended. The reason is `tolerance_met` only if the rule holds for `output`.
        summary: The estimates and their errors, for exactly the draws in `output`, less any burn-in.
        seed: The seed that the chains began from, or `None` if the library's own random state was used.
        run: The run's name on the service, if there was one.
        interrupted: Whether Ctrl-C ended the run.
        _checkpoint: What `previous=` goes on from. It is for halfwidth's own use.
    """

    output: Output = field(repr=False)
    decision: Decision
    summary: Summary
    seed: int | None = None
    run: str | None = None
    interrupted: bool = False
    _checkpoint: Checkpoint | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return result_text(self.decision, self.summary)

    def _repr_html_(self) -> str:
        # Imported here because reports are built on results.
        from halfwidth.reporting.notebook import result_display

        return result_display(self)

"""What `run_until` returns, and the error that it raises when a run can't go on."""

from dataclasses import dataclass, field
from typing import Any

from halfwidth.runner.checkpoint import Checkpoint
from halfwidth_core.arrays import Array
from halfwidth_core.display import result_text
from halfwidth_core.errors import HalfwidthError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.summary import Summary


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of `run_until`. Pass it as `previous` to go on from it, here or after pickling it.

    Attributes:
        decision: Why the run ended, with the summary that it stopped on.
        summary: The estimates and their errors, for exactly the rows in `draws`.
        parameters: The names of the columns of `draws`.
        draws: For each chain, an array `(draws, parameters)` without the burn-in. It is `None` with
            `keep_draws=False`.
        regenerations: For each chain, the rows of `draws` that begin a tour, if the sampler marks any.
        log_weights: For each chain, each row's log importance weight, if the sampler gives weights.
        divergences: For each chain, the rows of `draws` that diverged, if any did.
        states: Each chain's last state.
        seed: Pass it to `run_until` to get the same run again.
        run: The run's name on the service, if there was one.
        interrupted: Whether Ctrl-C ended the run.
        _checkpoint: What `previous=` goes on from. It is for halfwidth's own use.
    """

    decision: Decision
    summary: Summary
    parameters: list[str]
    draws: list[Array] | None = field(repr=False)
    regenerations: list[Array] | None = field(repr=False)
    log_weights: list[Array] | None = field(repr=False)
    divergences: list[Array] | None = field(default=None, repr=False)
    states: list[Any] = field(repr=False)
    seed: int
    run: str | None
    interrupted: bool = False
    _checkpoint: Checkpoint | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return result_text(self.decision, self.summary)

    def _repr_html_(self) -> str:
        # Imported here because reports are built on results.
        from halfwidth.reporting.notebook import result_display

        return result_display(self)


class SamplerError(HalfwidthError, RuntimeError):
    """A run couldn't go on. The original exception is this one's `__cause__`.

    Attributes:
        code: `sampler_failed` if the sampler raised or gave bad draws, `worker_died` if a chain's workers
            kept dying, or `service_refused` if the service would take no more draws.
        detail: What happened, in words.
        result: What the call would have returned, with the draws so far.
    """

    def __init__(self, code: str, detail: str, result: Any) -> None:
        super().__init__(code, detail)
        self.args = (code, detail, result)
        self.result = result

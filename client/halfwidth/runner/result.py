"""What `run_until` gives back."""

from dataclasses import dataclass, field
from typing import Any

from halfwidth.display.phrases import result_html
from halfwidth_core.arrays import Array
from halfwidth_core.errors import HalfwidthError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.summary import Summary


@dataclass(frozen=True, kw_only=True)
class Result:
    decision: Decision
    """Why the run ended, with the summary that it stopped on."""
    summary: Summary
    """Of exactly `draws`."""
    parameters: list[str]
    draws: list[Array] | None = field(repr=False)
    """For each chain, `(draws, parameters)` without the burn-in. `None` with `keep_draws=False`."""
    regenerations: list[Array] | None = field(repr=False)
    """For each chain, the rows of `draws` that begin a tour, if the sampler marks any."""
    log_weights: list[Array] | None = field(repr=False)
    divergences: list[Array] | None = field(default=None, repr=False)
    """For each chain, the rows of `draws` that diverged, if any did."""
    states: list[Any] = field(repr=False)
    """Each chain's last state."""
    seed: int
    """Pass it to `run_until` to get the same run again."""
    run: str | None
    """The run's name on the service, if there was one."""
    interrupted: bool = False
    """Whether Ctrl-C ended it."""

    def _repr_html_(self) -> str:
        return result_html(self.decision, self.summary)


class SamplerError(HalfwidthError, RuntimeError):
    """The run couldn't go on, and the cause says why. `result` is what the call would have returned so far.

    `code` is `sampler_failed` if the sampler raised or gave bad draws, `worker_died` if a chain's workers
    kept dying, and `service_refused` if the service would take no more draws.
    """

    def __init__(self, code: str, detail: str, result: Any) -> None:
        super().__init__(code, detail)
        self.args = (code, detail, result)
        self.result = result

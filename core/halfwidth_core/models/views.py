"""What dashboards draw: the targets against their tolerance, past checks, and each chain's course."""

from typing import Literal

from halfwidth_core.models.base import Report
from halfwidth_core.models.decision import Reason
from halfwidth_core.models.notes import Note
from halfwidth_core.models.summary import Status

Statistic = Literal["mean", "sd", "quantile"]


class TargetRow(Report):
    """One mean, sd or quantile. Where a parameter has control variates, its mean is the controlled one."""

    parameter: str
    statistic: Statistic = "mean"
    q: float | None
    """A quantile's level. Null for a mean or an sd."""
    status: Status
    watched: bool
    """Whether the rule waits for it."""
    met: bool
    """Whether it meets every criterion and guard that bears on it."""
    estimate: float | None
    mcse: float | None
    lower: float | None
    upper: float | None
    half_width: float | None
    ess: float | None
    sd: float | None
    rhat: float | None
    tolerance: float | None
    """The widest half-width that the criteria allow, in the parameter's units."""
    need: float | None
    """The multiple of today's draws at which it meets them. Null if more draws may not help."""
    blocker: Note | None
    """What holds it up most."""


class TargetPage(Report):
    draws: int
    confidence: float
    total: int
    """Targets that match the search."""
    unmet: int
    """Targets of the whole run that don't meet the rule."""
    targets: list[TargetRow]


class PastTarget(Report):
    parameter: str
    statistic: Statistic = "mean"
    q: float | None
    estimate: float | None
    lower: float | None
    upper: float | None
    half_width: float | None
    tolerance: float | None
    """Under the rule of that time."""
    ess: float | None


class PastCheck(Report):
    seconds: float
    """From the run's first push to the last one that the check covered."""
    received: int
    draws: int
    needed: int | None
    """The forecast, then, of the draws at which the rule holds."""
    reason: Reason | None
    blocker: Note | None
    targets: list[PastTarget]


class History(Report):
    checks: list[PastCheck]
    """Oldest first. Of checks within 6% of each other in draws, only the latest is kept."""


class Band(Report):
    """A stretch of one chain."""

    start: int
    """Iterations before it, burn-in included."""
    end: int
    quantiles: list[float | None]
    """At the trace's `levels`."""


class ChainTrace(Report):
    name: str
    burn_in: int
    """Iterations dropped. A fixed burn-in isn't stored, so it has no bands."""
    bands: list[Band]
    density: list[float | None]
    """Past burn-in, between each two neighbours of `edges`."""


class ParameterTrace(Report):
    name: str
    edges: list[float]
    """Of equal bins over the middle 99% of the draws. Empty if they have no spread."""
    chains: list[ChainTrace]
    """Empty if the parameter has had draws that aren't finite."""


class Trace(Report):
    levels: list[float]
    chains: int
    """Chains that have draws. Of very many, only the first are shown."""
    parameters: list[ParameterTrace]

"""What the service tells of its runs and chains. Times are seconds since 1970, by Redis's clock."""

from typing import Literal

from halfwidth_core.models.base import Report
from halfwidth_core.models.decision import Decision, Reason
from halfwidth_core.models.spec import Spec

State = Literal["waiting", "running", "silent"] | Reason


class PushAnswer(Decision):
    next_offset: int
    """The `offset` of this chain's next push."""


class ChainInfo(Report):
    name: str
    next_offset: int
    """Rows so far, which is the `offset` of the next push."""
    received: int
    """Draws so far, with a row counted `repeats` times."""
    finished: bool
    silent: bool
    """Whether it hasn't finished, and its next push is long overdue."""
    draws_per_second: float | None
    first_push_at: float | None
    last_push_at: float | None
    lost: int = 0
    """Rows that its writer knows to be missing, and couldn't send again."""
    divergences: int | None = None
    """Past the fixed burn-in. Null if some draws were stored before divergences were counted."""
    error: str | None = None
    """What its sampler failed with, until a push reopens the chain."""
    replay_differs_at: int | None = None
    """A row by which a replay's draws differed from those stored, if they did."""


class ChainPosition(ChainInfo):
    """With what a writer needs in order to resume the chain."""

    writer: int
    """The id of the writer that has the chain, or 0."""
    marks: list[str]
    """What writers left to know their rows by, each as `rows:hash`."""
    trail: str = ""
    """One character for some of the rows, by which a resumed writer knows a short stretch of them."""


class RunEntry(Report):
    name: str
    state: State
    """`waiting` before the first push, `silent` when pushes are long overdue, or why it stopped."""
    now: float
    """The time of this answer."""
    created_at: float
    last_push_at: float | None
    stopped_at: float | None = None
    """Null while it runs, and if it stopped before this time was kept."""
    draws_per_second: float | None
    decision: Decision
    """Without its `summary`."""


class RunInfo(RunEntry):
    spec: Spec
    """With the rule that holds now."""
    chains: list[ChainInfo]


class RunPage(Report):
    runs: list[RunEntry]
    """In the order of their names."""
    next_cursor: str | None
    """The `cursor` of the next page, if there is one."""

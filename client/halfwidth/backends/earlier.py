"""The draws of an earlier call, which a backend starts from when a run goes on with `previous=`."""

from dataclasses import dataclass
from typing import NamedTuple

from halfwidth_core.errors import InputError
from halfwidth_core.models.push import Push
from halfwidth_core.models.spec import Spec
from halfwidth_core.state.accumulator import Accumulator

CANNOT_GO_ON = "cannot_go_on"


class RunIdentity(NamedTuple):
    """Tells a run on a service from a later run, or another service's, that has the same name."""

    name: str
    created_at: float


@dataclass(frozen=True, kw_only=True)
class EarlierDraws:
    """What the chains `"0"`, `"1"` and so on had drawn when a call ended. Nothing here is ever changed."""

    spec: Spec
    """The spec of that call's run."""
    rows: list[int]
    """How many rows each chain had, burn-in included."""
    pushes: list[Push] | None
    """Those rows, or `None` if they weren't kept."""
    run: RunIdentity | None
    """The run on a service that was sent these rows and no others, if there is one."""
    accumulator: Accumulator | None = None
    """Stands in for rows that weren't kept, so that the rule can still be checked during an outage."""


def cannot_go_on(cause: str) -> InputError:
    """Return the error for a `previous` result that can't be continued."""
    return InputError(CANNOT_GO_ON, f"can't go on from previous: {cause}")

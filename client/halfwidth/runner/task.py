"""The work that a worker does: advancing one chain for a moment."""

import copy
import math
import os
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.runner.protocol import Draws, Sampler
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.models.push import Push, check_push, join_pushes
from halfwidth_core.models.spec import Spec

Functions = Mapping[str, Callable[[Array], ArrayLike]]

_SECONDS = 0.5
_MAX_VALUES = 2**22


class Job(NamedTuple):
    sampler: Sampler
    spec: Spec
    """Of the sampler's own columns."""
    functions: Functions


@dataclass(frozen=True)
class Position:
    """All that a chain needs to go on."""

    chain: int
    rng: np.random.Generator
    steps: int = 0
    state: Any = None


def advance(job: Job, at: Position, until: int, caller: int) -> tuple[Push, Position]:
    """`caller` is the id of the process that waits for the outcome."""
    try:
        return _sample(job, at, until)
    except Exception as error:
        if os.getpid() == caller or _can_travel(error):
            raise
        text = "".join(traceback.format_exception(error))
        raise RuntimeError(f"{type(error).__name__}: {error}\n\n{text}") from None


def _can_travel(error: Exception) -> bool:
    """An error that can't be built again from its arguments would break the pool that unpickles it."""
    try:
        copy.deepcopy(error)
    except Exception:
        return False
    return True


def _sample(job: Job, at: Position, until: int) -> tuple[Push, Position]:
    """Sample towards step `until`, for about half a second.

    The sizes of the calls to `sample` depend on the step alone, never on the clock. So a seed gives the same
    draws on any machine and with any number of workers, even if the sampler's output depends on those sizes.
    """
    state, steps = at.state if at.steps else job.sampler.start(at.rng, at.chain), at.steps
    most = max(1, _MAX_VALUES // (len(job.spec.parameters) * job.spec.ensemble))
    deadline, parts = time.monotonic() + _SECONDS, []
    while True:
        n = min(until - steps, math.isqrt(steps) + 1, most)
        answer = job.sampler.sample(state, n, at.rng)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError("invalid_sampler", "sample must return a pair: the draws, and the next state")
        parts.append(_checked(job, answer[0], n))
        state, steps = answer[1], steps + n
        if steps >= until or steps - at.steps >= most or time.monotonic() > deadline:
            return join_pushes(parts), replace(at, steps=steps, state=state)


def _checked(job: Job, answer: ArrayLike | Draws, n: int) -> Push:
    given = answer if isinstance(answer, Draws) else Draws(answer)
    push = check_push(job.spec, given.draws, given.regenerations, None, given.log_weights, given.divergences)
    if len(push) != n * job.spec.ensemble:
        raise InputError(
            "invalid_sampler", f"sample was asked for {n * job.spec.ensemble} rows, and returned {len(push)}"
        )
    if not job.functions:
        return push
    push.draws.flags.writeable = False
    columns = [push.draws]
    for name, function in job.functions.items():
        column = np.asarray(function(push.draws), dtype=float)
        if column.shape != (len(push),):
            raise InputError(
                "invalid_function",
                f"function {name!r} must return one number for each row of its (draws, parameters) array: "
                f"it got the shape {push.draws.shape}, and returned {column.shape}",
            )
        columns.append(column[:, None])
    return replace(push, draws=np.hstack(columns))

"""What must happen although no request comes. Every replica does it, and doing it twice is harmless."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial

from halfwidth_core.errors import HalfwidthError
from halfwidth_service.engine import Engine
from halfwidth_service.store.connection import REDIS_ERRORS

log = logging.getLogger("halfwidth")

_DEADLINE_SECONDS = 0.5
_LONGEST_UNSEEN = 60
"""A run with a budget of time is looked at this often, in case its rule was replaced during a look."""
_PAGE = 500


@asynccontextmanager
async def upkeep(engine: Engine) -> AsyncIterator[None]:
    ending = asyncio.Event()
    chores = [_repeat(partial(_spend_budgets, engine), _DEADLINE_SECONDS, ending)]
    if idle := engine.settings.expire_seconds:
        chores.append(_repeat(partial(_expire, engine, idle), min(max(idle / 4, 0.1), 600), ending))
    tasks = [asyncio.create_task(chore) for chore in chores]
    try:
        yield
    finally:
        ending.set()
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


async def _repeat(chore: Callable[[], Awaitable[None]], seconds: float, ending: asyncio.Event) -> None:
    while not ending.is_set():
        await asyncio.sleep(seconds)
        try:
            await chore()
        except REDIS_ERRORS:
            pass  # Requests report it, and so does /readyz.
        except Exception:
            log.exception("Upkeep failed")


async def _spend_budgets(engine: Engine) -> None:
    deadlines = engine.runs.deadlines
    for name in await deadlines.due():
        # Put off first, so that a run that can't be checked doesn't keep the others waiting.
        with suppress(*REDIS_ERRORS):
            await deadlines.look_in(name, 5)
        if await _seconds_left(engine, name) is None:
            await deadlines.forget(name)
        # Asked again, since a new rule may have been listed just before the run was forgotten.
        if (left := await _seconds_left(engine, name)) is not None:
            await deadlines.look_in(name, min(left, _LONGEST_UNSEEN))


async def _seconds_left(engine: Engine, name: str) -> float | None:
    """At least. Reading a run's standing makes the check that is due."""
    try:
        standing = await engine.standing(name)
    except HalfwidthError as error:
        return None if error.code == "unknown_run" else _LONGEST_UNSEEN
    budget, counts = standing.run.spec.rule.max_seconds, standing.live.counts
    if budget is None or standing.verdict.reason:
        return None
    return budget - counts.now if counts.received else budget


async def _expire(engine: Engine, idle: float) -> None:
    after = None
    while names := await engine.runs.names(after, _PAGE):
        for name in await engine.runs.idle(names, idle):
            with suppress(HalfwidthError):
                if await engine.runs.delete(name, idle):
                    log.warning("Run %r was idle for %g s, and has expired", name, idle)
        after = names[-1]

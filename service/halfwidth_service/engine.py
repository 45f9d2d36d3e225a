"""What the routes do, apart from HTTP. Numerical work runs on threads, off the event loop."""

import asyncio
import logging
import time
from collections.abc import Callable, MutableMapping
from contextlib import suppress
from weakref import WeakValueDictionary

from halfwidth_core.errors import HalfwidthError, InputError
from halfwidth_core.models.push import Push
from halfwidth_core.models.query import Query
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.spec import Spec
from halfwidth_core.rules.check import CheckResult, check_rule, is_due, is_urgent
from halfwidth_service.http import limits
from halfwidth_service.settings import Settings
from halfwidth_service.shared_work import SharedWork
from halfwidth_service.store.chains import Appended, Chains, Encoded
from halfwidth_service.store.connection import REDIS_ERRORS, Connection
from halfwidth_service.store.folding import Folding
from halfwidth_service.store.history import history_fields
from halfwidth_service.store.keys import Keys
from halfwidth_service.store.records import Caller, RunRecord, RunStatus
from halfwidth_service.store.runs import Runs

log = logging.getLogger("halfwidth")

_ATTEMPTS = 5
_LARGE_BODIES_AT_ONCE = 2
_FEW_CHAINS = 32
_GROWTH_AT_A_FINISH = 1.04


class Engine:
    def __init__(self, connection: Connection, settings: Settings) -> None:
        self.connection, self.settings = connection, settings
        self.runs, self.chains = Runs(connection), Chains(connection, settings)
        self._parsing = asyncio.Semaphore(_LARGE_BODIES_AT_ONCE)
        self.folding = Folding(self.chains)
        self.shared = SharedWork(self.chains, self.folding)
        self._checking: MutableMapping[str, asyncio.Lock] = WeakValueDictionary()

    async def push(
        self, name: str, caller: Caller, parse: Callable[[Spec], Push], small: bool
    ) -> tuple[RunStatus, int]:
        """The run's standing after a push, and the chain's next offset. A `small` body is parsed in line."""
        appended = None
        if run := self.runs.cached(name):
            try:
                appended = await self._append(run, caller, parse, small)
            except InputError:
                # It may have been refused by the spec of a run that was deleted and created again.
                if (await self.runs.read(name)).run.uid == run.uid:
                    raise
        while run is None or appended is None:
            run = (await self.runs.read(name)).run
            appended = await self._append(run, caller, parse, small)

        standing = await self.runs.standing(name, appended.live)
        await self.folding.after(run, caller.chain, appended)
        try:
            standing = await self._settled(standing)
        except REDIS_ERRORS as error:
            # The draws are stored, so an error here would invite a second copy. The next push tries again.
            log.warning("Redis failed after a push was stored: %.200s", error)
        return standing, appended.rows

    async def standing(self, name: str) -> RunStatus:
        """With any check that is due: a budget of time runs out although nobody pushes."""
        standing = await self.runs.read(name, claim=True)
        with suppress(*REDIS_ERRORS):
            standing = await self._settled(standing)
        return standing

    async def finish(self, name: str, caller: Caller, error: str | None) -> RunStatus:
        """A check reads every chain, so among many chains a finish makes one only if the draws have grown."""
        reply = await self.chains.finish(Keys(name), caller, error)
        counts = (await self.runs.standing(name, reply)).live.counts
        growth = 1 if counts.chains <= _FEW_CHAINS else _GROWTH_AT_A_FINISH
        return await self._check_while(
            name, lambda now: now.verdict.received * growth < counts.received or _urgent(now)
        )

    async def stop(self, name: str) -> RunStatus:
        return await self._check_while(name, lambda _: True, by_hand=True)

    async def set_rule(self, name: str, rule: Rule) -> RunStatus:
        standing = await self.runs.read(name)
        spec = limits.check_spec(self.settings, await asyncio.to_thread(standing.run.spec.with_rule, rule))
        async with self.runs.listing(name, spec):
            return await self._check(standing, spec, CheckResult(marks=standing.verdict.marks))

    async def _append(
        self, run: RunRecord, caller: Caller, parse: Callable[[Spec], Push], small: bool
    ) -> Appended | None:
        push = parse(run.spec) if small else None
        if push is not None and push.repeats is None:
            return await self.chains.append(run, caller, Encoded.of(push, run.layout, caller.offset))
        # Parsing takes several times a body's size.
        async with self._parsing:
            encoded = await asyncio.to_thread(
                lambda: Encoded.of(parse(run.spec) if push is None else push, run.layout, caller.offset)
            )
        return await self.chains.append(run, caller, encoded)

    async def _settled(self, standing: RunStatus) -> RunStatus:
        run, live = standing.run, standing.live
        if not (is_due if live.claimed else is_urgent)(run.spec, standing.verdict, live.counts):
            return standing

        def wanted(now: RunStatus) -> bool:
            return (live.claimed and now.verdict.next_check <= live.counts.received) or _urgent(now)

        return await self._check_while(run.name, wanted)

    async def _check_while(
        self, name: str, wanted: Callable[[RunStatus], bool], by_hand: bool = False
    ) -> RunStatus:
        """Callers in one process take turns, and those behind the first mostly find the work done."""
        lock = self._checking.setdefault(name, asyncio.Lock())
        async with lock:
            standing = await self.runs.read(name)
            for _ in range(_ATTEMPTS):
                if standing.verdict.reason or not wanted(standing):
                    return standing
                standing = await self._check(standing, None, standing.verdict, by_hand)
        if by_hand and not standing.verdict.reason:
            raise HalfwidthError("busy", f"the rule of run {name!r} keeps being replaced: try again")
        return standing

    async def _check(
        self, standing: RunStatus, new_spec: Spec | None, previous: CheckResult, by_hand: bool = False
    ) -> RunStatus:
        began, run = time.monotonic(), standing.run
        await self.folding.caught_up(run)
        spec, stored = new_spec or run.spec, await self.chains.load(run)

        def work() -> tuple[CheckResult, list[str | bytes]]:
            summary = stored.snapshot(spec, run.layout).summary(Query())
            verdict = check_rule(spec, summary, stored.counts(spec, standing.live.counts), previous, by_hand)
            return verdict, history_fields(spec, summary, verdict)

        verdict, history = await asyncio.to_thread(work)
        return await self.runs.commit(run, verdict, history, time.monotonic() - began, new_spec)


def _urgent(standing: RunStatus) -> bool:
    return is_urgent(standing.run.spec, standing.verdict, standing.live.counts)

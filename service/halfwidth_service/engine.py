"""What the routes do, apart from HTTP. Numerical work runs on threads, off the event loop."""

import asyncio
import logging
import time
from collections.abc import Callable, MutableMapping
from contextlib import suppress
from weakref import WeakValueDictionary

from redis.exceptions import RedisError

from halfwidth_core.errors import HalfwidthError, InputError
from halfwidth_core.push import Push
from halfwidth_core.rules.verdict import Verdict, is_due, is_urgent, judge
from halfwidth_core.spec import Query, Rule, Spec
from halfwidth_service.shared_work import SharedWork
from halfwidth_service.store.chains import Appended, Chains, Encoded
from halfwidth_service.store.connection import Connection
from halfwidth_service.store.history import history_fields
from halfwidth_service.store.records import Run, Standing
from halfwidth_service.store.runs import Runs

log = logging.getLogger("halfwidth")

_ATTEMPTS = 5


class Engine:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.runs, self.chains = Runs(connection), Chains(connection)
        self.shared = SharedWork(self.chains)
        self._checking: MutableMapping[str, asyncio.Lock] = WeakValueDictionary()

    async def push(
        self, name: str, chain: str, offset: int | None, parse: Callable[[Spec], Push], small: bool
    ) -> tuple[Standing, int]:
        """The run's standing after a push, and the chain's next offset. A `small` body is parsed in line."""
        appended = None
        if run := self.runs.cached(name):
            try:
                appended = await self._append(run, chain, offset, parse, small)
            except InputError:
                # It may have been refused by the spec of a run that was deleted and created again.
                if (await self.runs.read(name)).run.uid == run.uid:
                    raise
        while run is None or appended is None:
            run = (await self.runs.read(name)).run
            appended = await self._append(run, chain, offset, parse, small)

        standing = await self.runs.standing(name, appended.live)
        try:
            if run.layout.worth_folding(appended.folded, appended.received):
                await self.chains.fold(run, chain, appended)
            standing = await self._settled(standing)
        except RedisError as error:
            # The draws are stored, so an error here would invite a second copy. The next push tries again.
            log.warning("Redis failed after a push was stored: %.200s", error)
        return standing, appended.rows

    async def standing(self, name: str) -> Standing:
        """With any check that is due: a budget of time runs out although nobody pushes."""
        standing = await self.runs.read(name, claim=True)
        with suppress(RedisError):
            standing = await self._settled(standing)
        return standing

    async def finish(self, name: str, chain: str) -> Standing:
        received = (await self.runs.finish(name, chain)).live.counts.received
        return await self._check_while(name, lambda now: now.verdict.received < received or _urgent(now))

    async def stop(self, name: str) -> Standing:
        return await self._check_while(name, lambda _: True, by_hand=True)

    async def set_rule(self, name: str, rule: Rule) -> Standing:
        standing = await self.runs.read(name)
        spec = standing.run.spec.with_rule(rule)
        return await self._check(standing, spec, Verdict(marks=standing.verdict.marks))

    async def _append(
        self, run: Run, chain: str, offset: int | None, parse: Callable[[Spec], Push], small: bool
    ) -> Appended | None:
        push = parse(run.spec) if small else await asyncio.to_thread(parse, run.spec)
        quick = small and push.repeats is None
        encoded = Encoded.of(push) if quick else await asyncio.to_thread(Encoded.of, push)
        return await self.chains.append(run, chain, offset, encoded)

    async def _settled(self, standing: Standing) -> Standing:
        run, live = standing.run, standing.live
        if not (is_due if live.claimed else is_urgent)(run.spec, standing.verdict, live.counts):
            return standing

        def wanted(now: Standing) -> bool:
            return (live.claimed and now.verdict.next_check <= live.counts.received) or _urgent(now)

        return await self._check_while(run.name, wanted)

    async def _check_while(
        self, name: str, wanted: Callable[[Standing], bool], by_hand: bool = False
    ) -> Standing:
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
        self, standing: Standing, new_spec: Spec | None, previous: Verdict, by_hand: bool = False
    ) -> Standing:
        began, run = time.monotonic(), standing.run
        spec, stored = new_spec or run.spec, await self.chains.load(run)

        def work() -> tuple[Verdict, list[str | bytes]]:
            summary = stored.snapshot(spec, run.layout).summary(Query())
            verdict = judge(spec, summary, stored.counts(spec, standing.live.counts), previous, by_hand)
            return verdict, history_fields(spec, summary, verdict)

        verdict, history = await asyncio.to_thread(work)
        return await self.runs.commit(run, verdict, history, time.monotonic() - began, new_spec)


def _urgent(standing: Standing) -> bool:
    return is_urgent(standing.run.spec, standing.verdict, standing.live.counts)

"""Each run's spec, verdict and live counts, and the index of runs."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Callable, MutableMapping, Sequence
from contextlib import asynccontextmanager

from cachetools import LRUCache

from halfwidth_core.formats.packs import check_format
from halfwidth_core.models.spec import Spec
from halfwidth_core.rules.check import CheckResult
from halfwidth_core.state.layout import Layout
from halfwidth_service.store.connection import Connection
from halfwidth_service.store.deadlines import Deadlines
from halfwidth_service.store.keys import INDEX, Keys
from halfwidth_service.store.opening import check_opening
from halfwidth_service.store.records import Incidents, Live, RunRecord, RunStatus, unknown_run

_CACHED_PARAMETERS = 200_000
_SHORTEST_LEASE = 2


class Runs:
    """Parsed specs and verdicts are cached, and checked against the ids that every reply carries."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._redis = connection, connection.redis
        self.deadlines = Deadlines(connection)
        self._cache: MutableMapping[str, RunStatus] = LRUCache(
            _CACHED_PARAMETERS, lambda standing: 100 + standing.run.layout.width
        )

    async def create(self, name: str, spec: Spec, seen_as: Callable[[Spec], Spec] | None = None) -> bool:
        """Whether the run is new. Raises if it exists with another spec.

        `seen_as` turns a stored spec into what the caller can see of it, if that isn't all.
        """
        text, verdict = spec.model_dump_json(), CheckResult().model_dump_json()
        arguments = (secrets.token_hex(8), text, spec.fixed_burn_in, spec.ensemble, verdict)
        async with self.listing(name, spec):
            found = await self._connection.script("create", Keys(name).head, *arguments)
        if found is None:
            return True
        number, first, present = found
        check_format(int(number))

        def check() -> None:
            stored = [Spec.parse(first), Spec.parse(present)]
            check_opening(name, spec, *(map(seen_as, stored) if seen_as else stored))

        if text.encode() not in (first, present):
            await asyncio.to_thread(check)
        return False

    @asynccontextmanager
    async def listing(self, name: str, spec: Spec) -> AsyncIterator[None]:
        """Lists a run before it is made, so that no crash hides it, and again in case of a late delete."""
        await self._list(name, spec)
        yield
        await self._list(name, spec)

    async def _list(self, name: str, spec: Spec | None) -> None:
        # A full Redis refuses ZADD even of a member, and a sampler must still be able to join its run.
        if await self._redis.zscore(INDEX, name) is None:
            await self._redis.zadd(INDEX, {name: 0})
        if spec is None or spec.rule.max_seconds:
            await self.deadlines.look_in(name, 1)

    async def delete(self, name: str, idle: float | None = None) -> bool:
        """With `idle`, a run that was pushed to or changed in the last so many seconds is kept."""
        keys, outcome = Keys(name), b"again"
        while outcome == b"again":
            chains = [chain.decode() for chain in await self._redis.hkeys(keys.chains)]
            outcome = await self._connection.script(
                "delete", keys.all(chains), len(chains), "" if idle is None else idle * 1e6
            )
        if outcome.isdigit():
            check_format(int(outcome))
        if outcome == b"kept":
            return False
        self._cache.pop(name, None)
        await self._redis.zrem(INDEX, name)
        await self.deadlines.forget(name)
        if await self._redis.exists(keys.run):
            await self._list(name, None)
        if outcome == b"absent":
            raise unknown_run(name)
        return True

    async def idle(self, names: Sequence[str], seconds: float) -> list[str]:
        """Those that by this process's clock have been idle so long. `delete` asks Redis's clock."""
        cutoff, times = (time.time() - seconds) * 1e6, await self._last_active(names)
        return [name for name, active in zip(names, times, strict=True) if active < cutoff]

    async def _last_active(self, names: Sequence[str]) -> list[int]:
        async with self._redis.pipeline(transaction=False) as reads:
            for name in names:
                reads.hmget(Keys(name).run, ["touched", "last_push"])
            return [max(int(moment or 0) for moment in pair) for pair in await reads.execute()]

    async def names(self, after: str | None, limit: int) -> list[str]:
        found = await self._redis.zrangebylex(INDEX, f"({after}" if after else "-", "+", 0, limit)
        return [name.decode() for name in found]

    async def most_recent(self, limit: int) -> tuple[int, list[str]]:
        """How many runs there are, and those with the latest pushes."""
        names = [name.decode() for name in await self._redis.zrange(INDEX, 0, -1)]
        if len(names) <= limit:
            return len(names), names
        times = await self._last_active(names)
        return len(names), [name for _, name in sorted(zip(times, names, strict=True), reverse=True)[:limit]]

    def cached(self, name: str) -> RunRecord | None:
        """The run as this process last saw it. It may have been deleted since."""
        standing = self._cache.get(name)
        return standing.run if standing else None

    async def read(self, name: str, claim: bool = False) -> RunStatus:
        """With `claim`, a scheduled check that nobody is making falls to the caller."""
        run = self.cached(name)
        keys = run.keys if run else Keys(name)
        reply = await self._connection.script("live", keys.head, "claim" if claim else "")
        return await self.standing(name, reply)

    async def standing(self, name: str, reply: bytes | None) -> RunStatus:
        """From the live figures that a script returned."""
        live, known = Live.parse(name, reply), self._cache.get(name)
        if known and known.verdict_id == live.verdict_id and known.live.incidents == live.incidents:
            return RunStatus(known.run, known.verdict_id, known.verdict, live, known.incidents)
        keys, run = Keys(name), known.run if known and known.run.rule_id == live.rule_id else None
        # The verdict and the counts must be of one moment, or a verdict could be ahead of its counts.
        found = await self._connection.script("standing", keys.head, run.rule_id if run else "")
        live = Live.parse(name, found[0])._replace(claimed=live.claimed)
        if found[2] or run is None:
            spec = await asyncio.to_thread(Spec.parse, found[2])
            run = RunRecord(name, keys, live.uid, live.rule_id, spec, Layout(spec))
        self._cache[name] = standing = RunStatus(
            run, live.verdict_id, CheckResult.model_validate_json(found[1]), live, Incidents.parse(*found[3:])
        )
        return standing

    async def commit(
        self,
        run: RunRecord,
        verdict: CheckResult,
        history: Sequence[str | bytes],
        took: float,
        spec: Spec | None,
    ) -> RunStatus:
        """Store a check that `took` so many seconds, and with `spec` a new rule. A later check may win."""
        reply = await self._connection.script(
            "verdict",
            run.keys.all([]),
            run.uid,
            run.rule_id,
            secrets.token_hex(8),
            verdict.model_dump_json(),
            verdict.received,
            "" if verdict.reason else verdict.next_check,
            int(1e6 * max(_SHORTEST_LEASE, 4 * took)),
            spec.model_dump_json() if spec else "",
            *history,
        )
        return await self.standing(run.name, reply)

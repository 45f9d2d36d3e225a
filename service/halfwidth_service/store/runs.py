"""Each run's spec, verdict and live counts, and the index of runs."""

import asyncio
import secrets
from collections.abc import MutableMapping, Sequence

from cachetools import LRUCache

from halfwidth_core.errors import InputError
from halfwidth_core.rules.verdict import Verdict
from halfwidth_core.spec import Spec
from halfwidth_core.state.codec import FORMAT
from halfwidth_core.state.layout import Layout
from halfwidth_service.store.connection import Connection
from halfwidth_service.store.keys import INDEX, Keys
from halfwidth_service.store.records import Live, Run, Standing, unknown_run

_CACHED_PARAMETERS = 200_000
_SHORTEST_LEASE = 2


class Runs:
    """Parsed specs and verdicts are cached, and checked against the ids that every reply carries."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._redis = connection, connection.redis
        self._cache: MutableMapping[str, Standing] = LRUCache(
            _CACHED_PARAMETERS, lambda standing: 100 + standing.run.layout.width
        )

    async def create(self, name: str, spec: Spec) -> bool:
        """Whether the run is new. Raises if it exists with another spec."""
        keys, text = Keys(name), spec.model_dump_json()
        # Listed first, so that no crash leaves a run that can't be found, and again in case of a late delete.
        await self._redis.zadd(INDEX, {name: 0})
        arguments = (FORMAT, secrets.token_hex(8), text, spec.fixed_burn_in, spec.ensemble)
        first = await self._connection.script("create", keys.all([]), *arguments, Verdict().model_dump_json())
        await self._redis.zadd(INDEX, {name: 0})
        if first is not None and first != text.encode():
            ours, theirs = spec.model_dump(), Spec.parse(first).model_dump()
            if different := [field for field in ours if ours[field] != theirs[field]]:
                remedy = "replace its rule" if different == ["rule"] else "delete it"
                raise InputError(
                    "spec_conflict",
                    f"run {name!r} exists, and differs in {' and '.join(different)}: "
                    f"use another name, or {remedy}",
                )
        return first is None

    async def delete(self, name: str) -> None:
        keys, existed = Keys(name), -1
        while existed < 0:
            chains = [chain.decode() for chain in await self._redis.hkeys(keys.chains)]
            existed = await self._connection.script("delete", keys.all(chains), len(chains))
        self._cache.pop(name, None)
        await self._redis.zrem(INDEX, name)
        if await self._redis.exists(keys.run):
            await self._redis.zadd(INDEX, {name: 0})
        if not existed:
            raise unknown_run(name)

    async def names(self, after: str | None, limit: int) -> list[str]:
        found = await self._redis.zrangebylex(INDEX, f"({after}" if after else "-", "+", 0, limit)
        return [name.decode() for name in found]

    async def most_recent(self, limit: int) -> tuple[int, list[str]]:
        """How many runs there are, and those with the latest pushes."""
        names = [name.decode() for name in await self._redis.zrange(INDEX, 0, -1)]
        if len(names) <= limit:
            return len(names), names
        async with self._redis.pipeline(transaction=False) as reads:
            for name in names:
                reads.hmget(Keys(name).run, ["created", "last_push"])
            times = [max(int(time or 0) for time in pair) for pair in await reads.execute()]
        return len(names), [name for _, name in sorted(zip(times, names, strict=True), reverse=True)[:limit]]

    def cached(self, name: str) -> Run | None:
        """The run as this process last saw it. It may have been deleted since."""
        standing = self._cache.get(name)
        return standing.run if standing else None

    async def read(self, name: str, claim: bool = False) -> Standing:
        """With `claim`, a scheduled check that nobody is making falls to the caller."""
        run = self.cached(name)
        keys = run.keys if run else Keys(name)
        reply = await self._connection.script("live", [keys.run, keys.chains], "claim" if claim else "")
        return await self.standing(name, reply)

    async def standing(self, name: str, reply: bytes | None) -> Standing:
        """From the live figures that a script returned."""
        live, known = Live.parse(name, reply), self._cache.get(name)
        if known and known.verdict_id == live.verdict_id:
            return Standing(known.run, known.verdict_id, known.verdict, live)
        keys, run = Keys(name), known.run if known and known.run.rule_id == live.rule_id else None
        # The verdict and the counts must be of one moment, or a verdict could be ahead of its counts.
        found = await self._connection.script("standing", [keys.run, keys.chains], run.rule_id if run else "")
        live = Live.parse(name, found[0])._replace(claimed=live.claimed)
        if found[2] or run is None:
            spec = await asyncio.to_thread(Spec.parse, found[2])
            run = Run(name, keys, live.uid, live.rule_id, spec, Layout(spec))
        self._cache[name] = standing = Standing(
            run, live.verdict_id, Verdict.model_validate_json(found[1]), live
        )
        return standing

    async def finish(self, name: str, chain: str) -> Standing:
        return await self.standing(name, await self._connection.script("finish", Keys(name).all([]), chain))

    async def commit(
        self, run: Run, verdict: Verdict, history: Sequence[str | bytes], took: float, spec: Spec | None
    ) -> Standing:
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

"""Summaries on request. Callers who ask for the same one share one computation."""

import asyncio
import time
from collections.abc import MutableMapping
from typing import NamedTuple

from cachetools import LRUCache

from halfwidth_core.reports import Summary
from halfwidth_core.spec import Query
from halfwidth_service.store.chains import Chains
from halfwidth_service.store.records import Run, Standing

_CACHED_TARGETS = 400_000


class _Computed(NamedTuple):
    of: tuple[int, int, int]
    """What the run had at least, when it began."""
    began: float
    targets: int
    task: asyncio.Task[Summary]


class Summaries:
    def __init__(self, chains: Chains) -> None:
        self._chains = chains
        self._cache: MutableMapping[tuple[str, str], _Computed] = LRUCache(
            _CACHED_TARGETS, lambda c: c.targets
        )

    async def get(self, standing: Standing, query: Query, max_age: float = 0) -> Summary:
        """It covers every draw that was acknowledged `max_age` seconds ago."""
        run, live = standing.run, standing.live
        key, now = (run.rule_id, query.model_dump_json()), time.monotonic()
        of = (live.counts.received, live.counts.chains, live.last_push)
        found = self._cache.get(key)
        failed = found and found.task.done() and (found.task.cancelled() or found.task.exception())
        if not found or failed or (found.of != of and now - found.began >= max_age):
            targets = 1000 + run.layout.width * (1 + len(query.quantiles or run.spec.rule.quantiles))
            task = asyncio.create_task(self._compute(run, query))
            self._cache[key] = found = _Computed(of, now, min(targets, _CACHED_TARGETS), task)
        return await asyncio.shield(found.task)

    async def _compute(self, run: Run, query: Query) -> Summary:
        stored = await self._chains.load(run)
        return await asyncio.to_thread(lambda: stored.snapshot(run.spec, run.layout).summary(query))

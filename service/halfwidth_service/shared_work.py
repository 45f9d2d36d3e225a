"""Answers that take a look at the draws. Callers who ask for the same one share one computation."""

import asyncio
import time
from collections.abc import Callable, Hashable, MutableMapping
from typing import Any, NamedTuple, TypeVar

from cachetools import LRUCache

from halfwidth_core.analysis.snapshot import Snapshot
from halfwidth_service.store.chains import Chains
from halfwidth_service.store.folding import Folding
from halfwidth_service.store.records import RunRecord, RunStatus

_CACHED_TARGETS = 400_000

Answer = TypeVar("Answer")


class _Computed(NamedTuple):
    of: tuple[int, ...]
    """What the run had at least, when it began."""
    began: float
    targets: int
    task: asyncio.Task[Any]


class SharedWork:
    def __init__(self, chains: Chains, folding: Folding) -> None:
        self._chains, self._folding = chains, folding
        self._cache: MutableMapping[Hashable, _Computed] = LRUCache(_CACHED_TARGETS, lambda c: c.targets)

    async def get(
        self, standing: RunStatus, asked: str, work: Callable[[Snapshot], Answer], levels: int, max_age: float
    ) -> Answer:
        """The answer named `asked`, of every draw that was acknowledged `max_age` seconds ago.

        While one computation is under way, all who need a fresher one wait for it, and share the next.
        """
        run, live = standing.run, standing.live
        key, oldest = (run.rule_id, asked), time.monotonic() - max_age
        of = (live.counts.received, live.counts.chains, live.last_push, live.incidents)
        while True:
            found = self._cache.get(key)
            if found and found.task.done() and (found.task.cancelled() or found.task.exception()):
                found = None
            if found and (found.of == of or found.began > oldest):
                break
            if found and not found.task.done():
                await asyncio.wait([found.task])
                continue
            size = min(1000 + run.layout.width * (1 + levels), _CACHED_TARGETS)
            found = _Computed(of, time.monotonic(), size, asyncio.create_task(self._compute(run, work)))
            self._cache[key] = found
            break
        answer: Answer = await asyncio.shield(found.task)
        return answer

    async def _compute(self, run: RunRecord, work: Callable[[Snapshot], Answer]) -> Answer:
        await self._folding.caught_up(run)
        stored = await self._chains.load(run)
        return await asyncio.to_thread(lambda: work(stored.snapshot(run.spec, run.layout)))

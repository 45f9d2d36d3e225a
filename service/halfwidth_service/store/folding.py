"""Folds run behind the pushes that call for them. The draws are safe in the tail until then."""

import asyncio
import logging

from halfwidth_core.errors import HalfwidthError
from halfwidth_service.store.chains import Appended, Chains
from halfwidth_service.store.connection import REDIS_ERRORS
from halfwidth_service.store.records import RunRecord

log = logging.getLogger("halfwidth")

_MIN_DRAWS = 4096
_MAX_DRAWS, _MAX_VALUES = 2**16, 2**21
"""A push that leaves more than this in the tail waits for its fold, so that the tail stays bounded."""
_LARGE_PUSH = 2**14
"""So does one of about this many draws, so that they have left Redis's memory when it is answered."""


class Folding:
    """A chain has at most one fold under way, and one behind it that takes all that came meanwhile."""

    def __init__(self, chains: Chains) -> None:
        self._chains = chains
        self._latest: dict[tuple[str, str], asyncio.Task[None]] = {}
        self._queued: set[tuple[str, str]] = set()

    async def after(self, run: RunRecord, chain: str, appended: Appended) -> None:
        waiting, key = appended.received - appended.folded, (run.uid, chain)
        if waiting < _MIN_DRAWS or not run.layout.worth_folding(appended.folded, appended.received):
            return
        most = _MAX_DRAWS if key in self._latest else _LARGE_PUSH
        if key not in self._queued:
            self._queued.add(key)
            self._latest[key] = asyncio.create_task(self._fold(run, chain, self._latest.get(key)))
        if waiting > most or waiting * run.layout.width > _MAX_VALUES:
            await asyncio.wait([self._latest[key]])

    async def caught_up(self, run: RunRecord | None = None) -> None:
        """Wait for the folds of a run, or of all, so that a reader needn't do their work again."""
        if tasks := [task for (uid, _), task in self._latest.items() if run is None or uid == run.uid]:
            await asyncio.wait(tasks)

    async def _fold(self, run: RunRecord, chain: str, earlier: asyncio.Task[None] | None) -> None:
        key = run.uid, chain
        try:
            if earlier:
                await asyncio.wait([earlier])
            self._queued.discard(key)
            await self._chains.fold(run, chain)
        except (*REDIS_ERRORS, HalfwidthError) as error:
            log.warning("A fold failed, and the chain's next push will try again: %.200s", error)
        finally:
            if self._latest[key] is asyncio.current_task():
                del self._latest[key]

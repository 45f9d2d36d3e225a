"""The schedule on which `upkeep` visits the runs whose rule has `max_seconds`."""

import time

from halfwidth_service.store.connection import Connection
from halfwidth_service.store.keys import DEADLINES

_MAX_DUE_RUNS = 100


class Deadlines:
    """A sorted set of runs by the time of their next visit, on the clock of the replica that set it."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._redis = connection.redis

    async def schedule(self, name: str, seconds: float) -> None:
        """Have the run visited in so many seconds. This works on a full Redis too."""
        await self._connection.script("deadline", [DEADLINES], name, time.time() + seconds)

    async def forget(self, name: str) -> None:
        await self._redis.zrem(DEADLINES, name)

    async def due(self) -> list[str]:
        """The names of the runs whose visit is due, earliest first."""
        return [
            name.decode()
            for name in await self._redis.zrangebyscore(DEADLINES, 0, time.time(), 0, _MAX_DUE_RUNS)
        ]

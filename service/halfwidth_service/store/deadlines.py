"""When to look next at each run that has a budget of time, by the clock of the replica that last looked."""

import time

from halfwidth_service.store.connection import Connection
from halfwidth_service.store.keys import DEADLINES

_AT_ONCE = 100


class Deadlines:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._redis = connection.redis

    async def look_in(self, name: str, seconds: float) -> None:
        """This works on a full Redis too, where a budget of time must still run out."""
        await self._connection.script("deadline", [DEADLINES], name, time.time() + seconds)

    async def forget(self, name: str) -> None:
        await self._redis.zrem(DEADLINES, name)

    async def due(self) -> list[str]:
        return [
            name.decode() for name in await self._redis.zrangebyscore(DEADLINES, 0, time.time(), 0, _AT_ONCE)
        ]

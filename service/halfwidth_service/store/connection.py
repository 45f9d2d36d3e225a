"""The connection to Redis, and the scripts that run there."""

import asyncio
import hashlib
import logging
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any

from redis.asyncio.cluster import RedisCluster
from redis.exceptions import NoScriptError, RedisClusterException, RedisError
from redis.exceptions import TimeoutError as RedisTimeoutError

from halfwidth_service.store.channel import Channel
from halfwidth_service.store.keys import INDEX
from halfwidth_service.store.topology import clients_for

log = logging.getLogger("halfwidth")

REDIS_ERRORS = (RedisError, RedisClusterException)
_PROBE_SECONDS = 3
_FREQUENT = {"push", "live", "extent", "fold"}


@cache
def _script(name: str) -> tuple[str, str]:
    """Its source, after the functions that all scripts share, and the digest that Redis knows it by."""
    folder = files(__package__) / "lua"
    source = (folder / "common.lua").read_text("utf-8") + (folder / f"{name}.lua").read_text("utf-8")
    return source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()


class Connection:
    def __init__(self, url: str) -> None:
        self._clients = clients_for(url)
        self.redis: Any = self._clients[0]
        # Two, so that no decision waits in line behind a wide run's draws.
        self._channel, self._bulk = Channel.beside(self.redis), Channel.beside(self.redis)

    async def script(self, name: str, keys: Sequence[str], *arguments: str | bytes | float) -> Any:
        source, digest = _script(name)
        try:
            if self._channel and name in _FREQUENT:
                return await self._channel.call("EVALSHA", digest, len(keys), *keys, *arguments)
            return await self.redis.evalsha(digest, len(keys), *keys, *arguments)
        except NoScriptError:
            return await self.redis.eval(source, len(keys), *keys, *arguments)

    async def read(self, commands: Sequence[tuple[str | int, ...]]) -> list[Any]:
        """The replies to HGET, HMGET, HGETALL and LRANGE, which Redis runs in order but not at one moment."""
        if self._bulk is None:
            async with self.redis.pipeline(transaction=False) as reads:
                for command in commands:
                    reads.execute_command(*command)
                return list(await reads.execute())
        replies = await self._bulk.call_all(commands)
        return [
            dict(zip(reply[0::2], reply[1::2], strict=True)) if command[0] == "HGETALL" else reply
            for command, reply in zip(commands, replies, strict=True)
        ]

    async def probe(self) -> None:
        """Raises unless Redis serves a key soon. A cluster with a shard down would still answer PING."""
        try:
            await asyncio.wait_for(self.redis.exists(INDEX), _PROBE_SECONDS)
        except TimeoutError:
            raise RedisTimeoutError(f"no answer in {_PROBE_SECONDS} s") from None

    async def warn_of_configuration(self) -> None:
        with suppress(*REDIS_ERRORS, TimeoutError):
            info = await asyncio.wait_for(self.redis.info(), _PROBE_SECONDS)
            if info.get("maxmemory") and str(info.get("maxmemory_policy")).startswith("allkeys"):
                log.warning(
                    "WARNING: this Redis may evict keys, and so lose runs. Set maxmemory-policy noeviction."
                )
            if info.get("cluster_enabled") and not isinstance(self.redis, RedisCluster):
                log.warning("WARNING: this Redis is a node of a cluster. Begin its URL with redis+cluster://")

    async def close(self) -> None:
        for channel in filter(None, (self._channel, self._bulk)):
            channel.close()
        for client in self._clients:
            await client.aclose()

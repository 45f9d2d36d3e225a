"""The connection to Redis, and the scripts that run there."""

import hashlib
import logging
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import NoScriptError, RedisError

from halfwidth_core.errors import InputError

log = logging.getLogger("halfwidth")


def check_url(url: str) -> None:
    try:
        parse_url(url)
    except ValueError:
        # The URL may hold a password, so it isn't quoted.
        raise InputError("invalid_settings", "the Redis URL must look like redis://HOST:6379/0") from None


@cache
def _script(name: str) -> tuple[str, str]:
    """Its source, after the functions that all scripts share, and the digest that Redis knows it by."""
    folder = files(__package__) / "lua"
    source = (folder / "common.lua").read_text("utf-8") + (folder / f"{name}.lua").read_text("utf-8")
    return source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()


class Connection:
    def __init__(self, url: str) -> None:
        # No retries: a script that timed out may have run, and a push without an offset must not run twice.
        pool = BlockingConnectionPool.from_url(
            url,
            max_connections=64,
            timeout=30,
            socket_timeout=60,
            socket_connect_timeout=3,
            retry=Retry(NoBackoff(), 0),
            protocol=2,
        )
        self.redis: Any = Redis.from_pool(pool)

    async def script(self, name: str, keys: Sequence[str], *arguments: str | bytes | float) -> Any:
        source, digest = _script(name)
        try:
            return await self.redis.evalsha(digest, len(keys), *keys, *arguments)
        except NoScriptError:
            return await self.redis.eval(source, len(keys), *keys, *arguments)

    async def warn_of_eviction(self) -> None:
        with suppress(RedisError):
            memory = await self.redis.info("memory")
            if memory.get("maxmemory") and str(memory.get("maxmemory_policy")).startswith("allkeys"):
                log.warning(
                    "WARNING: this Redis may evict keys, and so lose runs. Set maxmemory-policy noeviction."
                )

    async def close(self) -> None:
        await self.redis.aclose()

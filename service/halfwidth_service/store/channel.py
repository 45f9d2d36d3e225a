"""One pipelined connection to a plain Redis server, for what pushes, decisions and summaries ask of it.

redis-py's pool, retries and timers take longer than those commands do. It still serves everything else, and
these too on a cluster, behind Sentinel or over TLS.
"""

import asyncio
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, cast

import hiredis
from redis.asyncio import BlockingConnectionPool, Connection, UnixDomainSocketConnection
from redis.asyncio.connection import BaseParser  # type: ignore[attr-defined]
from redis.exceptions import ConnectionError as RedisConnectionError


class _Wire(asyncio.Protocol):
    def __init__(self, patience: float | None) -> None:
        self._reader = hiredis.Reader(protocolError=RedisConnectionError, replyError=BaseParser.parse_error)
        self._loop, self._patience = asyncio.get_running_loop(), patience
        self._waiting: deque[asyncio.Future[Any]] = deque()
        self._heard = 0.0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._watch()

    def data_received(self, data: bytes) -> None:
        self._reader.feed(data)
        self._heard = self._loop.time()
        while (reply := self._reader.gets()) is not False:
            if not (future := self._waiting.popleft()).done():
                (future.set_exception if isinstance(reply, Exception) else future.set_result)(reply)

    def connection_lost(self, exc: Exception | None) -> None:
        for future in self._waiting:
            if not future.done():
                future.set_exception(RedisConnectionError("the connection closed, or Redis fell silent"))

    def call(self, command: tuple[Any, ...]) -> asyncio.Future[Any]:
        if self.transport.is_closing():
            raise RedisConnectionError("the connection closed")
        self.transport.write(hiredis.pack_command(command))
        if not self._waiting:
            self._heard = self._loop.time()
        self._waiting.append(future := self._loop.create_future())
        return future

    def _watch(self) -> None:
        if self._patience and self._waiting and self._loop.time() - self._heard > self._patience:
            self.transport.abort()
        elif not self.transport.is_closing():
            self._loop.call_later(0.5, self._watch)


class Channel:
    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = options
        self._wire: _Wire | None = None
        self._opening: asyncio.Task[_Wire] | None = None

    @classmethod
    def beside(cls, client: Any) -> "Channel | None":
        """To the same server as a redis-py client, if that is a plain one."""
        pool = getattr(client, "connection_pool", None)
        if type(pool) is BlockingConnectionPool and pool.connection_class in (
            Connection,
            UnixDomainSocketConnection,
        ):
            return cls(pool.connection_kwargs)
        return None

    async def call(self, *command: str | bytes | float) -> Any:
        """It is sent once at most."""
        return await (await self._connected()).call(command)

    async def call_all(self, commands: Sequence[tuple[Any, ...]]) -> list[Any]:
        wire = await self._connected()
        return await asyncio.gather(*[wire.call(command) for command in commands])

    def close(self) -> None:
        if self._wire:
            self._wire.transport.close()

    async def _connected(self) -> _Wire:
        if self._wire and not self._wire.transport.is_closing():
            return self._wire
        if self._opening is None or self._opening.done():
            self._opening = asyncio.create_task(self._open())
        return await asyncio.shield(self._opening)

    async def _open(self) -> _Wire:
        options, loop = self._options, asyncio.get_running_loop()
        wire = _Wire(options.get("socket_timeout"))
        try:
            async with asyncio.timeout(options.get("socket_connect_timeout")):
                if "path" in options:
                    await loop.create_unix_connection(lambda: wire, options["path"])
                else:
                    await loop.create_connection(
                        lambda: wire, options.get("host", "localhost"), options.get("port", 6379)
                    )
        except OSError as error:
            raise RedisConnectionError(f"can't connect: {error or 'no answer'}") from None
        try:
            if options.get("username"):
                await wire.call(("AUTH", options["username"], options.get("password") or ""))
            elif options.get("password"):
                await wire.call(("AUTH", options["password"]))
            if options.get("db"):
                await wire.call(("SELECT", options["db"]))
        except BaseException:
            wire.transport.abort()
            raise
        self._wire = wire
        return wire

"""A minimal pipelined connection to a plain Redis server, for the most frequent commands.

redis-py's pool, retries and timers take longer than the commands of a push or a decision do. redis-py still
sends all other commands, and these too on a cluster, behind Sentinel or over TLS.
"""

import asyncio
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, cast

import hiredis
from redis.asyncio import BlockingConnectionPool, Connection, UnixDomainSocketConnection
from redis.asyncio.connection import BaseParser  # type: ignore[attr-defined]
from redis.exceptions import ConnectionError as RedisConnectionError


class _RedisProtocol(asyncio.Protocol):
    """One socket to Redis. Replies come in the order of the commands, so each resolves the oldest future."""

    def __init__(self, timeout: float | None) -> None:
        self._reader = hiredis.Reader(protocolError=RedisConnectionError, replyError=BaseParser.parse_error)
        self._loop = asyncio.get_running_loop()
        self._timeout = timeout
        self._waiting: deque[asyncio.Future[Any]] = deque()
        self._last_heard_at = 0.0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._abort_if_silent()

    def data_received(self, data: bytes) -> None:
        self._reader.feed(data)
        self._last_heard_at = self._loop.time()
        while (reply := self._reader.gets()) is not False:
            future = self._waiting.popleft()
            if future.done():
                continue  # Its caller was cancelled.
            if isinstance(reply, Exception):
                future.set_exception(reply)
            else:
                future.set_result(reply)

    def connection_lost(self, exc: Exception | None) -> None:
        for future in self._waiting:
            if not future.done():
                future.set_exception(RedisConnectionError("the connection closed, or Redis fell silent"))

    def call(self, command: tuple[Any, ...]) -> asyncio.Future[Any]:
        """Send a command, and return the future of its reply."""
        if self.transport.is_closing():
            raise RedisConnectionError("the connection closed")
        self.transport.write(hiredis.pack_command(command))
        if not self._waiting:
            self._last_heard_at = self._loop.time()
        future = self._loop.create_future()
        self._waiting.append(future)
        return future

    def _abort_if_silent(self) -> None:
        """Drop the connection if a reply is overdue. One repeating timer is cheaper than one a command."""
        if self._timeout and self._waiting and self._loop.time() - self._last_heard_at > self._timeout:
            self.transport.abort()
        elif not self.transport.is_closing():
            self._loop.call_later(0.5, self._abort_if_silent)


class Channel:
    """A connection that opens on first use, and again after it has closed. `options` are redis-py's."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = options
        self._protocol: _RedisProtocol | None = None
        self._opening: asyncio.Task[_RedisProtocol] | None = None

    @classmethod
    def for_client(cls, client: Any) -> "Channel | None":
        """A channel to a redis-py client's server, or `None` if that needs a cluster, Sentinel or TLS."""
        pool = getattr(client, "connection_pool", None)
        plain_classes = (Connection, UnixDomainSocketConnection)
        if type(pool) is BlockingConnectionPool and pool.connection_class in plain_classes:
            return cls(pool.connection_kwargs)
        return None

    async def call(self, *command: str | bytes | float) -> Any:
        """Send a command and return its reply. It is never retried."""
        return await (await self._connected()).call(command)

    async def call_all(self, commands: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Send the commands without waiting between them, and return their replies in order."""
        protocol = await self._connected()
        return await asyncio.gather(*[protocol.call(command) for command in commands])

    def close(self) -> None:
        if self._protocol:
            self._protocol.transport.close()

    async def _connected(self) -> _RedisProtocol:
        """The open connection. Callers that find none share one attempt to connect."""
        if self._protocol and not self._protocol.transport.is_closing():
            return self._protocol
        if self._opening is None or self._opening.done():
            self._opening = asyncio.create_task(self._open())
        return await asyncio.shield(self._opening)

    async def _open(self) -> _RedisProtocol:
        """Connect, log in and select the database."""
        options = self._options
        loop = asyncio.get_running_loop()
        protocol = _RedisProtocol(options.get("socket_timeout"))
        try:
            async with asyncio.timeout(options.get("socket_connect_timeout")):
                if "path" in options:
                    await loop.create_unix_connection(lambda: protocol, options["path"])
                else:
                    await loop.create_connection(
                        lambda: protocol, options.get("host", "localhost"), options.get("port", 6379)
                    )
        except OSError as error:
            raise RedisConnectionError(f"can't connect: {error or 'no answer'}") from None
        try:
            if options.get("username"):
                await protocol.call(("AUTH", options["username"], options.get("password") or ""))
            elif options.get("password"):
                await protocol.call(("AUTH", options["password"]))
            if options.get("db"):
                await protocol.call(("SELECT", options["db"]))
        except BaseException:
            protocol.transport.abort()
            raise
        self._protocol = protocol
        return protocol

"""The pipelined connection, and the routes' shortcut, against the ways that they stand in for."""

import asyncio

import pytest
from redis.exceptions import AuthenticationError, NoScriptError
from redis.exceptions import ConnectionError as RedisConnectionError

from halfwidth_service.store.connection import Connection


def through(url, work):
    async def run():
        connection = Connection(url)
        try:
            return await work(connection)
        finally:
            await connection.close()

    return asyncio.run(run())


def test_it_logs_in_and_selects_the_database_as_redis_py_does(redis_url, store, name):
    store.execute_command("ACL", "SETUSER", name, "on", ">secret", "~*", "+@all")

    async def work(connection):
        await connection.redis.hset(name, "field", "value")
        return await connection.read([("HGETALL", name), ("ACL", "WHOAMI"), ("DEL", name)])

    url = redis_url.replace("://", f"://{name}:secret@") + "?db=3"
    assert through(url, work) == [{b"field": b"value"}, name.encode(), 1]
    with pytest.raises(AuthenticationError):
        through(url.replace("secret", "wrong"), lambda connection: connection.read([("PING",)]))


def test_replies_keep_their_order_past_errors_and_cancelled_callers(redis_url, store):
    async def work(connection):
        (own,) = await connection.read([("CLIENT", "ID")])
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(connection.read([("BLPOP", "absent", 1)]), 0.01)
        with pytest.raises(NoScriptError):
            await connection.read([("EVALSHA", "0" * 40, 0)])
        assert await connection.read([("ECHO", i) for i in range(50)]) == [b"%d" % i for i in range(50)]
        waiting = asyncio.create_task(connection.read([("BLPOP", "absent", 60)]))
        await asyncio.sleep(0)
        store.client_kill_filter(_id=own)
        with pytest.raises(RedisConnectionError):
            await waiting
        return await connection.read([("PING",)])

    assert through(redis_url, work) == [b"PONG"]


def test_a_silent_server_times_out(redis_url):
    with pytest.raises(RedisConnectionError, match="silent"):
        through(
            f"{redis_url}?socket_timeout=0.1", lambda connection: connection.read([("BLPOP", "absent", 60)])
        )


@pytest.mark.parametrize(
    ("query", "status"),
    [("offset=0", 200), ("offset=%30", 200), ("offset=-1", 422), ("offset=", 422), (f"offset={2**60}", 422)],
)
def test_an_unusual_query_is_validated_the_long_way(client, http, name, query, status):
    client.run(name, parameters=["x"])
    assert http.post(f"/v1/runs/{name}/chains/0/draws?{query}", json={"draws": [[1]]}).status_code == status

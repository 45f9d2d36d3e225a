"""The service and its Redis are killed, filled and crowded."""

import os
import signal
from contextlib import suppress

import httpx2
import psutil
import pytest
import redis

import halfwidth as hw
from benchmarks.faults.servers import Node, free_port
from benchmarks.faults.snapshots import snapshot
from benchmarks.faults.waiting import until
from halfwidth_service.embedded import embedded_redis
from halfwidth_service.server import running
from halfwidth_service.settings import Settings
from tests.chains import ar1
from tests.processes import serving

SPEC = {"parameters": ["x"], "rule": {"relative": 1e-4, "quantiles": [0.5]}}


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_writer_outlives_a_sigkill_of_the_service_and_its_valkey(tmp_path):
    draws, options = ar1(1, 30_000), ("--data-dir", tmp_path, "--port", free_port())
    with serving(*options) as (process, url):
        run = hw.Client(url).run("week", **SPEC)
        chain = run.chain()
        chain.push(draws[:20_000])
        chain.flush()
        before, children = run.summary(), psutil.Process(process.pid).children(recursive=True)
        assert children
        for each in (process, *children):
            with suppress(psutil.NoSuchProcess):
                each.kill()
    with serving(*options) as (process, url):
        assert run.summary() == before
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        until(lambda: all(map(is_gone, children)))
        chain.push(draws[20_000:])
    with running(Settings.given(data_dir=tmp_path, port=options[-1])):
        chain.close()
        monitor = hw.Monitor(**SPEC)
        monitor.push(draws)
        assert run.summary() == monitor.summary()


def test_the_embedded_valkey_is_started_again_and_takes_the_fsync_setting(tmp_path):
    with embedded_redis(tmp_path, "always") as url, redis.Redis.from_url(url) as store:
        assert store.config_get("appendfsync") == {"appendfsync": "always"}
        store.set("kept", 1)
        os.kill(first := store.info()["process_id"], signal.SIGKILL)
        until(lambda: store.info()["process_id"] != first and store.get("kept"), ignoring=redis.RedisError)
        assert store.get("kept") == b"1"


def test_a_data_folder_in_use_or_of_a_newer_format_is_refused(tmp_path):
    with embedded_redis(tmp_path), pytest.raises(hw.HalfwidthError, match="another halfwidth service"):
        embedded_redis(tmp_path).__enter__()
    (tmp_path / "format").write_text("3\n")
    with pytest.raises(hw.HalfwidthError, match=r"format 3.*upgrade"):
        embedded_redis(tmp_path).__enter__()


@pytest.fixture
def own(tmp_path):
    """A Redis of this test's own, and a service on it that has a run with 9,000 draws."""
    with (
        Node(tmp_path) as node,
        running(Settings.given(port=0, redis_url=node.url)) as url,
        httpx2.Client(base_url=f"{url}/v1/runs/", timeout=120) as http,
    ):
        http.put("r", json=SPEC)
        assert push(http, 0, 9000).status_code == 200
        yield node, url, http


def push(http, offset, rows=100):
    return http.post(f"r/chains/0/draws?offset={offset}", json={"draws": ar1(offset, rows).tolist()})


def refusal(response):
    return response.status_code, response.json()["code"], "retry-after" in response.headers


def test_redis_down_gives_503_and_the_service_recovers(own):
    node, url, http = own
    node.kill()
    for response in (
        push(http, 9000),
        http.get("r/summary"),
        http.get("r/export"),
        http.get(f"{url}/readyz"),
    ):
        assert refusal(response) == (503, "redis_unavailable", True)
    assert http.get(f"{url}/healthz").status_code == 200
    assert "halfwidth_redis_up 0" in http.get(f"{url}/metrics").text
    node.start()
    assert push(http, 9000).json()["received"] == 9100


def test_a_full_redis_refuses_a_push_whole_and_can_still_be_read_and_emptied(own):
    node, _, http = own
    http.put("old", json=SPEC)
    before = snapshot(node.redis, "r")
    node.redis.config_set("maxmemory", 1)
    assert refusal(push(http, 9000)) == refusal(http.put("new", json=SPEC)) == (503, "redis_full", True)
    assert snapshot(node.redis, "r") == before
    assert http.get("r/summary").json()["draws"] == http.get("r/decision").json()["received"] == 9000
    found = [push(http, 0, 9000), http.put("r", json=SPEC), http.get("r/export"), http.delete("old")]
    assert [response.status_code for response in found] == [200, 200, 200, 204]
    node.redis.config_set("maxmemory", 0)
    assert push(http, 9000).json()["received"] == 9100


def test_a_redis_that_may_evict_is_announced_and_an_eviction_is_no_wrong_answer(own, caplog):
    node, _, http = own
    node.redis.config_set("maxmemory", 2**30)
    node.redis.config_set("maxmemory-policy", "allkeys-lru")
    with running(Settings.given(port=0, redis_url=node.url)):
        assert "may evict keys" in caplog.text
    node.redis.delete("halfwidth:{r}:tail:0")
    assert http.get("r/summary").json()["code"] == "damaged_state"


def test_a_check_that_a_dead_replica_had_claimed_falls_to_another(client, http, store, name):
    run, key = client.run(name, parameters=["x"]), f"halfwidth:{{{name}}}:run"
    http.post(f"/v1/runs/{name}/chains/0/draws", json={"draws": [[0.1]]})
    seconds, _ = store.time()
    store.hset(key, "claimed_until", (seconds + 3600) * 10**6)
    assert not http.post(f"/v1/runs/{name}/chains/0/draws", json={"draws": ar1(2, 5000, 0).tolist()}).json()[
        "stop"
    ]
    store.hset(key, "claimed_until", seconds * 10**6)
    assert run.decision().reason == "tolerance_met"

"""What happens while nobody pushes."""

import json

import pytest
import redis

import halfwidth as hw
from benchmarks.faults.snapshots import keys_of
from benchmarks.faults.waiting import until
from halfwidth_service.embedded import embedded_redis
from halfwidth_service.server import running
from halfwidth_service.settings import Settings
from tests.chains import ar1, codes


def push(http, run, chain, draws):
    return http.post(f"/v1/runs/{run}/chains/{chain}/draws", json={"draws": draws.tolist()}).json()


@pytest.mark.parametrize("later", [False, True], ids=["from the start", "by a new rule"])
def test_max_seconds_fires_with_nobody_pushing_or_polling(client, http, store, name, later):
    rule = {"relative": 1e-4, "max_seconds": 1.5}
    run = client.run(name, parameters=["x"], rule={} if later else rule)
    push(http, name, 0, ar1(1, 50))
    if later:
        run.set_rule(rule)
    until(lambda: json.loads(store.hget(f"halfwidth:{{{name}}}:run", "verdict"))["reason"] == "max_seconds")
    until(lambda: store.zscore("halfwidth:deadlines", name) is None)
    assert run.decision().summary.draws == 50


def test_idle_runs_expire_and_active_ones_do_not(tmp_path):
    with embedded_redis(tmp_path) as redis_url, redis.Redis.from_url(redis_url) as store:
        settings = Settings.given(port=0, redis_url=redis_url, expire_seconds=3600)
        with running(settings) as url, hw.Client(url) as client:
            for name in ("idle", "pushed to", "steered"):
                run = client.run(name, parameters=["x"])
                with run.chain() as chain:
                    chain.push(ar1(2, 10))
        store.hset("halfwidth:{idle}:run", mapping={"touched": 1, "last_push": 1})
        store.hset("halfwidth:{pushed%20to}:run", mapping={"touched": 1, "last_push": 2**52})
        store.hset("halfwidth:{steered}:run", mapping={"touched": 2**52, "last_push": 1})
        with running(settings.model_copy(update={"expire_seconds": 0.4})) as url, hw.Client(url) as client:
            until(lambda: [run.name for run in client.runs()] == ["pushed to", "steered"])
        assert keys_of(store, "idle") == []


def test_by_default_nothing_expires(client, http, store, name):
    client.run(name, parameters=["x"])
    push(http, name, 0, ar1(3, 10))
    assert Settings().expire_seconds is None
    assert {store.ttl(key) for key in keys_of(store, name)} == {-1}


@pytest.mark.parametrize("rows", [1, 30, 500])
def test_a_silent_chain_is_flagged_and_holds_up_nobody(redis_url, http, client, name, rows):
    run = client.run(name, parameters=["x"], chains=3)
    with running(Settings.given(port=0, redis_url=redis_url, silent_seconds=1e-6)) as url:
        http.post(f"{url}/v1/runs/{name}/chains/gone 1/draws", json={"draws": ar1(4, rows, 0).tolist()})
    (note,) = [note for note in run.decision().warnings if note.code == "silent_chain"]
    assert "chain 'gone 1' has" in note.message
    for chain in (0, 1):
        push(http, name, chain, ar1(5 + chain, 5000, 0))
    decision = run.decision()
    assert (decision.reason, "silent_chain" in codes(decision.warnings)) == ("tolerance_met", True)
    http.post(f"/v1/runs/{name}/chains/gone 1/finish")
    assert "silent_chain" not in codes(run.decision().warnings)


def test_many_chains_finishing_make_few_checks(client, http, store, name):
    run, checks = client.run(name, parameters=["x"], chains=100, rule={"relative": 1e-4}), set()
    for chain in range(100):
        push(http, name, chain, ar1(chain, 20))
    for chain in range(100):
        push(http, name, chain, ar1(100 + chain, 1))
        http.post(f"/v1/runs/{name}/chains/{chain}/finish")
        checks.add(store.hget(f"halfwidth:{{{name}}}:run", "verdict_id"))
    assert len(checks) < 10
    assert (run.decision().reason, run.decision().summary.draws) == ("finished", 2100)

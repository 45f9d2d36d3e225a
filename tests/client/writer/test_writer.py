"""The chain writer, behind a proxy that fails."""

import os
import tracemalloc
from itertools import pairwise

import numpy as np
import pytest

import halfwidth as hw
from benchmarks.faults.proxy import Proxy
from benchmarks.faults.snapshots import restore, snapshot
from benchmarks.faults.waiting import until
from halfwidth_service.server import running
from halfwidth_service.settings import Settings
from tests.chains import ar1, assert_same, codes

SPEC = {"parameters": ["a", "b"], "rule": {"relative": 1e-4, "quantiles": [0.1]}}


@pytest.fixture
def proxy(url, tmp_path, monkeypatch):
    monkeypatch.setenv("HALFWIDTH_SPOOL_DIR", str(tmp_path))
    with Proxy(url) as found:
        yield found


@pytest.fixture
def run(proxy, name):
    with hw.Client(proxy.url) as client:
        yield client.run(name, **SPEC)


def assert_holds(run, draws, **fields):
    monitor = hw.Monitor(**SPEC)
    monitor.push(draws, **fields)
    assert_same(
        run.summary().model_dump(exclude={"warnings"}), monitor.summary().model_dump(exclude={"warnings"})
    )


def deliver(chain, *parts):
    for part in parts:
        chain.push(part)
        assert chain.flush(60)


@pytest.mark.parametrize("outage", ["hang up", (429, {}), (500, {}), (503, {}), (404, {})], ids=str)
def test_an_outage_warns_once_and_is_caught_up_exactly_once(run, proxy, outage, caplog):
    draws = ar1(1, 600, width=2)
    with run.chain() as chain:
        deliver(chain, draws[:200])
        proxy.outage = outage
        for row in draws[200:400]:
            chain.push(row)
        until(lambda: len(proxy.refused_at) >= 2)
        assert chain.outage_seconds > 0
        assert not chain.flush(0.01)
        chain.push(draws[400:])
        proxy.faults += ["drop", "repeat", "drop"]
        proxy.outage = None
    assert caplog.text.count("keeps its draws") == 1
    assert_holds(run, draws)


def test_retry_after_is_honoured(run, proxy):
    with run.chain() as chain:
        proxy.outage = (503, {"Retry-After": "1"})
        chain.push([1.0, 2.0])
        until(lambda: len(proxy.refused_at) >= 2)
        proxy.outage = None
    assert all(later - earlier >= 1 for earlier, later in pairwise(proxy.refused_at))


@pytest.mark.parametrize("size", [1, 500])
def test_memory_stays_bounded_in_an_outage(run, proxy, size):
    draws = ar1(2, 40_000, width=2)
    with run.chain(buffer_bytes=2**15) as chain:
        proxy.outage = "hang up"
        chain.push(draws[:1])
        until(lambda: proxy.refused_at)
        tracemalloc.start()
        for first in range(1, len(draws), size):
            chain.push(draws[first] if size == 1 else draws[first : first + size])
        ours = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*/halfwidth*/*")])
        tracemalloc.stop()
        proxy.outage = None
    assert sum(trace.size for trace in ours.traces) < draws.nbytes / 4
    assert_holds(run, draws)


def test_tours_repeats_and_weights_survive_the_disk(run, proxy):
    rng = np.random.default_rng(3)
    draws, repeats, logs = ar1(3, 900, width=2), rng.integers(1, 4, 900), rng.standard_normal(900)
    with run.chain(buffer_bytes=1) as chain:
        proxy.outage = (503, {})
        for part in np.split(np.arange(900), 9):
            chain.push(draws[part], regenerations=[0, 50], repeats=repeats[part], log_weights=logs[part])
        proxy.outage = None
    assert_holds(run, draws, regenerations=np.arange(0, 900, 50), repeats=repeats, log_weights=logs)


def test_without_a_disk_the_draws_stay_in_memory(run, tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("HALFWIDTH_SPOOL_DIR", str(tmp_path / "file"))
    draws = ar1(4, 300, width=2)
    with run.chain(buffer_bytes=1) as chain:
        chain.push(draws)
    assert "stay in memory" in caplog.text
    assert_holds(run, draws)


def test_max_outage_raises_and_the_chain_can_go_on(run, proxy):
    draws = ar1(5, 100, width=2)
    with run.chain(max_outage=0) as chain:
        proxy.outage = "hang up"
        chain.push(draws[:50])
        for call in (chain.flush, lambda: chain.push(draws[50])):
            with pytest.raises(hw.ServiceError, match="has been away"):
                call()
        proxy.outage = None
        until(lambda: not chain.outage_seconds)
        chain.push(draws[50:])
    assert_holds(run, draws)


@pytest.mark.parametrize("more", [0, 100], ids=["found at the close", "found by a push"])
def test_writes_that_redis_lost_are_sent_again(run, store, name, more):
    draws = ar1(6, 12_000 + more, width=2)
    with run.chain() as chain:
        deliver(chain, draws[:1000])
        saved = snapshot(store, name)
        deliver(chain, draws[1000:9000], draws[9000:12_000])
        restore(store, name, saved)
        chain.push(draws[12_000:])
    assert_holds(run, draws)
    assert "lost_draws" not in codes(run.decision().warnings)


def test_what_cannot_be_sent_again_is_a_warning_on_the_run(run, store, name, caplog):
    draws = ar1(7, 1000, width=2)
    with run.chain(buffer_bytes=1) as chain:
        deliver(chain, draws[:100])
        saved = snapshot(store, name)
        deliver(chain, draws[100:400], draws[400:600])
        restore(store, name, saved)
        deliver(chain, draws[600:800])
    assert "lost 300 rows" in caplog.text
    assert run.info().chains[0].lost == 300
    assert "lost_draws" in codes(run.decision().warnings) & codes(run.summary().warnings)
    with run.chain(resume="replay") as chain:
        chain.push(draws)
    assert_holds(run, np.vstack([draws[:100], draws[400:]]))


def test_a_run_that_went_with_redis_is_made_again(run, proxy, store, name):
    draws = ar1(8, 400, width=2)
    with run.chain() as chain:
        deliver(chain, draws[:200])
        proxy.outage = (503, {})
        chain.push(draws[200:])
        until(lambda: chain.outage_seconds)
        restore(store, name, {})
        proxy.outage = None
    assert_holds(run, draws)


@pytest.mark.parametrize("code", ["unknown_run", "run_replaced"])
def test_a_deleted_run_is_not_brought_back_nor_its_successor_filled(run, client, store, name, code):
    chain = run.chain()
    deliver(chain, ar1(9, 100, width=2))
    old = snapshot(store, name)
    client.run(f"{name}x", **SPEC)
    new = {key.replace(b"x}", b"}"): value for key, value in snapshot(store, f"{name}x").items()}
    assert old != new
    restore(store, name, new if code == "run_replaced" else {})
    with pytest.raises(hw.InputError) as raised:
        chain.close()
    assert raised.value.code == code
    assert snapshot(store, name).keys() == (new.keys() if code == "run_replaced" else set())


def test_two_writers_with_the_same_draws_are_told_apart(run):
    draws = ar1(10, 200, width=2)
    with run.chain() as first:
        second = run.chain()
        deliver(first, draws[:100])
        with pytest.raises(hw.OffsetError, match="another writer") as raised, second:
            deliver(second, draws[:100])
        assert raised.value.code == "two_writers"
        first.push(draws[100:])
    assert_holds(run, draws)


def test_a_resumed_writer_shuts_out_the_one_before(run):
    draws = ar1(11, 300, width=2)
    old = run.chain()
    deliver(old, draws[:100])
    with run.chain(resume="append", offset=100) as new:
        deliver(new, draws[100:200])
        with pytest.raises(hw.OffsetError, match="another writer"), old:
            deliver(old, draws[100:200])
        new.push(draws[200:])
    assert_holds(run, draws)


def test_a_push_from_elsewhere_is_not_taken_for_the_writers_own(run, http, name):
    chain = run.chain()
    deliver(chain, [1.0, 2.0])
    http.post(f"/v1/runs/{name}/chains/0/draws", json={"draws": [[3, 4]]})
    with pytest.raises(hw.OffsetError, match="another writer"), chain:
        deliver(chain, [5.0, 6.0])


def test_a_push_over_the_limit_is_split(redis_url, name):
    draws = ar1(12, 1000, width=2)
    with (
        running(Settings.given(port=0, redis_url=redis_url, max_push_bytes=4096)) as url,
        hw.Client(url) as client,
    ):
        run = client.run(name, **SPEC)
        with run.chain() as chain:
            chain.push(draws)
        assert_holds(run, draws)


def closed_in_an_outage(run, proxy, draws, tmp_path):
    chain = run.chain(buffer_bytes=2**13)
    deliver(chain, draws[:100])
    proxy.outage = "hang up"
    for part in np.array_split(draws[100:], 5):
        chain.push(part)
    chain.close(0)
    proxy.outage = None
    (path,) = tmp_path.iterdir()
    return path


@pytest.mark.parametrize("way", ["import", "resume"])
def test_closing_in_an_outage_leaves_a_file_that_can_be_sent(run, proxy, client, tmp_path, caplog, way):
    draws = ar1(13, 3000, width=2)
    path = closed_in_an_outage(run, proxy, draws, tmp_path)
    assert f"halfwidth import {path}" in caplog.text
    content = path.read_bytes()
    if way == "import":
        client.import_file(path)
        path.write_bytes(content)
        client.import_file(path)
    else:
        with run.chain(resume="append") as chain:
            assert chain.next_offset == 3000
    assert not path.exists()
    assert run.info().chains[0].finished
    assert_holds(run, draws)


def test_unsent_draws_are_refused_once_another_writer_has_gone_on(run, proxy, client, tmp_path):
    draws = ar1(14, 500, width=2)
    moved = closed_in_an_outage(run, proxy, draws, tmp_path).rename(tmp_path / "moved")
    with run.chain(resume="replay") as chain:
        chain.push(draws[:300])
    with pytest.raises(hw.OffsetError):
        client.import_file(moved)
    assert moved.exists()
    assert_holds(run, draws[:300])


def test_a_damaged_file_of_unsent_draws_sends_nothing(run, proxy, client, tmp_path):
    path = closed_in_an_outage(run, proxy, ar1(15, 300, width=2), tmp_path)
    content, rng = path.read_bytes(), np.random.default_rng(15)
    for at in [*range(16, 24), *rng.integers(24, len(content), 60), *range(len(content) - 16, len(content))]:
        for damaged in (content[:at], content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(hw.InputError, match=r"can't be sent|upgrade"):
                client.import_file(path)
    assert run.decision().received == 100


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_forked_child_cannot_push_into_the_void(run):
    with run.chain() as chain:
        chain.push(np.ones(2))
        if not (child := os.fork()):
            try:
                chain.push(np.ones(2))
            except hw.InputError:
                os._exit(7)
            finally:
                os._exit(0)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 7


def test_closing_the_client_first_loses_nothing(url, client, name):
    with hw.Client(url) as early:
        run = early.run(name, **SPEC)
        run.chain().push(draws := ar1(16, 100, width=2))
    assert_holds(client.run(name), draws)
    with pytest.raises(hw.InputError, match="client is closed"):
        run.decision()

"""Divergences and failures reach the service, whatever way the draws take."""

import subprocess
import sys

import numpy as np
import pytest
import redis

import halfwidth as hw
from benchmarks.faults.waiting import until
from halfwidth_service.embedded import embedded_redis
from halfwidth_service.server import running
from halfwidth_service.settings import Settings
from tests.chains import ar1, codes
from tests.client.runner.test_interrupts import RULE, proxy  # noqa: F401
from tests.faults.troubled import Troubled, throw

# ruff: noqa: F811

SPEC = {"parameters": ["x"], "rule": {"relative": 1e-4}}


class Diverging(Troubled):
    """A draw diverges if it is above 2."""

    def sample(self, state, n, rng):
        draws, state = super().sample(state, n, rng)
        return hw.Draws(draws, divergences=np.flatnonzero(draws > 2)), state


@pytest.fixture
def run(client, name):
    return client.run(name, **SPEC)


def errors(run):
    return {chain.name: chain.error for chain in run.info().chains if chain.error}


def push_diverging(chain, draws):
    """Row by row, so that plain rows and divergent ones share the buffer."""
    for row in draws:
        chain.push(row, divergences=[0] if row[0] > 2 else None)


def test_divergences_count_once_through_a_restart_and_not_in_burn_in(client, name):
    run = client.run(name, burn_in=500, **SPEC)
    draws = ar1(1, 3000)
    with run.chain() as chain:
        push_diverging(chain, draws[:2000])
    with run.chain(resume="append") as chain:
        push_diverging(chain, draws[1000:])
    assert run.summary().chains[0].divergences == np.count_nonzero(draws[500:] > 2) > 0
    assert chain.decision.health == "doubtful"


@pytest.mark.parametrize("rows", [0, 2000])
def test_the_file_of_unsent_draws_has_the_divergences_and_the_failure(proxy, client, name, tmp_path, rows):
    draws = ar1(2, 2000)[:rows]
    with hw.Client(proxy.url) as distant:
        chain = distant.run(name, **SPEC).chain(buffer_bytes=2**13)
        proxy.outage = "hang up"
        push_diverging(chain, draws)
        chain.finish("out of memory", timeout=0)
    run = client.import_file(*tmp_path.iterdir())
    assert run.info().chains[0].divergences == np.count_nonzero(draws > 2)
    assert errors(run) == {"0": "out of memory"}


def test_finish_with_an_error_lasts_until_the_chain_has_new_rows(run):
    chain = run.chain()
    chain.push(ar1(3, 100))
    assert "chain_failed" in codes(chain.finish(error="<b>killed</b>").warnings)
    assert errors(run) == {"0": "<b>killed</b>"}
    with pytest.raises(hw.InputError, match="is closed"):
        chain.finish(error="too late")
    with run.chain(resume="append") as chain:
        chain.push(ar1(4, 100))
    assert "chain_failed" not in codes(chain.decision.warnings)


@pytest.mark.parametrize(
    ("error", "text"),
    [
        (ZeroDivisionError("bad step"), "ZeroDivisionError: bad step"),
        (SystemExit(2), "SystemExit: 2"),
        (SystemExit(0), None),
        (KeyboardInterrupt(), None),
        (hw.ServiceError("outage", "it is away"), None),
    ],
    ids=repr,
)
def test_an_exception_that_leaves_the_block_marks_the_chain(run, error, text):
    with pytest.raises(type(error)), run.chain() as chain:  # noqa: PT012
        chain.push(ar1(5, 100))
        raise error
    (info,) = run.info().chains
    assert (info.received, info.finished, info.error) == (100, True, text)


def test_an_exception_that_leaves_the_clients_block_marks_its_open_chains(url, run):
    with pytest.raises(ZeroDivisionError), hw.Client(url) as client:  # noqa: PT012
        client.run(run.name).chain("done").close()
        chain = client.run(run.name).chain("open")
        chain.push(1 / 0)
    assert list(errors(run)) == ["open"]


def test_a_script_that_crashes_marks_its_open_chain(url, run):
    script = f"import halfwidth as hw; hw.Client({url!r}).run({run.name!r}).chain().push([0.5]); 1 / 0"
    subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert errors(run) == {"0": "ZeroDivisionError: division by zero"}


def test_a_writer_hears_a_stop_and_reports_a_failure_while_redis_is_full(tmp_path, monkeypatch):
    monkeypatch.setenv("HALFWIDTH_SPOOL_DIR", str(tmp_path / "spool"))
    with (
        embedded_redis(tmp_path) as redis_url,
        redis.Redis.from_url(redis_url) as store,
        running(Settings.given(port=0, redis_url=redis_url)) as url,
        hw.Client(url) as client,
    ):
        run = client.run("full", **SPEC)
        chain = run.chain()
        chain.push(ar1(6, 100))
        chain.flush()
        store.config_set("maxmemory", 1)
        run.stop()
        chain.push(ar1(7, 100))
        until(lambda: chain.stop and chain.outage_seconds)
        chain.finish("crashed", timeout=0)
        assert errors(run) == {"0": "crashed"}
        store.config_set("maxmemory", 0)
        client.import_file(*(tmp_path / "spool").iterdir())
        assert (run.decision().received, errors(run)) == (200, {"0": "crashed"})


@pytest.mark.parametrize("served", [False, True])
def test_run_until_counts_divergences(url, served):
    result = hw.run_until(Diverging(), workers=1, burn_in=100, url=url if served else None, **RULE)
    expected = [np.flatnonzero(draws > 2).tolist() for draws in result.draws]
    assert [rows.tolist() for rows in result.divergences] == expected
    assert [chain.divergences for chain in result.summary.chains] == list(map(len, expected))
    assert (result.decision.reason, result.decision.health) == ("tolerance_met", "doubtful")


def test_run_until_keeps_a_budget_of_divergences():
    result = hw.run_until(Diverging(), workers=1, max_divergences=5, **RULE)
    assert result.decision.reason == "max_divergences"
    assert sum(map(len, result.divergences)) > 5


@pytest.mark.parametrize("served", [False, True])
def test_run_until_marks_the_chain_that_failed(url, client, name, served):
    where = {"url": url, "run": name} if served else {}
    with pytest.raises(hw.SamplerError) as raised:
        hw.run_until(Troubled(throw, ZeroDivisionError), workers=1, **where, **RULE)
    result = raised.value.result
    assert [chain.error for chain in result.summary.chains] == [None, str(raised.value)]
    assert result.decision.health == "doubtful"
    assert not served or errors(client.run(name)) == {"1": str(raised.value)}


def test_run_until_marks_the_run_when_its_sampler_exits(url, client, name):
    with pytest.raises(SystemExit):
        hw.run_until(Troubled(sys.exit, 1), workers=1, url=url, run=name, **RULE)
    assert "chain_failed" in codes(client.run(name).decision().warnings)


def test_run_until_keeps_its_doubts_through_an_outage(proxy, client, name, tmp_path):
    def crash_in_an_outage():
        proxy.outage = "hang up"
        raise ZeroDivisionError

    with pytest.raises(hw.SamplerError) as raised:
        hw.run_until(Diverging(crash_in_an_outage), workers=1, url=proxy.url, run=name, **RULE)
    result = raised.value.result
    assert {"chain_failed", "divergences", "without_service"} <= codes(result.decision.warnings)
    assert result.decision.health == "doubtful"
    for path in tmp_path.iterdir():
        client.import_file(path)
    assert client.run(name).summary().chains == result.summary.chains

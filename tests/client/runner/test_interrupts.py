"""`run_until` keeps its draws through Ctrl-C, errors, dead workers and outages."""

import os
import signal
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import halfwidth as hw
from benchmarks.faults.proxy import Proxy
from benchmarks.faults.waiting import until
from halfwidth.backends import service as remote
from halfwidth.backends.base import open_backend, spec_from
from halfwidth.backends.writers import WriterGroup
from halfwidth_core.models.push import Push
from tests.chains import codes
from tests.faults.troubled import Awkward, Troubled, die, die_once, throw

RULE = {"chains": 2, "seed": 1, "relative": 0.04}


@pytest.fixture(scope="module")
def undisturbed():
    return hw.run_until(Troubled(), workers=1, **RULE)


@pytest.fixture
def proxy(url, tmp_path, monkeypatch):
    monkeypatch.setenv("HALFWIDTH_SPOOL_DIR", str(tmp_path))
    monkeypatch.setattr(remote, "_OUTAGE_SECONDS", 0.01)
    monkeypatch.setattr(remote, "_LAST_OUTAGE_SECONDS", 0.01)
    with Proxy(url) as found:
        yield found


def assert_begins(result, undisturbed):
    assert result.summary.draws == sum(map(len, result.draws)) > 0
    assert result.summary.parameters[0].mean.estimate == pytest.approx(np.vstack(result.draws).mean())
    for ours, whole in zip(result.draws, undisturbed.draws, strict=True):
        np.testing.assert_array_equal(ours, whole[: len(ours)])


@pytest.mark.parametrize("served", [False, True])
def test_ctrl_c_returns_the_draws_so_far(undisturbed, url, served):
    sampler = Troubled(lambda: signal.raise_signal(signal.SIGINT))
    result = hw.run_until(sampler, workers=1, url=url if served else None, **RULE)
    assert (result.interrupted, result.decision.reason) == (True, "manual")
    assert_begins(result, undisturbed)


@pytest.mark.parametrize(
    ("workers", "error"), [(1, ZeroDivisionError), (2, ZeroDivisionError), (2, Awkward)], ids=str
)
def test_a_samplers_error_comes_with_its_traceback_and_the_draws(undisturbed, workers, error):
    with pytest.raises(hw.SamplerError, match=f"chain 1 failed .*{error.__name__}") as raised:
        hw.run_until(Troubled(throw, error), workers=workers, **RULE)
    assert raised.value.code == "sampler_failed"
    assert 'raise kind("bad", "proposal")' in "".join(traceback.format_exception(raised.value))
    assert_begins(raised.value.result, undisturbed)


def test_a_killed_worker_changes_nothing(undisturbed, tmp_path):
    result = hw.run_until(Troubled(die_once, tmp_path / "died"), workers=2, **RULE)
    assert (tmp_path / "died").exists()
    assert result.summary == undisturbed.summary


def test_a_broken_executor_of_the_callers_gives_back_the_draws(undisturbed):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool, pytest.raises(hw.SamplerError) as raised:
        hw.run_until(Troubled(die), executor=pool, **RULE)
    assert raised.value.code == "worker_died"
    assert_begins(raised.value.result, undisturbed)


def test_a_cancelled_task_is_run_again_but_not_for_ever(undisturbed):
    class Cancelling(ThreadPoolExecutor):
        def submit(self, task):
            self.count += 1
            future = super().submit(task if self.count not in self.unlucky else lambda: None)
            return future if self.count not in self.unlucky else cancelled(type(future)())

    def cancelled(future):
        future.cancel()
        return future

    with Cancelling(1) as pool:
        pool.count, pool.unlucky = 0, (3, 6)
        assert hw.run_until(Troubled(), executor=pool, **RULE).summary == undisturbed.summary
        pool.count, pool.unlucky = 0, range(5, 100)
        with pytest.raises(hw.SamplerError, match="lost 4 workers in a row"):
            hw.run_until(Troubled(), executor=pool, **RULE)


def test_the_run_stops_by_its_rule_although_the_service_never_returns(
    undisturbed, proxy, client, name, tmp_path
):
    sampler = Troubled(setattr, proxy, "outage", "hang up")
    result = hw.run_until(sampler, workers=1, url=proxy.url, run=name, **RULE)
    assert result.decision.reason == "tolerance_met"
    assert "without_service" in codes(result.decision.warnings) & codes(result.summary.warnings)
    mean = result.decision.summary.parameters[0]
    assert mean.mean.half_width <= 0.04 * mean.sd
    assert result.summary.draws == sum(map(len, result.draws))
    for path in tmp_path.iterdir():
        client.import_file(path)
    assert client.run(name).summary().parameters == result.summary.parameters


def test_the_backend_judges_by_the_services_last_rule_and_hands_back(proxy, client, name):
    draws = np.random.default_rng(2).standard_normal((9000, 1))
    backend = open_backend(spec_from(["x"], {"relative": 0.05}), ["0"], proxy.url, name)
    client.run(name).set_rule(relative=0.001, max_draws=10**6)
    assert not backend.settle().stop
    proxy.outage = (503, {})
    backend.push("0", Push(draws[:8000]))
    assert (backend.settle().received, backend.latest().stop) == (8000, False)
    assert backend.stop().reason == "manual"
    proxy.outage = None
    until(lambda: client.run(name).decision().received == 8000)
    backend.push("0", Push(draws[8000:]))
    decision, summary = backend.finish()
    backend.close()
    assert (decision.reason, summary.draws, codes(summary.warnings)) == ("manual", 9000, set())


def test_writers_with_a_timeout_raise_and_leave_their_draws(proxy, name, tmp_path):
    with hw.Client(proxy.url) as client:
        group = WriterGroup(client.run(name, ["x"]), proxy.url, resume=None, timeout=0.05)
        writers = [group.open(chain) for chain in "01"]
        proxy.outage = "hang up"
        for writer in writers:
            writer.push([0.5])
        with pytest.raises(hw.ServiceError):
            group.flush(max_outage=60)
        group.close(max_outage=60)
    assert len(list(tmp_path.iterdir())) == 2


def test_a_run_deleted_midway_gives_back_the_draws(undisturbed, url, http, name):
    with pytest.raises(hw.SamplerError, match="no run") as raised:
        hw.run_until(Troubled(http.delete, f"/v1/runs/{name}"), workers=1, url=url, run=name, **RULE)
    assert raised.value.code == "service_refused"
    assert_begins(raised.value.result, undisturbed)


def test_a_second_ctrl_c_in_an_outage_still_returns_the_draws(undisturbed, proxy, monkeypatch):
    def go_away():
        proxy.outage = "hang up"
        monkeypatch.setattr(hw.Run, "stop", lambda _: os.kill(os.getpid(), signal.SIGINT))
        signal.raise_signal(signal.SIGINT)

    result = hw.run_until(Troubled(go_away), workers=1, url=proxy.url, **RULE)
    assert (result.interrupted, result.decision.reason) == (True, "manual")
    assert_begins(result, undisturbed)

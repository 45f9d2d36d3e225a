"""Watching a user's own emcee loop."""

import numpy as np
import pytest
from emcee import State

from benchmarks.faults.proxy import Proxy
from halfwidth.adapters import _emcee_watcher
from halfwidth.adapters.emcee import watch
from tests.adapters.posterior import failed_chains
from tests.adapters.test_emcee import START, WALKERS, ensemble
from tests.chains import figures

STEPS = 200


def steps_of(sampler):
    return sampler.sample(State(START, random_state=np.random.RandomState(1).get_state()), iterations=STEPS)


def watched(**keywords):
    """Run the loop, and check that its draws are those of a loop that isn't watched."""
    sampler = ensemble()
    with watch(sampler, burn_in=50, **keywords) as watcher:
        for state in steps_of(sampler):
            watcher.push(state)
    plain = ensemble()
    list(steps_of(plain))
    np.testing.assert_array_equal(sampler.get_chain(), plain.get_chain())
    return sampler, watcher


def assert_has_the_chain(run, sampler):
    summary = run.summary()
    assert summary.draws == (STEPS - 50) * WALKERS
    assert figures(summary, "estimate") == pytest.approx(sampler.get_chain(discard=50, flat=True).mean(0))


def test_a_stop_does_not_steer_the_loop(url, client):
    sampler, watcher = watched(url=url, max_draws=100)
    assert watcher.wait()
    assert_has_the_chain(client.run(watcher.run), sampler)


@pytest.mark.parametrize("outage", ["hang up", (503, {})])
def test_a_service_that_is_away_throughout_catches_up(outage, url, client):
    with Proxy(url) as proxy:
        proxy.outage = outage
        sampler, watcher = watched(url=proxy.url)
        assert not watcher.wait(0)
        proxy.outage = None
        assert watcher.wait()
    assert_has_the_chain(client.run(watcher.run), sampler)


def test_a_service_that_refuses_the_run_breaks_nothing(url, client, name, caplog):
    client.run(name, ["other"])
    _, watcher = watched(url=url, run=name)
    assert not watcher.wait()
    assert "the sampling goes on" in caplog.text


def test_the_steps_that_wait_are_bounded(url, client, monkeypatch, caplog):
    monkeypatch.setattr(_emcee_watcher, "_MAX_WAITING_VALUES", 10 * START.size)
    with Proxy(url) as proxy:
        proxy.outage = "hang up"
        _, watcher = watched(url=proxy.url)
        proxy.outage = None
        assert not watcher.wait()
    assert client.run(watcher.run).decision().received == 11 * WALKERS
    assert caplog.text.count("too many are waiting") == 1


def test_an_error_in_the_loop_marks_the_chain(url, client):
    watcher = watch(ensemble(), url=url)
    watcher.push(START)
    with pytest.raises(ZeroDivisionError), watcher:
        raise ZeroDivisionError
    assert watcher.wait()
    assert list(failed_chains(client.run(watcher.run))) == ["0"]

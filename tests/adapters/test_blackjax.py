from collections import namedtuple
from types import SimpleNamespace

import blackjax
import jax.numpy as jnp
import numpy as np
import pytest

import halfwidth as hw
from halfwidth.adapters.blackjax import sample
from tests.adapters.compiles import compiles_by_chunk
from tests.adapters.going_on import assert_goes_on, assert_no_stretch_repeats
from tests.adapters.posterior import Y, assert_counts_divergences, assert_mirrored, assert_precise, columns

POSITIONS = [{"theta": np.full(2, x), "log_rate": x} for x in (-9.0, 0.0, 2.0)]
Counting = namedtuple("Counting", ["position", "inner"])


def log_density(at):
    return -jnp.sum((at["theta"] - Y / 2) ** 2) + 14 * at["log_rate"] - 4 * jnp.exp(at["log_rate"])


def constrained(at):
    return {"theta": at["theta"], "rate": jnp.exp(at["log_rate"])}


def walk(density=lambda x: -jnp.sum(x**2) / 2, scale=1.0):
    return blackjax.additive_step_random_walk.normal_random_walk(density, scale)


def test_stops_at_the_known_means_and_compiles_once(monkeypatch):
    nuts = blackjax.nuts(log_density, 0.4, jnp.array([0.5, 0.5, 0.07]))
    with compiles_by_chunk(monkeypatch) as compiles:
        result = sample(nuts, POSITIONS, warmup=100, transform=constrained, seed=1)
    assert_precise(result, columns(result.output))
    assert len(compiles) > 3
    assert 0 < compiles[0] == compiles[-1]
    assert result.output["theta"].dtype == np.float32
    assert result.output["theta"].shape[1] < 2000
    assert result.output["theta"].min() > -6


def test_the_state_is_carried_over_chunks_on_a_service(url, client):
    result = sample(
        walk(log_density, 0.5), POSITIONS, transform=constrained, chunk=7, relative=0.1, seed=2, url=url
    )
    assert_precise(result, columns(result.output), 0.1)
    assert_mirrored(result, client)


def test_a_bare_array_and_a_seed():
    first, again, other = (
        sample(walk(), [np.zeros(2)] * 2, max_draws=300, seed=s) for s in (1, 1, 2**32 + 1)
    )
    assert [parameter.name for parameter in first.summary.parameters] == ["x[0]", "x[1]"]
    assert first.output.shape == (2, 150, 2)
    assert np.array_equal(first.output, again.output)
    assert not np.array_equal(first.output, other.output)
    assert not np.array_equal(*first.output)


def test_an_algorithm_whose_start_needs_a_key():
    algorithm = blackjax.ghmc(lambda x: -jnp.sum((x - 3) ** 2) / 2, 0.7, jnp.ones(2), 0.5, 0.2)
    result = sample(algorithm, [jnp.zeros(2)] * 2, relative=0.1, seed=1)
    assert result.decision.reason == "tolerance_met"
    assert all(abs(p.mean.estimate - 3) < 4 * p.mean.mcse for p in result.summary.parameters)


def test_divergences_are_a_warning_and_a_stuck_chain_is_no_stop():
    result = sample(blackjax.hmc(lambda x: -(x**2), 50.0, jnp.ones(1), 3), [1.0, 2.0], max_draws=2000, seed=1)
    assert result.decision.reason == "max_draws"
    assert "divergences" in {note.code for note in result.summary.warnings}


def test_divergences_are_blackjaxs_own(url, client):
    """The chain's position also records whether its step diverged."""
    hmc = blackjax.hmc(lambda x: -(x**4), 0.5, jnp.ones(1), 5)

    def init(position):
        return Counting(position, hmc.init(position["x"]))

    def step(key, state):
        inner, info = hmc.step(key, state.inner)
        return Counting({"x": inner.position, "diverged": info.is_divergent * 1.0}, inner), info

    positions = [{"x": x, "diverged": 0.0} for x in (0.1, 0.2)]
    algorithm = SimpleNamespace(init=init, step=step)
    result = sample(algorithm, positions, warmup=100, chunk=70, max_draws=1000, seed=1, url=url)
    assert_counts_divergences(result, np.asarray(result.output["diverged"], int), client)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((blackjax.nuts, [0.0]), "init and step"),
        ((walk(), np.zeros(2)), "one position for each chain"),
        ((walk(), [np.zeros(2), np.zeros(3)]), "one structure and shape"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(hw.InputError, match=message):
        sample(*arguments)


def test_it_goes_on_from_a_result(url, client):
    nuts = blackjax.nuts(log_density, 0.4, jnp.array([0.5, 0.5, 0.07]))

    def call(**keywords):
        return sample(nuts, POSITIONS, warmup=100, transform=constrained, **keywords)

    def drawn(result):
        return columns(result.output)

    results = assert_goes_on(call, drawn, url, client)
    assert_no_stretch_repeats(results, drawn)
    assert_precise(results[-1], drawn(results[-1]))


@pytest.mark.parametrize("steps", [70, 100])
def test_going_on_leaves_no_gap_wherever_the_chunk_ended(steps):
    counter = SimpleNamespace(
        init=lambda position: Counting(position, 0),
        step=lambda key, state: (Counting(state.position + 1, 0), None),
    )
    result = sample(counter, [0.0, 0.0], warmup=0, max_draws=2 * steps, seed=1)
    for length in (steps, 110, 250):
        result = sample(counter, [0.0, 0.0], previous=result, max_draws=2 * length)
        np.testing.assert_array_equal(result.output, [np.arange(1, length + 1)] * 2)


def test_what_cannot_go_on():
    first = sample(walk(), [0.0, 1.0], warmup=0, max_draws=200, seed=1)
    with pytest.raises(hw.InputError, match=r"log density .* has changed"):
        sample(walk(lambda x: -jnp.sum((x - 3) ** 2)), [0.0, 0.0], previous=first)
    with pytest.raises(hw.InputError, match="2 chains, and this call has 3"):
        sample(walk(), [0.0] * 3, previous=first)
    with pytest.raises(hw.InputError, match="same algorithm and transform"):
        sample(walk(), [0.0, 0.0], previous=first, transform=lambda x: {"y": x})
    with pytest.raises(hw.InputError, match="doesn't take its last positions"):
        sample(walk(log_density), [0.0, 0.0], previous=first)

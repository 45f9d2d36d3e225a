import multiprocessing
import os
import signal
import time
from collections import Counter

import numpy as np
import pymc as pm
import pytest

import halfwidth as hw
from halfwidth.adapters.pymc import sample
from tests.adapters.posterior import COUNTS, Y, assert_describes, assert_mirrored, assert_precise, columns

NAMES = ("theta[left]", "theta[right]", "rate")


def conjugate():
    with pm.Model(coords={"side": ["left", "right"]}) as model:
        pm.Normal("y", pm.Normal("theta", dims="side"), observed=Y)
        pm.Poisson("counts", pm.Gamma("rate", 2, 1), observed=COUNTS)
    return model


@pytest.fixture(scope="module")
def model():
    return conjugate()


def drawn(result):
    return columns(result.output.posterior, NAMES)


def ctrl_c_at(chain, index):
    def callback(trace, draw):
        if (draw.chain, draw.draw_idx) == (chain, index):
            # A terminal sends it to the workers too.
            for pid in [*(child.pid for child in workers()), os.getpid()]:
                os.kill(pid, signal.SIGINT)

    return {"callback": callback}


def workers():
    return [child for child in multiprocessing.active_children() if child.name.startswith("worker_chain")]


def test_stops_at_the_known_means(model):
    with model:
        result = sample(tune=200, seed=1)
    assert_precise(result, drawn(result))
    assert result.output.posterior.sizes["chain"] == 4
    assert result.output.posterior.sizes["draw"] == result.output.sample_stats.sizes["draw"] < 1000
    assert result.output.posterior.attrs["tuning_steps"] == 200
    assert "warning" not in result.output.sample_stats
    assert not workers()
    again = hw.summarize(result.output)
    assert [p.name for p in again.parameters] == [p.name for p in result.summary.parameters]
    assert again.to_frame().mcse.tolist() == pytest.approx(result.summary.to_frame().mcse.tolist())


def test_the_draws_are_those_of_pymc_itself(model):
    options = {"discard_tuned_samples": False, "target_accept": 0.9}
    result = sample(model, chains=2, tune=50, max_draws=200, seed=2, options=options)
    plain = pm.sample(
        100,
        tune=50,
        chains=2,
        cores=2,
        random_seed=2,
        model=model,
        nuts_sampler="pymc",
        progressbar=False,
        **options,
    )
    assert result.decision.reason == "max_draws"
    assert result.output.posterior.equals(plain.posterior)
    assert result.output.warmup_posterior.equals(plain.warmup_posterior)
    assert set(result.output.sample_stats) == set(plain.sample_stats)
    assert_describes(result, drawn(result))


@pytest.mark.parametrize("cores", [None, 1])
def test_on_a_service(model, cores, url, client):
    result = sample(model, chains=3, cores=cores, tune=200, seed=3, url=url)
    assert result.output.posterior.sizes["chain"] == 3
    assert result.output.posterior.sizes["draw"] < 3000
    assert_precise(result, drawn(result))
    assert_mirrored(result, client)


def test_chains_in_turn_that_disagree_are_no_stop():
    with pm.Model():
        pm.NormalMixture("x", [0.5, 0.5], [-50, 50], 1)
        options = {"initvals": [{"x": -50.0}, {"x": 50.0}], "init": "adapt_diag"}
        result = sample(chains=2, cores=1, tune=100, relative=0.2, seed=1, options=options)
    assert result.decision.reason == "finished"
    assert "rhat" in {note.code for note in result.decision.blockers}


def test_no_chain_starves_when_recording_is_slow(model):
    seen = Counter()

    def slow(trace, draw):
        seen[draw.chain] += 1
        time.sleep(0.003)

    loose = {"relative": 2, "min_draws": 200, "min_ess": None, "max_rhat": None}
    sample(model, tune=20, max_draws=2000, seed=1, options={"callback": slow}, **loose)
    assert max(seen.values()) < 520


@pytest.mark.parametrize(
    ("cores", "chain", "index", "chains"), [(None, 0, 250, 2), (1, 0, 250, 1), (1, 1, 50, 1), (1, 1, 450, 2)]
)
def test_ctrl_c_keeps_the_draws(model, cores, chain, index, chains):
    budget = 1000 if cores else None
    options = ctrl_c_at(chain, index)
    result = sample(
        model, chains=2, cores=cores, tune=100, relative=0.001, max_draws=budget, seed=1, options=options
    )
    assert (result.interrupted, result.decision.reason) == (True, "manual")
    assert_describes(result, drawn(result))
    if cores:
        assert result.output.posterior.sizes["chain"] == chains
    assert result.summary.draws >= 151
    assert not workers()


@pytest.mark.parametrize("cores", [None, 1])
def test_ctrl_c_in_the_warm_up_is_a_ctrl_c(model, cores):
    with pytest.raises(KeyboardInterrupt):
        sample(model, chains=2, cores=cores, tune=5000, seed=1, options=ctrl_c_at(0, 10))


def test_discrete_and_matrix_variables():
    with pm.Model():
        pm.Bernoulli("coin", 0.3)
        pm.Deterministic("grid", pm.Normal("x") + np.arange(4).reshape(2, 2))
        result = sample(chains=2, tune=100, relative=0.1, seed=1)
    frame = result.summary.to_frame().xs("mean", level="target")
    truth = {"coin": 0.3, "x": 0, "grid[0, 0]": 0, "grid[0, 1]": 1, "grid[1, 0]": 2, "grid[1, 1]": 3}
    assert set(frame.index) == set(truth)
    assert all(abs(frame.estimate[name] - mean) < 4 * frame.mcse[name] for name, mean in truth.items())


def test_divergences_are_a_warning():
    with pm.Model():
        pm.Normal("x", 0, pm.math.exp(pm.Normal("v", 0, 3)))
        result = sample(chains=1, tune=100, max_draws=300, seed=1, options={"target_accept": 0.4})
    count = int(result.output.sample_stats["diverging"].sum())
    (note,) = (note for note in result.decision.warnings if note.code == "divergences")
    assert note.message.startswith(f"{count} of")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cores": 2}, "leave out cores"),
        ({"chains": 0}, "chains"),
        ({"draws": 100}, "unknown argument 'draws'"),
        ({"options": {"nuts_sampler": "nutpie"}}, "own adapter"),
        ({"targets": ["thetas"], "cores": 1}, "no parameter matches"),
        ({"model": None}, "pass a pymc.Model"),
    ],
)
def test_bad_arguments(model, arguments, message):
    with pytest.raises(hw.InputError, match=message):
        sample(**{"model": model, **arguments})


def test_a_sampler_with_no_callback_is_refused(model):
    with model, pytest.raises(hw.InputError, match="use DEMetropolisZ"):
        sample(options={"step": [pm.DEMetropolis()]})

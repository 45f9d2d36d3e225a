import multiprocessing
import os
import signal
import time
from collections import Counter
from datetime import date

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import halfwidth as hw
from halfwidth.adapters.pymc import sample
from tests.adapters.posterior import (
    COUNTS,
    Y,
    assert_counts_divergences,
    assert_describes,
    assert_mirrored,
    assert_precise,
    columns,
    failed_chains,
)

NAMES = ("theta[left]", "theta[right]", "rate")


def conjugate():
    with pm.Model(coords={"side": ["left", "right"]}) as model:
        pm.Normal("y", pm.Normal("theta", dims="side"), observed=Y)
        pm.Poisson("counts", pm.Gamma("rate", 2, 1), observed=COUNTS)
    return model


def funnel():
    with pm.Model(coords={"day": pd.date_range("2020-01-01", periods=2)}) as model:
        pm.Normal("x", 0, pm.math.exp(pm.Normal("v", 0, 3)), dims="day")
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


@pytest.mark.parametrize("chains", [2, 4])
def test_the_draws_are_those_of_pymc_itself(model, chains):
    options = {"discard_tuned_samples": False, "target_accept": 0.9}
    result = sample(model, chains=chains, cores=2, tune=50, max_draws=100 * chains, seed=2, options=options)
    plain = pm.sample(
        100,
        tune=50,
        chains=chains,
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


def test_four_chains_take_turns_on_two_cores(model):
    order = []
    options = {"callback": lambda trace, draw: order.append(draw.chain)}
    result = sample(model, cores=2, tune=200, seed=1, options=options)
    assert_precise(result, drawn(result))
    assert result.output.posterior.sizes["chain"] == 4
    served = np.cumsum(np.eye(4, dtype=int)[order], axis=0)
    in_mid_turn = np.count_nonzero(served % 25, axis=1)
    assert in_mid_turn.max() == 2
    assert not workers()


@pytest.mark.parametrize(
    ("target", "name"),
    [
        ("pymc.sampling.parallel.ProcessAdapter.recv_draw", "recv_draw"),
        ("pymc.backends.report.SamplerReport.__init__", "_n_tune"),
    ],
)
def test_a_missing_private_name_fails_before_the_sampling(model, monkeypatch, target, name):
    monkeypatch.delattr(target)
    monkeypatch.setattr(pm, "sample", lambda **_: pytest.fail("the sampling began"))
    with pytest.raises(hw.HalfwidthError, match=f'{name}.*pip install "pymc>=5.28'):
        sample(model, seed=1)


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


@pytest.mark.parametrize("cores", [None, 1])
def test_divergences_are_pymcs_own(cores, url, client):
    options = {"target_accept": 0.4}
    result = sample(
        funnel(), chains=2, cores=cores, tune=100, max_draws=600, seed=1, options=options, url=url
    )
    assert_counts_divergences(result, result.output.sample_stats["diverging"], client)


def test_a_killed_worker_marks_the_run(model, url, client, name):
    def kill(trace, draw):
        if (draw.chain, draw.draw_idx) == (0, 150):
            workers()[0].kill()

    with pytest.raises(hw.SamplerError) as caught:
        sample(model, chains=2, tune=50, relative=1e-3, seed=1, options={"callback": kill}, url=url, run=name)
    assert "chain_failed" in {note.code for note in caught.value.result.decision.warnings}
    assert failed_chains(client.run(name))


def test_dates_are_named_as_by_arviz_and_their_former_names_are_accepted(url, client):
    coords = {
        "a": pd.date_range("2020-01-01", periods=2),
        "b": np.array(["2020-01-01", "2020-01-02"], "datetime64[D]"),
        "c": [date(2020, 1, 1), date(2020, 1, 2)],
        "d": pd.date_range("2020-01-01", periods=2, tz="UTC"),
        "e": pd.to_timedelta([1, 2], "D"),
    }
    rule = {"targets": ["A[2020-01-02 *]", "B[2020-01-02]"], "absolute": {"A[2020-01-02 00:00:00]": 0.5}}
    with pm.Model(coords=coords):
        for dim in coords:
            pm.Normal(dim.upper(), dims=dim)
        result = sample(chains=1, tune=20, max_draws=50, seed=1, url=url, **rule)
    names = list(az.summary(result.output, kind="stats").index)
    assert [parameter.name for parameter in result.summary.parameters] == names
    assert [parameter.name for parameter in hw.summarize(result.output).parameters] == names
    stored = client.run(result.run).info().spec.rule
    assert (stored.targets, stored.absolute) == ([names[1], names[3]], {names[1]: 0.5})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cores": 0}, "cores must be a whole number"),
        ({"chains": 0}, "chains"),
        ({"draws": 100}, "unknown argument 'draws'"),
        ({"options": {"nuts_sampler": "numpyro"}}, "own adapter"),
        ({"nuts_sampler": "pymc", "options": {"nuts_sampler": "nutpie"}}, "pass it once"),
        ({"nuts_sampler": "nutpie", "options": {"init": "advi"}}, "with nutpie, options can't have 'init'"),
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
    with model:
        result = sample(chains=1, tune=10, max_draws=20, seed=1, options={"step": [pm.DEMetropolisZ()]})
    assert result.summary.chains[0].draws == 20

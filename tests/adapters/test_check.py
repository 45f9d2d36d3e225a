"""`hw.check` and `hw.report` on the fits of the real libraries."""

import copy
import pickle

import arviz as az
import emcee
import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
import xarray as xr
from numpyro.infer import AIES, MCMC, NUTS

import halfwidth as hw
from tests.adapters.test_cmdstanpy import DATA, model  # noqa: F401


def means(decision):
    return {parameter.name: parameter.mean.estimate for parameter in decision.summary.parameters}


def divergences(decision):
    return [chain.divergences for chain in decision.summary.chains]


def funnel():
    scale = numpyro.sample("scale", dist.LogNormal(0, 3))
    numpyro.sample("theta", dist.Normal(0, scale).expand([2]))


def test_arviz_data():
    rng = np.random.default_rng(1)
    posterior = xr.Dataset({"mu": (("chain", "draw"), rng.normal(size=(2, 600)))})
    stats = xr.Dataset({"diverging": (("chain", "draw"), np.arange(1200).reshape(2, 600) < 3)})
    forms = [xr.DataTree.from_dict({"posterior": posterior, "sample_stats": stats})]
    if az.__version__ < "1":
        forms.append(az.InferenceData(posterior=posterior, sample_stats=stats))
    for fit in forms:
        before = copy.deepcopy(fit)
        decision = hw.check(fit, relative=0.02)
        assert (decision.stop, decision.doubt, divergences(decision)) == (False, "3 divergences", [3, 0])
        assert means(decision) == {"mu": pytest.approx(float(posterior.mu.mean()))}
        assert fit.posterior.identical(before.posterior)


def test_cmdstanpy(model, tmp_path):  # noqa: F811
    options = {"chains": 2, "iter_warmup": 200, "iter_sampling": 300, "seed": 1, "show_progress": False}
    fit = model.sample(DATA, **options, save_warmup=True, adapt_delta=0.4, output_dir=tmp_path)
    decision = hw.check(fit)
    assert decision.draws == 600
    assert means(decision)["m"] == pytest.approx(fit.stan_variable("m").mean())
    assert divergences(decision) == list(fit.divergences)
    assert sum(fit.divergences) > 0
    from_files = hw.check(sorted(tmp_path.glob("*.csv")))
    assert means(decision) == pytest.approx(means(from_files))
    assert list(means(hw.check(fit, ["delta*", "m"]))) == ["m", "delta[1]"]
    assert hw.report(fit).summary == decision.summary
    with pytest.raises(hw.InputError, match="CmdStanMLE holds no MCMC draws"):
        hw.check(model.optimize(DATA, seed=1, require_converged=False))


def test_numpyro():
    kernel = NUTS(funnel, target_accept_prob=0.5)
    options = {"num_chains": 2, "chain_method": "vectorized", "progress_bar": False}
    mcmc = MCMC(kernel, num_warmup=100, num_samples=200, **options)
    with pytest.raises(hw.InputError, match=r"call its run\(\) first"):
        hw.check(mcmc)
    mcmc.run(jax.random.PRNGKey(1))
    before = dict(vars(mcmc))
    decision = hw.check(mcmc)
    assert all(vars(mcmc)[name] is value for name, value in before.items())
    theta = np.asarray(mcmc.get_samples()["theta"], float)
    assert list(means(decision)) == ["scale", "theta[0]", "theta[1]"]
    assert means(decision)["theta[1]"] == pytest.approx(theta[:, 1].mean())
    assert divergences(decision) == mcmc.get_extra_fields(True)["diverging"].sum(1).tolist()
    assert sum(divergences(decision)) > 0


def test_numpyros_walkers_are_one_chain():
    options = {"num_chains": 8, "chain_method": "vectorized", "progress_bar": False}
    mcmc = MCMC(AIES(potential_fn=lambda x: (x**2).sum() / 2), num_warmup=50, num_samples=100, **options)
    mcmc.run(jax.random.PRNGKey(1), init_params=np.random.default_rng(1).normal(size=(8, 2)))
    rows = np.asarray(mcmc.get_samples(True)).swapaxes(0, 1).reshape(-1, 2)
    assert hw.check(mcmc).summary == hw.summarize(rows, ["x[0]", "x[1]"], ensemble=8)


def log_density(x):
    return -(x @ x) / 2


def test_emcee_is_one_ensemble_whose_start_is_dropped():
    sampler = emcee.EnsembleSampler(16, 2, log_density)
    with pytest.raises(hw.InputError, match="has stored no steps"):
        hw.check(sampler)
    start = np.random.default_rng(1).normal(30, 1, size=(16, 2))
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(1).get_state()), 1000)
    before = pickle.dumps(sampler)

    decision = hw.check(sampler, ["a", "b"])
    (chain,) = decision.summary.chains
    assert 0 < chain.burn_in < 500
    assert means(decision) == pytest.approx({"a": 0, "b": 0}, abs=0.2)
    by_hand = hw.summarize(sampler.get_chain(discard=300, flat=True), ensemble=16)
    assert means(hw.check(sampler.backend, burn_in=300))["x0"] == by_hand.parameters[0].mean.estimate
    assert hw.report(sampler, ["a", "b"]).summary == decision.summary
    assert pickle.dumps(sampler) == before

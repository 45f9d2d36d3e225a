import arviz as az
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import AIES, MCMC, NUTS, HMCGibbs

import halfwidth as hw
from halfwidth.adapters.numpyro import sample
from tests.adapters.compiles import compiles_by_chunk
from tests.adapters.going_on import assert_goes_on, assert_no_stretch_repeats
from tests.adapters.posterior import (
    COUNTS,
    Y,
    assert_counts_divergences,
    assert_describes,
    assert_mirrored,
    assert_precise,
    columns,
)


def model(y, counts):
    theta = numpyro.sample("theta", dist.Normal().expand([2]))
    numpyro.sample("y", dist.Normal(theta), obs=y)
    numpyro.sample("counts", dist.Poisson(numpyro.sample("rate", dist.Gamma(2, 1))), obs=counts)


def nuts(chains=2, method="sequential", **options):
    settings = {
        "num_warmup": 200,
        "num_samples": 5,
        "num_chains": chains,
        "chain_method": method,
        "progress_bar": False,
    }
    return MCMC(NUTS(model), **settings, **options)


def drawn(result):
    return columns(result.output.get_samples(group_by_chain=True))


@pytest.mark.parametrize("method", ["sequential", "vectorized", "parallel"])
def test_stops_at_the_known_means_and_compiles_once(method, monkeypatch):
    mcmc = nuts(method=method)
    with compiles_by_chunk(monkeypatch) as compiles:
        result = sample(mcmc, Y, options={"counts": COUNTS, "extra_fields": ["num_steps"]}, seed=1)
    assert result.output is mcmc
    assert_precise(result, drawn(result))
    assert len(compiles) > 5
    assert 0 < compiles[1] == compiles[-1]
    assert 2 * mcmc.num_samples == result.summary.draws == len(mcmc.get_extra_fields()["num_steps"]) < 5000
    assert mcmc.get_samples()["rate"].dtype == np.float32
    assert (mcmc.chain_method, mcmc.post_warmup_state) == (method, None)


def test_one_thinned_chain_on_a_service(url, client, name, capsys):
    mcmc = nuts(1, thinning=2)
    with pytest.raises(hw.InputError, match="no parameter matches"):
        sample(mcmc, Y, COUNTS, targets=["rates"], seed=2)
    assert mcmc.post_warmup_state is not None
    result = sample(mcmc, Y, COUNTS, seed=2, url=url, run=name)
    assert_precise(result, drawn(result))
    assert_mirrored(result, client)
    assert mcmc.num_samples == 2 * result.summary.draws
    assert hw.summarize(az.from_numpyro(mcmc, log_likelihood=False)).draws == result.summary.draws
    mcmc.print_summary()
    assert "theta[1]" in capsys.readouterr().out


def test_the_walkers_of_an_ensemble_kernel_are_one_chain():
    settings = {
        "num_warmup": 500,
        "num_samples": 1,
        "num_chains": 8,
        "chain_method": "vectorized",
        "progress_bar": False,
    }
    result = sample(MCMC(AIES(model), **settings), Y, COUNTS, relative=0.1, seed=1)
    by_step = {name: values.T.reshape(1, -1) for name, values in drawn(result).items()}
    assert_precise(result, by_step, 0.1, ensemble=8)


def test_ctrl_c_keeps_the_whole_chunks(ctrl_c_after_100):
    mcmc = nuts(1)
    result = sample(mcmc, Y, COUNTS, chunk=50, seed=1)
    assert (result.interrupted, result.decision.reason, result.summary.draws) == (True, "manual", 150)
    assert_describes(result, drawn(result))


def centred_eight_schools():
    mu = numpyro.sample("mu", dist.Normal(0, 5))
    tau = numpyro.sample("tau", dist.HalfCauchy(5))
    theta = numpyro.sample("theta", dist.Normal(mu, tau).expand([8]))
    sigma = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])
    numpyro.sample("y", dist.Normal(theta, sigma), obs=np.array([28.0, 8, -3, 7, -1, 1, 18, 12]))


def test_centred_eight_schools_ends_doubtful(url, client):
    settings = {"num_warmup": 300, "num_samples": 1, "num_chains": 2, "progress_bar": False}
    mcmc = MCMC(NUTS(centred_eight_schools), chain_method="vectorized", **settings)
    result = sample(mcmc, relative=0.1, max_draws=6000, seed=1, url=url)
    assert_counts_divergences(result, mcmc.get_extra_fields(True)["diverging"], client)


def test_the_divergences_of_hmc_within_gibbs_are_counted(url, client):
    def draw_mu(rng_key, gibbs_sites, hmc_sites):
        precision = 1 / 25 + 8 / hmc_sites["tau"] ** 2
        mean = hmc_sites["theta"].sum() / hmc_sites["tau"] ** 2 / precision
        return {"mu": dist.Normal(mean, precision**-0.5).sample(rng_key)}

    kernel = HMCGibbs(NUTS(centred_eight_schools, target_accept_prob=0.5), draw_mu, ["mu"])
    mcmc = MCMC(kernel, num_warmup=100, num_samples=1, progress_bar=False)
    result = sample(mcmc, max_draws=500, seed=1, url=url)
    assert_counts_divergences(result, mcmc.get_extra_fields(True)["hmc_state.diverging"], client)


def test_bad_arguments():
    with pytest.raises(hw.InputError, match=r"pass a numpyro\.infer\.MCMC"):
        sample(NUTS(model))
    with pytest.raises(hw.InputError, match="leave out chains"):
        sample(nuts(), Y, COUNTS, chains=3)


def test_it_goes_on_from_a_result_with_its_tuning(url, client):
    mcmc = nuts()

    def call(previous=None, **keywords):
        # A longer warm-up in a later call must not set the kernel adapting again.
        given = MCMC(NUTS(model), num_warmup=10**5, num_samples=1, num_chains=2) if previous else mcmc
        options = {} if previous else {"extra_fields": ["adapt_state.step_size"]}
        return sample(given, Y, COUNTS, previous=previous, options=options, **keywords)

    results = assert_goes_on(call, drawn, url, client, tolerances=(0.05, 0.035))
    assert_no_stretch_repeats(results, drawn)
    last = results[-1]
    assert_precise(last, drawn(last))
    step_sizes = last.output.get_extra_fields(group_by_chain=True)["adapt_state.step_size"]
    assert step_sizes.shape == drawn(last)["rate"].shape
    assert (step_sizes == step_sizes[:, :1]).all()
    assert az.from_numpyro(last.output).posterior.sizes["draw"] == step_sizes.shape[1]

    def shifted(y, counts):
        model(y + 3, counts)

    def other(y, counts):
        numpyro.sample("mu", dist.Normal())

    for function, y, message in [(model, Y + 1, "data"), (shifted, Y, "density"), (other, Y, "parameters")]:
        with pytest.raises(hw.InputError, match=f"can't go on.*{message}"):
            sample(MCMC(NUTS(function), num_warmup=1, num_samples=1, num_chains=2), y, COUNTS, previous=last)


@pytest.mark.parametrize(("kernel", "chains"), [(NUTS, 1), (NUTS, 2), (AIES, 8)])
def test_other_layouts_go_on(kernel, chains):
    mcmc = MCMC(
        kernel(model),
        num_warmup=20,
        num_samples=1,
        num_chains=chains,
        chain_method="vectorized",
        progress_bar=False,
    )
    first = sample(mcmc, Y, COUNTS, max_draws=60 * chains, seed=1)
    second = sample(mcmc, Y, COUNTS, previous=first, max_draws=150 * chains)
    assert drawn(first)["rate"].shape == (chains, 60)
    assert second.summary.draws == drawn(second)["rate"].size == 150 * chains
    np.testing.assert_array_equal(drawn(second)["rate"][:, :60], drawn(first)["rate"])


def test_a_version_without_a_private_name_fails_before_sampling():
    mcmc = nuts()
    del mcmc._states_flat
    with pytest.raises(hw.HalfwidthError, match=r"_states_flat.*numpyro>=0\.22"):
        sample(mcmc, Y, COUNTS)
    assert mcmc.last_state is None

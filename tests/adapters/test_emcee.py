from types import SimpleNamespace

import emcee
import numpy as np
import pytest

import halfwidth as hw
from halfwidth.adapters.emcee import sample
from tests.adapters.going_on import assert_goes_on
from tests.adapters.posterior import NAMES, Y, assert_describes, assert_mirrored, assert_precise

WALKERS = 16
START = np.random.default_rng(0).normal([0, 0, 3], 0.01, (WALKERS, 3))


def log_density(x):
    rate = np.maximum(x[:, 2], 1e-300)
    return -((x[:, :2] - Y / 2) ** 2).sum(1) + 13 * np.log(rate) - 4 * rate


def ensemble(density=log_density, **options):
    return emcee.EnsembleSampler(WALKERS, 3, density, vectorize=True, **options)


def failing_after(calls, error):
    left = iter(range(calls))

    def density(x):
        if next(left, None) is None and not failed:
            failed.append(True)
            raise error
        return log_density(x)

    failed = []
    return density


def drawn(sampler):
    return dict(zip(NAMES, sampler.get_chain(flat=True).T[:, None], strict=True))


def test_stops_at_the_known_means():
    result = sample(ensemble(), START, parameters=NAMES, seed=1)
    assert_precise(result, drawn(result.output), ensemble=WALKERS)
    assert result.output.iteration < 10_000
    # The tight ball that the walkers began in is gone.
    assert result.output.get_chain()[0].std(0).min() > 0.3


def test_the_ess_agrees_with_emcees_own():
    result = sample(ensemble(), START, seed=2)
    theirs = result.summary.draws / result.output.get_autocorr_time()
    assert [parameter.mean.ess for parameter in result.summary.parameters] == pytest.approx(theirs, rel=0.5)


def test_a_seed_gives_the_same_run():
    first, again, other = (sample(ensemble(), START, warmup=200, relative=0.2, seed=s) for s in (3, 3, 4))
    assert np.array_equal(first.output.get_chain(), again.output.get_chain())
    assert first.summary == again.summary != other.summary


def test_on_a_service(url, client, name):
    result = sample(ensemble(), START, parameters=NAMES, relative=0.1, seed=1, url=url, run=name)
    assert_precise(result, drawn(result.output), 0.1, WALKERS)
    assert_mirrored(result, client)


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_stored_chain_is_extended(on_disk, tmp_path):
    def opened():
        return ensemble(backend=emcee.backends.HDFBackend(tmp_path / "chain.h5")) if on_disk else in_memory

    in_memory = ensemble()
    before = sample(opened(), START, warmup=300, max_draws=40 * WALKERS, seed=5).output.get_chain().copy()
    result = sample(opened(), parameters=NAMES, max_draws=100 * WALKERS, seed=5)
    assert result.decision.reason == "max_draws"
    assert (len(before), result.output.iteration) == (40, 100)
    assert np.array_equal(result.output.get_chain()[:40], before)
    assert_describes(result, drawn(result.output))


def test_ctrl_c_keeps_the_draws_and_a_sampler_that_goes_on():
    result = sample(
        ensemble(failing_after(901, KeyboardInterrupt)), START, warmup=100, parameters=NAMES, seed=1
    )
    assert (result.interrupted, result.decision.reason) == (True, "manual")
    assert result.output.iteration == 350
    assert_describes(result, drawn(result.output))
    result.output.run_mcmc(None, 1)
    assert result.output.iteration == 351


def test_ctrl_c_in_the_warm_up_is_a_ctrl_c():
    with pytest.raises(KeyboardInterrupt):
        sample(ensemble(failing_after(10, KeyboardInterrupt)), START, seed=1)


def test_an_error_of_the_model_carries_the_draws():
    with pytest.raises(hw.SamplerError, match="ZeroDivisionError") as caught:
        sample(ensemble(failing_after(901, ZeroDivisionError)), START, warmup=100, parameters=NAMES, seed=1)
    assert caught.value.result.decision.reason == "finished"
    assert_describes(caught.value.result, drawn(caught.value.result.output))


def test_burn_in_stays_in_the_chain_and_out_of_the_summary():
    result = sample(ensemble(), START, warmup=0, burn_in=200, relative=0.2, seed=1)
    kept = result.output.get_chain(discard=result.summary.chains[0].burn_in, flat=True)
    assert result.summary.draws == len(kept) == (result.output.iteration - 200) * WALKERS
    assert [parameter.mean.estimate for parameter in result.summary.parameters] == pytest.approx(kept.mean(0))


def test_names_come_from_the_sampler():
    def density(p):
        return -(p["b"] ** 2).sum() - (p["a"] - 9) ** 2

    sampler = emcee.EnsembleSampler(WALKERS, 3, density, parameter_names={"b": [2, 0], "a": 1})
    result = sample(sampler, START, warmup=100, max_draws=800, seed=1, options={"thin_by": 2})
    assert [parameter.name for parameter in result.summary.parameters] == ["b[1]", "a", "b[0]"]
    assert result.summary.parameters[1].mean.estimate == pytest.approx(9, abs=0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": None}, "pass start"),
        ({"start": START[:3]}, r"shape \(3, 3\)"),
        ({"parameters": ["a"]}, "1 names"),
        ({"chains": 4}, "leave out chains"),
        ({"relativ": 0.1}, "did you mean 'relative'"),
        ({"targets": ["nope"]}, "no parameter matches"),
        ({"warmup": -1}, "warmup must be"),
        ({"options": {"store": False}}, "'store'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(hw.InputError, match=message):
        sample(ensemble(), **{"start": START, **arguments})


def test_a_new_start_is_not_joined_to_stored_steps():
    sampler = ensemble()
    sampler.run_mcmc(emcee.State(START, random_state=np.random.RandomState(0).get_state()), 5)
    with pytest.raises(hw.InputError, match="holds 5 steps"):
        sample(sampler, START)
    sampler.reset()
    assert sample(sampler, START, warmup=0, max_draws=160, seed=1).summary.draws == 160


def test_the_advice_to_thin_by_works():
    settings = {"warmup": 0, "max_draws": 160, "seed": 1}
    with pytest.raises(hw.InputError, match="use thin_by"):
        sample(ensemble(), START, options={"thin": 2}, **settings)
    thinned = sample(ensemble(), START, options={"thin_by": 2}, **settings).output.get_chain()
    whole = sample(ensemble(), START, **settings).output.get_chain()
    np.testing.assert_array_equal(thinned[:5], whole[1::2])


def test_it_goes_on_from_a_result(url, client):
    sampler = ensemble()

    def call(**keywords):
        return sample(sampler, START, parameters=NAMES, warmup=200, **keywords)

    first, _, third = assert_goes_on(call, lambda result: drawn(result.output), url, client)
    assert first.output is sampler
    assert_precise(third, drawn(third.output), ensemble=WALKERS)
    # A walker whose next move is rejected stays where it was, so the chain has no gap.
    last, following = third.output.get_chain()[sampler.iteration - 1 :][:2]
    assert 0 < (last == following).all(axis=1).sum() < WALKERS


def test_going_on_keeps_the_names_the_thinning_and_the_pool():
    calls = []

    def counting(x):
        calls.append(len(x))
        return log_density(x)

    first = sample(
        ensemble(), START, parameters=NAMES, warmup=9, max_draws=1600, options={"thin_by": 2}, seed=1
    )
    pool = object()
    sampler = ensemble(counting, pool=SimpleNamespace(map=pool))
    second = sample(sampler, previous=first, max_draws=3200)
    assert_describes(second, drawn(second.output))
    assert sum(calls) == WALKERS + 2 * 1600
    assert sampler.pool.map is second.output.pool.map is pool


def test_what_cannot_go_on():
    first = sample(ensemble(), START, warmup=9, max_draws=1600, seed=1)
    with pytest.raises(hw.InputError, match=r"log density .* has changed"):
        sample(ensemble(lambda x: log_density(x + 0.1)), previous=first)
    with pytest.raises(hw.InputError, match="16 walkers, and this call has 8"):
        sample(emcee.EnsembleSampler(8, 3, log_density), previous=first)
    with pytest.raises(hw.InputError, match="parameter 'x2'"):
        sample(emcee.EnsembleSampler(16, 2, log_density), previous=first)
    first.output.run_mcmc(None, 1)
    with pytest.raises(hw.InputError, match="100 steps are not the 101"):
        sample(ensemble(), previous=first)


def test_a_version_without_a_private_name_fails_before_sampling(monkeypatch):
    sampler = ensemble()
    monkeypatch.setattr(emcee.EnsembleSampler, "__init__", lambda *_: None)
    with pytest.raises(hw.HalfwidthError, match=r"_previous_state.*emcee>=3\.1"):
        sample(sampler, START)
    assert sampler.iteration == 0


def test_a_backend_on_disk_goes_on_in_its_file(tmp_path):
    def on_disk():
        return ensemble(backend=emcee.backends.HDFBackend(tmp_path / "chain.h5"))

    first = sample(on_disk(), START, parameters=NAMES, warmup=9, max_draws=20 * WALKERS, seed=1)
    second = sample(on_disk(), previous=first, max_draws=30 * WALKERS)
    assert on_disk().iteration == 30
    assert_describes(second, drawn(on_disk()))

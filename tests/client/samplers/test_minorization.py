"""A right minorization gives no chance above 1, and a tour that knows nothing of the one before."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from benchmarks.papers import exact
from halfwidth import samplers
from halfwidth.samplers.componentwise import ComponentWise
from tests.client.samplers.checks import assert_means, grouped, regression, run


def effects(groups):
    return samplers.LogitNormalData(*grouped(groups)), 1, 1.5


MAKERS = {
    "probit": lambda: samplers.Probit(*regression("normal")),
    "probit, in a box of sds": lambda: samplers.Probit(*regression("normal"), box=0.5),
    "hmo": samplers.LinearModel.hmo,
    "normal-gibbs": lambda: samplers.NormalGibbs([1, 2.5, 2, 4, 0.3]),
    "logit-normal": lambda: samplers.LogitNormal(*effects(3)),
    "logit-normal, adaptive": lambda: samplers.LogitNormal(*effects(3), adaptive=True),
    "logit-normal, walk": lambda: samplers.LogitNormalWalk(*effects(2), scale=1, box=1),
    "mixture": samplers.Mixture,
    "mixture, adaptive": lambda: samplers.Mixture(adaptive=True),
    "independence": lambda: samplers.Independence(lambda x: -x @ x / 2, proposal=stats.t(3, 2, 1.5)),
}


@cache
def made(name):
    return MAKERS[name]()


def assert_unrelated(a, b):
    assert abs(stats.spearmanr(a, b).statistic) < 4 / np.sqrt(len(a))


@pytest.mark.parametrize("name", MAKERS)
def test_no_chance_is_above_one_and_the_bound_is_not_slack(name):
    sampler, rng = made(name), np.random.default_rng(1)
    state = sampler.start(rng, 0)
    if isinstance(sampler, ComponentWise):
        chances = sampler._sweeps(state.point, state.proposals, 100_000, rng)[1]
    else:
        chances = sampler._moves(state, 100_000, rng)[1]
    assert 0.8 < np.exp(chances.max()) <= 1 + 1e-12


@pytest.mark.parametrize("name", MAKERS)
def test_tours_are_uncorrelated(name):
    draws, starts = run(made(name), 200_000, seed=2, calls=50)
    starts = starts[1:]
    assert len(starts) > 4000
    lengths, centred = np.diff(starts), draws - draws.mean(0)
    assert_unrelated(lengths[1:], lengths[:-1])
    for column in np.hstack([centred, np.abs(centred)]).T:
        sums = np.add.reduceat(column - column.mean(), starts)[:-1]
        assert_unrelated(sums[1:], sums[:-1])
        assert_unrelated(column[starts], column[starts - 1])


@pytest.mark.parametrize("name", ["mixture", "logit-normal"])
def test_a_fresh_start_is_drawn_as_tours_begin(name):
    """Adaptation relies on this."""
    sampler, rng = made(name), np.random.default_rng(3)
    draws, starts = run(sampler, 200_000, seed=4)
    fresh = np.array([sampler.start(rng, 0).point for _ in range(3000)])
    assert stats.ks_2samp(fresh, draws[starts]).pvalue.min() > 0.001


def test_logit_normal_tours_are_as_long_as_quadrature_says():
    u, joint = exact.group_densities(*grouped(3), 1, 1.5)
    prior = stats.norm.pdf(u, 0, np.sqrt(1.5)) * (u[1] - u[0])
    levels = np.geomspace(1e-6, 1, 300)[:, None, None]
    best = (np.minimum(joint, levels * prior).sum(-1) ** 2 / levels[:, 0] / joint.sum(1)).max(0).prod()
    starts = run(made("logit-normal"), 200_000)[1]
    assert_means(np.bincount(starts, minlength=200_000), best, 0.06 * best)


def test_adaptation_happens_only_where_a_tour_begins():
    sampler, rng = made("logit-normal, adaptive"), np.random.default_rng(5)
    state, changes = sampler.start(rng, 0), 0
    for _ in range(2500):
        found, after = sampler.sample(state, 1, rng)
        if after.proposals is not state.proposals:
            assert list(found.regenerations) == [0]
            changes += 1
        state = after
    u, mass = exact.group_densities(*grouped(3), 1, 1.5)
    mean = mass @ u / mass.sum(1)
    assert changes >= 4
    assert state.proposals.mean == pytest.approx(mean, abs=0.1)
    assert state.proposals.sd == pytest.approx(1.1 * np.sqrt(mass @ u**2 / mass.sum(1) - mean**2), rel=0.08)

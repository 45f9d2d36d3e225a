import numpy as np
import pytest
from scipy import integrate, stats

import halfwidth as hw
from halfwidth.samplers import AR1, ControlVariates, RandomWalk, normal_walk, poisson_walk
from tests.client.samplers.checks import assert_means, run


def poisson_pg(x, mean, most, g):
    steps = np.array([step for step in range(-most, most + 1) if step and x + step >= 0])
    taken = np.minimum(1, stats.poisson.pmf(x + steps, mean) / stats.poisson.pmf(x, mean))
    return g(x) + ((most + 1 - abs(steps)) / most / (most + 1) * taken) @ (g(x + steps) - g(x))


def test_exact_pg_is_the_sum_over_steps():
    sampler = ControlVariates(
        poisson_walk(3, scale=5), degree=2, g={"root": lambda x: np.sqrt(x[:, 0])}, pg="exact"
    )
    assert sampler.parameters == ["x", "x^2", "root", "P(x)", "P(x^2)", "P(root)"]
    for x, *rest in run(sampler, 30, calls=3)[0]:
        expected = [x * x, np.sqrt(x), *(poisson_pg(x, 3, 5, g) for g in (np.positive, np.square, np.sqrt))]
        assert rest == pytest.approx(expected)


def test_a_function_in_both_f_and_g_is_one_column():
    size = {"size": lambda x: abs(x[:, 0])}
    sampler = ControlVariates(normal_walk(), f=size, g=size, degree=0)
    assert sampler.parameters == ["x", "size", "P(size)"]
    assert sampler.controls == {"f": ["size"], "g": ["size"], "pg": ["P(size)"]}
    x, column, _ = run(sampler, 20)[0].T
    assert np.array_equal(column, abs(x))


@pytest.mark.parametrize("pg", ["monte_carlo", "importance"])
@pytest.mark.parametrize(
    ("proposal", "step"), [("normal", stats.norm()), ("t", stats.t(3)), ("uniform", stats.uniform(-1, 2))]
)
def test_estimated_pg_is_unbiased_wherever_the_chain_is(pg, proposal, step):
    """The steps are short, so the chain's later proposals leave much of the first one's range uncovered."""
    sampler = ControlVariates(normal_walk(1, proposal=proposal, scale=1), pg=pg, proposals=10)
    x, estimate = run(sampler, 200_000, calls=20)[0].T
    grid, steps = np.linspace(-6, 6, 241)[:, None], step.ppf((np.arange(4000) + 0.5) / 4000)
    drift = (np.exp(np.minimum(0, grid**2 - (grid + steps) ** 2) / 2) * steps).mean(1)
    error = estimate - x - np.interp(x, grid[:, 0], drift)
    assert_means(error[:, None] * np.column_stack([x < -1, abs(x) < 1, x > 1, x]), 0, 0.006)


def test_importance_sampling_of_discrete_steps_is_unbiased():
    x, estimate = run(ControlVariates(poisson_walk(3, scale=2), pg="importance", proposals=10), 100_000)[0].T
    error = estimate - np.array([poisson_pg(k, 3, 2, np.positive) for k in range(25)])[x.astype(int)]
    assert_means(error[:, None] * np.column_stack([x < 2, x > 4]), 0, 0.005)


def test_importance_sampling_costs_one_more_density_a_row_and_loses_no_row():
    seen = []
    walk = RandomWalk(lambda x: seen.append(x[0]) or 0.0, [[0]], scale=1)
    sampler, rng = ControlVariates(walk, pg="importance", proposals=7), np.random.default_rng(0)
    seen.clear()
    state, rows = sampler.start(rng, 0), []
    expected = list(seen)
    for n in (1, 3, 20, 2):
        seen.clear()
        found, state = sampler.sample(state, n, rng)
        assert len(seen) == 2 * n
        expected += seen[:n]
        rows += list(found[:, 0])
    assert rows == expected[:26]


def test_a_users_density_gets_a_controlled_mean():
    def log_density(x):
        return -(x[0] ** 4) / 4 + x[0]

    moments = [integrate.quad(lambda x, k=k: x**k * np.exp(log_density([x])), -9, 9)[0] for k in (0, 1)]
    sampler = ControlVariates(RandomWalk(log_density, 0), proposals=20)
    result = hw.run_until(sampler, relative=0.02, burn_in=100, seed=1, workers=1)
    found = result.summary.parameters[0].controlled
    assert result.decision.reason == "tolerance_met"
    assert abs(found.estimate - moments[1] / moments[0]) < 4 * found.mcse
    assert found.variance_reduction > 8


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pg": "exact"}, "needs a discrete proposal"),
        ({"pg": "montecarlo"}, "monte_carlo"),
        ({"degree": 0}, "no control variate"),
        ({"proposals": 0}, "proposals must be"),
        ({"f": abs}, "must map names to functions"),
        ({"g": {"all": lambda x: x.sum()}}, "'all' must return one number for each row"),
    ],
)
def test_bad_settings(options, cause):
    with pytest.raises(hw.InputError, match=cause):
        run(ControlVariates(normal_walk(), **options), 5)


def test_only_a_random_walk_is_taken():
    with pytest.raises(hw.InputError, match="need a RandomWalk, not AR1"):
        ControlVariates(AR1())

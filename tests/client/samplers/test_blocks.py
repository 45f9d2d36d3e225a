"""`RandomWalk` and `Independence`, as a user with only a log density meets them."""

import pickle

import numba
import numpy as np
import pytest
from scipy import stats

import halfwidth as hw
from halfwidth.samplers import Independence, RandomWalk, normal_walk
from tests.client.samplers.checks import assert_means, run


def bell(x):
    return -x @ x / 2


def gamma(x, shape):
    return (shape - 1) * np.log(x[0]) - x[0] if x[0] > 0 else -np.inf


def test_a_compiled_density_gives_the_same_draws():
    plain, fast = (RandomWalk(f, 1, scale=2, args=(3.0,)) for f in (gamma, numba.njit(gamma)))
    assert np.array_equal(run(plain, 2000)[0], run(fast, 2000)[0])
    assert np.array_equal(run(plain, 2000)[0], run(pickle.loads(pickle.dumps(plain)), 2000)[0])


def test_a_bundled_density_is_pickled_by_name():
    walk = normal_walk()
    assert len(saved := pickle.dumps(walk)) < 1000
    assert np.array_equal(run(pickle.loads(saved), 100)[0], run(walk, 100)[0])


@pytest.mark.parametrize(("block", "estimator"), [(RandomWalk, "auto"), (Independence, "regenerative")])
def test_it_runs_until_the_tolerance_holds(block, estimator):
    sampler = block(gamma, 1, args=(3,), parameters=["theta"])
    below = {"P(theta < 2)": lambda x: x[:, 0] < 2}
    result = hw.run_until(
        sampler, functions=below, relative=0.03, burn_in=100, estimator=estimator, seed=1, workers=1
    )
    assert result.decision.reason == "tolerance_met"
    for found, truth in zip(result.summary.parameters, [3, stats.gamma(3).cdf(2)], strict=True):
        assert abs(found.mean.estimate - truth) < 4 * found.mean.mcse


@pytest.mark.parametrize("block", [RandomWalk, Independence])
def test_the_pilot_finds_scales_far_apart(block):
    centre, root = np.array([0.001, 5e4]), np.array([[1e-4, 0], [990, 141]])
    inverse = np.linalg.inv(root)
    white = (
        run(block(lambda x: bell(inverse @ (x - centre)), [0, 0]), 20_000)[0][2000:] - centre
    ) @ inverse.T
    assert_means(np.hstack([white, white**2]), [0, 0, 1, 1], 0.2)


def test_a_proposal_of_several_dimensions_may_be_asked_for_one_draw():
    sampler = Independence(bell, proposal=stats.multivariate_t([0, 1], df=3))
    assert sampler.parameters == ["x1", "x2"]
    assert run(sampler, 5, calls=5)[0].shape == (5, 2)


def test_starts_are_scattered_inside_the_support_or_given_for_each_chain():
    rng = np.random.default_rng(0)
    scattered = RandomWalk(gamma, 0.1, scale=1, args=(3,))
    starts = [scattered.start(rng, i)[0][0] for i in range(50)]
    assert min(starts) > 0
    assert len(set(starts)) == 50
    given = RandomWalk(bell, [[-5], [5]], scale=1)
    assert [given.start(rng, i)[0][0] for i in range(3)] == [-5, 5, -5]


def test_a_density_that_changes_its_argument_does_no_harm():
    def careless(x):
        x -= 3
        return -(x**2) / 2

    assert_means(run(RandomWalk(careless, 3, scale=2), 10_000)[0], 3, 0.15)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: RandomWalk(3, 0), "must be a function"),
        (lambda: RandomWalk(gamma, -1, args=(3,)), "-inf at"),
        (lambda: RandomWalk(gamma, 1, args=3), "args must be a tuple"),
        (lambda: RandomWalk(lambda x: np.nan if x[0] < 0 else -x[0], 1), "is nan at"),
        (lambda: RandomWalk(lambda x: -x * x, [0, 0]), "must return one number"),
        (lambda: RandomWalk(lambda x: None, 0), "must return one number"),
        (lambda: RandomWalk(lambda x: 0.0, 0), "may be improper"),
        (lambda: RandomWalk(lambda x: -np.inf if x[0] else 0.0, 0), "couldn't move"),
        (lambda: RandomWalk(bell, []), "start must be"),
        (lambda: RandomWalk(bell, [np.nan]), "not finite"),
        (lambda: RandomWalk(bell, 0, scale=0), "scale must be"),
        (lambda: RandomWalk(bell, [0, 0], scale=np.ones((2, 2))), "invertible"),
        (lambda: RandomWalk(bell, 0, proposal="gaussian"), "proposal must be one of"),
        (lambda: RandomWalk(bell, 0, proposal="discrete"), "needs a scale"),
        (lambda: RandomWalk(bell, 0, proposal="discrete", scale=1.5), "whole number"),
        (lambda: RandomWalk(bell, [0, 0], parameters=["a"]), "1 names, but a point has 2"),
        (lambda: Independence(bell), "either a proposal, or a start"),
        (lambda: Independence(bell, proposal="t"), "rvs and logpdf"),
        (lambda: Independence(gamma, proposal=stats.uniform(-2, 1), args=(3,)), "none of 2,000 proposals"),
    ],
)
def test_bad_input(make, cause):
    with pytest.raises(hw.InputError, match=cause):
        make()

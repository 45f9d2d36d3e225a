import numpy as np
import pytest

import halfwidth as hw
from benchmarks.papers import exact
from halfwidth.samplers import LogitNormalData, monte_carlo_em
from tests.client.samplers.checks import grouped


@pytest.mark.parametrize(("adaptive", "groups"), [(False, 4), (True, 4), (True, 15)])
def test_it_reaches_the_maximum_within_its_stated_error(adaptive, groups):
    cases = grouped(groups, 12)
    fit = monte_carlo_em(LogitNormalData(*cases), adaptive=adaptive, seed=1)
    for found, truth in zip((fit.beta, fit.variance), exact.logit_normal_mle(*cases), strict=True):
        assert abs(found.estimate - truth) < 4 * found.mcse < 0.12 * truth


def test_the_mcse_picks_the_tours():
    steps = monte_carlo_em(LogitNormalData.simulated(), tours=10, seed=2).iterations
    tours = [step.tours for step in steps]
    assert tours == sorted(tours)
    assert tours[-1] > 10 * tours[0]
    assert all(step.gain > 0.674 * step.mcse for step in steps[:-1])
    assert steps[-1].gain + 1.644 * steps[-1].mcse < 1e-3


def test_groups_that_do_not_differ_put_the_maximum_on_the_boundary():
    data = LogitNormalData(np.repeat(range(4), 8), np.tile([1, -1], 16), np.tile([1, 0, 1, 0, 1, 0, 0, 1], 4))
    with pytest.raises(hw.InputError, match=r"σ² = 0: a plain logistic regression gives β = 1\.1"):
        monte_carlo_em(data)


@pytest.mark.parametrize(
    ("y", "cause"), [([0, 1, 0, 1], "beta has no maximum"), ([0, 0, 1, 1], "variance has no maximum")]
)
def test_separated_data(y, cause):
    with pytest.raises(hw.InputError, match=cause):
        monte_carlo_em(LogitNormalData([1, 1, 2, 2], [-1, 1, -1, 1], y))

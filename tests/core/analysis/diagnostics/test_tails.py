"""Pareto k, and the warning of an infinite variance."""

import numpy as np
import pytest
from scipy import stats

import halfwidth as hw
from tests.chains import ar1, codes, monitored


def chain_of(law, seed, n, rho=0.5, width=1):
    return law.ppf(stats.norm.cdf(ar1(seed, n, rho, width)))


@pytest.mark.parametrize("k", [-0.5, 0, 0.3, 0.7, 1])
@pytest.mark.parametrize("sign", [1, -1])
def test_k_of_a_generalised_pareto_tail(k, sign):
    draws = sign * chain_of(stats.genpareto(k), 1, 12_000, 0, 8)
    for summary in (hw.summarize(draws), monitored([draws]).summary()):
        assert np.median([parameter.pareto_k for parameter in summary.parameters]) == pytest.approx(
            k, abs=0.1
        )


@pytest.mark.parametrize("n", [5000, 40_000])
@pytest.mark.parametrize("law", [stats.cauchy(), stats.halfcauchy(), stats.t(1.5), stats.lognorm(3)])
def test_an_infinite_variance_makes_the_run_doubtful(law, n):
    decision = monitored([chain_of(law, 2, n)]).finish()
    (note,) = (note for note in decision.warnings if note.code == "heavy_tails")
    assert (decision.health, note.parameter) == ("doubtful", "x0")
    assert "quantiles" in note.message


def test_its_advice_works():
    draws = np.hstack([chain_of(stats.cauchy(), 3, 9000), ar1(4, 9000, 0.5)])
    for rule in ({"means": False, "quantiles": [0.05, 0.5, 0.95]}, {"targets": ["x1"]}):
        decision = monitored([draws], rule=rule).finish()
        assert (decision.reason, decision.health) == ("tolerance_met", "ok")


@pytest.mark.parametrize("n", [300, 3000])
def test_light_tails_get_no_warning(n):
    rng = np.random.default_rng(5)
    laws = [
        stats.norm(),
        stats.expon(),
        stats.t(8),
        stats.lognorm(1),
        stats.poisson(2),
        stats.bernoulli(0.02),
    ]
    columns = [chain_of(law, i, n, width=10) for i, law in enumerate(laws)]
    far_mode = rng.standard_normal((n, 10)) + 100 * (rng.random((n, 10)) < 0.02)
    assert "heavy_tails" not in codes(hw.summarize(np.hstack([*columns, far_mode])).warnings)

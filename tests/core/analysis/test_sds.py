"""The posterior sd as a target."""

import numpy as np
import pytest
from scipy import special

from halfwidth_core.models.spec import Spec
from halfwidth_core.rules.target_rows import target_rows
from tests.chains import ar1, figures, mixed, monitored

SDS = {"sds": True}


@pytest.mark.parametrize("n", [1500, 60_000])
@pytest.mark.parametrize("weighted", [False, True])
def test_its_mcse_is_that_of_the_squared_deviations(n, weighted):
    draws = mixed(1, n)
    logs = weighted * np.random.default_rng(1).standard_normal(n) / 2
    monitor = monitored([draws], log_weights=[logs] if weighted else None, rule=SDS)
    summary = monitor.summary(estimator="batch_means", batch_size=50)
    size = summary.parameters[0].sd_error.batch_size

    weights = np.exp(logs) / np.exp(logs).mean()
    squares = (draws - np.average(draws, 0, weights)) ** 2
    residuals = weights[:, None] * (squares - np.average(squares, 0, weights))
    batches = residuals[: n // size * size].reshape(-1, size, 3).mean(1)
    of_variance = np.sqrt(size * (batches**2).sum(0) / (len(batches) - 1) / n)
    sd = np.array([parameter.sd for parameter in summary.parameters])
    assert figures(summary, "estimate", "sd_error") == pytest.approx(sd)
    assert figures(summary, "mcse", "sd_error") == pytest.approx(of_variance / (2 * sd), 1e-8)


@pytest.mark.parametrize("n", [6000, 40_000])
def test_an_antithetic_chain_is_slow_for_its_sd(n):
    summary = monitored([ar1(2, n, -0.8, 16)], rule=SDS).summary()
    # The squares of a Gaussian AR(1) have the autocorrelation ρ².
    ess = n * (1 - 0.64) / (1 + 0.64)
    assert np.median(figures(summary, "ess", "sd_error")) == pytest.approx(ess, 0.15)
    assert np.median(figures(summary, "mcse", "sd_error")) == pytest.approx(1 / np.sqrt(2 * ess), 0.1)


def test_an_ensembles_sd_uses_every_walker():
    walkers = ar1(3, 3000, 0, 10)
    found = monitored([walkers.reshape(-1, 1)], ensemble=10, rule=SDS).summary().parameters[0].sd_error
    assert found.mcse == pytest.approx(1 / np.sqrt(2 * walkers.size), 0.25)


def test_the_rule_waits_for_it_and_compares_with_the_sd():
    draws = 7 * ar1(4, 3000, -0.9)
    assert monitored([draws]).finish().reason == "tolerance_met"
    decision = monitored([draws], rule=SDS).finish()
    assert "the sd of 'x0' has an ESS of" in decision.blockers[0].message

    worst = target_rows(Spec(parameters=["x0"], rule=SDS), decision.summary)[0]
    assert (worst.statistic, worst.met) == ("sd", False)
    assert worst.tolerance == pytest.approx(0.05 * draws.std(ddof=1))


def test_it_is_given_only_when_asked_for():
    draws = np.column_stack([ar1(5, 2000), np.ones(2000)])
    assert [parameter.sd_error for parameter in monitored([draws]).summary().parameters] == [None, None]
    fixed = monitored([draws], rule=SDS).summary().parameters[1].sd_error
    assert (fixed.estimate, fixed.mcse) == (0, None)


def test_its_interval_covers_on_a_skewed_posterior():
    exponential = -np.log(special.ndtr(ar1(6, 1500, 0.7, 600)))
    summary = monitored([exponential], rule=SDS).summary()
    covered = (figures(summary, "lower", "sd_error") <= 1) & (figures(summary, "upper", "sd_error") >= 1)
    assert covered.mean() >= 0.93

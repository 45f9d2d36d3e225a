"""The default estimator against chains whose autocorrelation time is known."""

import numpy as np
import pytest
from scipy import stats

import halfwidth as hw
from benchmarks.known_chains import cycles
from tests.chains import ar1, assert_same, figures, monitored, names

Z = stats.norm.ppf(0.975)


def four_chains(seed, n, rho, width):
    return [ar1(seed + i, n, rho, width) for i in range(4)]


def alone(chains, field, part="mean", **options):
    """A figure of each column, summarised without the others."""
    summaries = [hw.summarize([x[:, [i]] for x in chains], **options) for i in range(chains[0].shape[1])]
    return np.concatenate([figures(summary, field, part) for summary in summaries])


def true_half_width(rho, draws):
    return Z * np.sqrt((1 + rho) / (1 - rho) / draws)


@pytest.mark.parametrize("rho", [-0.3, 0, 0.5])
def test_a_well_mixed_fit_gets_nearly_the_true_interval(rho):
    widths = alone(four_chains(1, 1000, rho, 40), "half_width")
    assert 0.97 < widths.mean() / true_half_width(rho, 4000) < 1.12


def test_a_drift_under_noise_is_seen():
    draws = np.sqrt(0.95) * ar1(2, 8000, 0, 30) + np.sqrt(0.05) * ar1(3, 8000, 0.99, 30)
    assert np.median(alone([draws], "ess")) == pytest.approx(8000 / 10.9, 0.25)


def test_a_cycle_doesnt_count_as_autocorrelation():
    rng = np.random.default_rng(4)
    draws = np.column_stack([cycles(rng, 4000) for _ in range(30)])
    assert np.median(alone([draws], "ess")) == pytest.approx(4000 / 7.5, 0.15)


@pytest.mark.parametrize("n", [100, 1000, 50_000])
def test_a_ramp_is_worth_about_one_draw(n):
    ramp = np.arange(n, dtype=float)[:, None]
    for summary in (hw.summarize(ramp), monitored([ramp]).summary()):
        assert 0.99 < summary.parameters[0].mean.ess < 3


@pytest.mark.parametrize("n", [3000, 50_000])
@pytest.mark.parametrize("first", [1, 20, 700])
def test_a_chain_that_moved_once_has_no_ess(n, first):
    draws = np.r_[np.full(first, 0.731), np.full(n, 1.294)][:, None]
    (found,) = monitored([draws]).summary().parameters
    assert (found.status, found.mean.ess, found.mean.mcse) == ("too_few_draws", None, None)
    assert found.mean.estimate == pytest.approx(draws.mean())


def test_skewness_widens_the_interval_and_leaves_the_mcse():
    normal = ar1(5, 4000, 0, 30)
    skewed = np.exp(1.5 * normal)
    assert np.median(alone([skewed], "ess")) == pytest.approx(4000, 0.1)
    assert np.median(alone([skewed], "dof")) < 0.6 * np.median(alone([normal], "dof"))


@pytest.mark.parametrize("part", ["mean", 0])
def test_parameters_that_mix_alike_get_like_figures(part):
    chains = four_chains(6, 1000, 0.5, 64)
    together = figures(hw.summarize(chains, quantiles=[0.5]), "ess", part)
    apart = alone(chains, "ess", part, quantiles=[0.5])
    assert np.log(together).std() < 0.6 * np.log(apart).std()
    # The indicator of the median has the autocorrelations (2 / π)·arcsin(ρᵏ).
    tau = 3 if part == "mean" else 1 + 4 / np.pi * np.arcsin(0.5 ** np.arange(1, 30)).sum()
    assert np.median(together) == pytest.approx(4000 / tau, 0.07)


@pytest.mark.parametrize("rho", [0.5, 0.95])
def test_fast_parameters_dont_hide_a_slow_one(rho):
    slow = ar1(7, 8000, rho)
    together = hw.summarize(np.hstack([slow, ar1(8, 8000, 0, 200)])).parameters[0].mean
    assert together.half_width == pytest.approx(hw.summarize(slow).parameters[0].mean.half_width, 0.1)


def test_copies_of_a_parameter_tell_it_nothing():
    draws = ar1(9, 1500, 0.3)
    copies = hw.summarize(draws * np.arange(1, 41))
    assert copies.parameters[0].mean.half_width == pytest.approx(
        figures(hw.summarize(draws), "half_width"), 1e-3
    )


def test_constant_and_broken_columns_are_no_peers():
    draws = ar1(10, 2000, 0.5, 3)
    broken = np.r_[np.nan, draws[1:, 0]]
    more = hw.summarize(np.column_stack([draws, np.ones(2000), broken]), non_finite="flag")
    assert figures(more, "mcse")[:3] == pytest.approx(figures(hw.summarize(draws), "mcse"), 1e-9)


@pytest.mark.parametrize("n", [1500, 9000])
def test_a_query_doesnt_change_a_parameters_figures(n):
    monitor = monitored([np.hstack([ar1(11, n, 0.5, 100), ar1(12, n, 0, 35)])], rule={"sds": True})
    whole = monitor.summary(quantiles=[0.1]).parameters
    for column in (3, 70, 134):
        (found,) = monitor.summary(parameters=[f"x{column}"], quantiles=[0.1]).parameters
        assert_same(found.model_dump(), whole[column].model_dump())


def test_peers_are_the_same_in_memory_and_in_a_monitor():
    chains = [ar1(seed, 8000, 0.5, 70) for seed in range(13, 18)]
    # With this many draws, `summarize` takes fewer than 64 columns at a time.
    monitor = hw.Monitor(names(chains[0]), rule={"min_draws": 10**6})
    for i, draws in enumerate(chains):
        monitor.push(draws, i)
    assert figures(hw.summarize(chains), "half_width") == pytest.approx(
        figures(monitor.summary(), "half_width"), 1e-7
    )

"""Tours, weights and control variates against their direct formulas, on short chains and folded ones."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import halfwidth as hw
from tests.chains import ar1, codes, figures, mixed, monitored

LENGTHS = pytest.mark.parametrize("n", [1500, 60_000])


def tours_of(chains, flags):
    return [
        chain[a:b] for chain, own in zip(chains, flags, strict=True) for a, b in pairwise(np.flatnonzero(own))
    ]


@LENGTHS
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("tours", [6, 700])
def test_regenerative_means(n, weighted, tours):
    rng, chains = np.random.default_rng(n), [mixed(1, n), mixed(2, n // 2)]
    flags = [rng.random(len(chain)) < tours / n for chain in chains]
    logs = [weighted * rng.standard_normal(len(chain)) for chain in chains]
    extras = {"log_weights": [x + 900 for x in logs]} if weighted else {}
    summary = monitored(chains, flags=flags, **extras).summary(estimator="regenerative")

    weights = [np.exp(x) for x in tours_of(logs, flags)]
    sums = np.array([w @ x for w, x in zip(weights, tours_of(chains, flags), strict=True)])
    totals, lengths = np.array([w.sum() for w in weights]), np.array([len(w) for w in weights])
    mean = sums.sum(0) / totals.sum()
    mcse = np.sqrt(((sums - np.outer(totals, mean)) ** 2).sum(0)) / totals.sum()
    assert figures(summary, "estimate") == pytest.approx(mean, 1e-9)
    assert figures(summary, "mcse") == pytest.approx(mcse, 1e-9)
    expected = (len(lengths), lengths.mean(), lengths.std(ddof=1) / lengths.mean())
    assert (summary.tours.count, summary.tours.mean_length, summary.tours.cv) == pytest.approx(expected, 1e-9)
    assert sum(chain.tours for chain in summary.chains) == len(lengths)


@pytest.mark.parametrize(("n", "within"), [(1500, 1e-9), (60_000, 0.3)])
def test_regenerative_quantiles(n, within):
    draws, flags = ar1(3, n, 0.5), np.random.default_rng(3).random(n) < 0.05
    found = monitored([draws], flags=[flags]).summary(estimator="regenerative", quantiles=[0.3])
    tours = tours_of([draws], [flags])
    inside = np.concatenate(tours)
    estimate = np.quantile(inside, 0.3, method="inverted_cdf")
    share = (inside <= estimate).mean()
    variance = sum(((tour <= estimate) - share).sum() ** 2 for tour in tours) / len(inside) ** 2
    quantile = found.parameters[0].quantiles[0]
    assert quantile.estimate == pytest.approx(estimate, abs=within * quantile.mcse)
    assert quantile.ess == pytest.approx(share * (1 - share) / variance, within)


@LENGTHS
def test_importance_weights_by_batches(n):
    draws = 1.5 * ar1(4, n, 0.6)
    logs = stats.norm.logpdf(draws[:, 0], 1) - stats.norm.logpdf(draws[:, 0], 0, 1.5)
    monitor = monitored([draws], log_weights=[logs - 5000])
    summary = monitor.summary(estimator="batch_means", batch_size=50, quantiles=[0.9])
    weights, size = np.exp(logs), summary.batch_size
    mean = np.average(draws[:, 0], weights=weights)
    batches = (weights * (draws[:, 0] - mean) / weights.mean())[: n // size * size].reshape(-1, size).mean(1)
    assert figures(summary, "estimate") == pytest.approx(mean, 1e-9)
    assert figures(summary, "mcse") == pytest.approx(
        np.sqrt(size * batches @ batches / (len(batches) - 1) / n), 1e-9
    )
    assert summary.weights.kish_ess == pytest.approx(weights.sum() ** 2 / (weights @ weights), 1e-9)
    quantile = summary.parameters[0].quantiles[0]
    exact = np.quantile(draws[:, 0], 0.9, weights=weights, method="inverted_cdf")
    assert quantile.estimate == pytest.approx(exact, abs=0.5 * quantile.mcse)
    assert quantile.estimate == pytest.approx(stats.norm.ppf(0.9, 1), abs=4 * quantile.mcse)


@LENGTHS
def test_repeats_equal_sending_the_row_again(n):
    draws, repeats = mixed(5, n), np.random.default_rng(5).integers(1, 6, n)
    short = monitored([draws], repeats=[repeats], burn_in=101)
    full = monitored([draws.repeat(repeats, 0)], burn_in=101)
    assert short.summary(quantiles=[0.5]) == full.summary(quantiles=[0.5])


def controlled_ar1(seed, n, rho=0.9):
    """F = eˣ, with G = (x, x²) and their exact expectations one step on."""
    x = ar1(seed, n, rho)[:, 0]
    return np.column_stack([np.exp(x / 2), x, x**2, rho * x, rho**2 * x**2 + 1 - rho**2])


CONTROLS = {"f": ["x0"], "g": ["x1", "x2"], "pg": ["x3", "x4"]}


@LENGTHS
def test_control_variates(n):
    draws = controlled_ar1(6, n)
    summary = monitored([draws], controls=CONTROLS).summary(estimator="batch_means", batch_size=50)
    f, g, pg = draws[:, 0], draws[:, 1:3], draws[:, 3:]
    lagged = g[1:] - pg[:-1]
    theta = np.linalg.solve(lagged.T @ lagged / (n - 1), (f - f.mean()) @ (g + pg) / n)
    found, adjusted = summary.parameters[0].controlled, f - (g - pg) @ theta
    direct = hw.summarize(adjusted, estimator="batch_means", batch_size=found.batch_size).parameters[0].mean
    assert found.theta == pytest.approx(theta, 1e-8)
    assert (found.estimate, found.mcse) == pytest.approx((adjusted.mean(), direct.mcse), 1e-8)
    assert found.variance_reduction == pytest.approx((summary.parameters[0].mean.mcse / found.mcse) ** 2)
    assert found.estimate == pytest.approx(np.exp(1 / 8), abs=4 * found.mcse)


def test_the_rule_stops_on_the_controlled_mean():
    draws, rule = controlled_ar1(7, 20_000), {"absolute": 0.005, "targets": ["x0"]}
    assert monitored([draws], controls=CONTROLS, rule=rule).finish().reason == "tolerance_met"
    assert monitored([draws], rule=rule).finish().reason == "finished"


def test_a_singular_k_warns_and_a_wrong_pg_blocks():
    draws = controlled_ar1(8, 20_000)
    single = hw.summarize(draws, controls={"f": ["x0"], "g": ["x1"], "pg": ["x3"]}).parameters[0].controlled
    twice = hw.summarize(draws[:, [0, 1, 1, 3, 3]], controls=CONTROLS)
    assert "singular_controls" in codes(twice.warnings)
    assert twice.parameters[0].controlled.estimate == pytest.approx(single.estimate, 1e-9)
    draws[:, 3] += 0.1
    assert "biased_controls" in codes(monitored([draws], controls=CONTROLS).finish().blockers)


@pytest.mark.parametrize("rho", [-0.7, 0, 0.9])
@pytest.mark.parametrize("estimator", ["auto", "initial_sequence", "ar_batch_means", "lugsail", "tukey"])
def test_ess_of_an_autoregression(rho, estimator):
    summary = hw.summarize(ar1(9, 50_000, rho, 8), estimator=estimator)
    assert np.median(figures(summary, "ess")) == pytest.approx(50_000 * (1 - rho) / (1 + rho), 0.3)


def test_the_ellipse_is_hotellings_region():
    summary = hw.summarize(mixed(10)[:, :2], estimator="batch_means", batch_size=40, multivariate=True)
    joint, dof = summary.multivariate, 49
    angle, (major, minor) = joint.ellipse.angle, joint.ellipse.semi_axes
    for edge in (
        major * np.array([np.cos(angle), np.sin(angle)]),
        minor * np.array([-np.sin(angle), np.cos(angle)]),
    ):
        distance = 2000 * edge @ np.linalg.solve(joint.covariance, edge)
        assert distance == pytest.approx(2 * dof / (dof - 1) * stats.f.ppf(0.95, 2, dof - 1))


def test_var_adjusted_covariance_of_an_autoregression():
    draws = ar1(11, 100_000, 0.95, 2) @ [[1, 0.5], [0, 1]]
    found = hw.summarize(draws, estimator="ar_batch_means", batch_size=100, multivariate=True).multivariate
    assert np.allclose(found.covariance, 39 * np.array([[1, 0.5], [0.5, 1.25]]), rtol=0.25)


def test_simultaneous_intervals_split_the_error_over_targets():
    found = hw.summarize(mixed(12), quantiles=[0.5], simultaneous=True).parameters[0].mean
    assert found.half_width == pytest.approx(stats.t.ppf(1 - 0.05 / 12, found.dof) * found.mcse)


def test_brooks_gelman_is_the_ratio_of_interval_widths():
    chains = [ar1(13, 1000), 1 + ar1(14, 1000)]

    def width(draws):
        return np.ptp(np.quantile(draws, [0.1, 0.9], method="inverted_cdf"))

    expected = width(np.vstack(chains)) / np.mean([width(chain) for chain in chains])
    assert hw.summarize(chains).parameters[0].brooks_gelman == pytest.approx(expected)

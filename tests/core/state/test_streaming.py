"""The bounded state against the same draws held in memory."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import halfwidth as hw
from tests.chains import ar1, assert_same, figures, mixed, monitored


@pytest.fixture(scope="module")
def chains():
    return [mixed(1, 70_001), mixed(2, 43_210), mixed(3, 900)]


@pytest.fixture(scope="module")
def monitor(chains):
    return monitored(chains)


@pytest.mark.parametrize("size", ["sqrt", "cuberoot", 1000])
@pytest.mark.parametrize("estimator", ["batch_means", "ar_batch_means", "ar_batch_means_aic", "lugsail"])
def test_batched_estimators_are_exact_at_the_size_reported(chains, monitor, estimator, size):
    streamed = monitor.summary(estimator=estimator, batch_size=size, multivariate=True)
    exact = hw.summarize(chains, estimator=estimator, batch_size=streamed.batch_size, multivariate=True)
    for field in ("estimate", "mcse", "ess"):
        assert figures(streamed, field) == pytest.approx(figures(exact, field), 1e-9)
    assert np.allclose(streamed.multivariate.covariance, exact.multivariate.covariance, 1e-8)


@pytest.mark.parametrize("estimator", ["auto", "overlapping_batch_means", "bartlett", "tukey"])
def test_other_estimators_agree_closely(chains, monitor, estimator):
    streamed = monitor.summary(estimator=estimator, batch_size=1024, quantiles=[0.25])
    exact = hw.summarize(chains, estimator=estimator, batch_size=1024, quantiles=[0.25])
    assert figures(streamed, "mcse") == pytest.approx(figures(exact, "mcse"), 0.05)
    assert figures(streamed, "mcse", 0) == pytest.approx(figures(exact, "mcse", 0), 0.2)
    assert [p.rhat for p in streamed.parameters] == pytest.approx(
        [p.rhat for p in exact.parameters], abs=2e-4
    )


def test_the_initial_sequence_is_geyers_on_the_stored_batch_sums(chains, monitor):
    """The state has no products of single draws, so the sequence is of batches. This is the whole
    difference."""
    streamed = monitor.summary(estimator="initial_sequence")
    size, mean = streamed.batch_size, np.vstack(chains).mean(0)
    n = sum(len(chain) for chain in chains)
    for column, parameter in enumerate(streamed.parameters):
        sums = [np.add.reduceat(x[:, column] - mean[column], np.arange(0, len(x), size)) for x in chains]
        products = [sum(x[:-lag] @ x[lag:] if lag else x @ x for x in sums) for lag in range(40)]
        pairs = np.minimum.accumulate(np.add(products[0::2], products[1::2]))
        assert pairs[-1] < 0
        assert parameter.mean.mcse == pytest.approx(
            np.sqrt(2 * pairs[pairs > 0].sum() - products[0]) / n, 1e-9
        )


def test_the_streamed_initial_sequence_finds_the_true_variance():
    streamed = monitored([ar1(13, 70_000, 0.9, 40)]).summary(estimator="initial_sequence")
    assert figures(streamed, "mcse").mean() == pytest.approx(np.sqrt(19 / 70_000), 0.05)


def test_diagnostics_of_grown_sketches():
    chains = [ar1(14, 300_000, 0), 0.2 + 1.2 * ar1(15, 300_000, 0)]
    (streamed,), (exact,) = monitored(chains).summary().parameters, hw.summarize(chains).parameters
    assert exact.rhat > 1.005
    assert (streamed.rhat, streamed.brooks_gelman) == pytest.approx(
        (exact.rhat, exact.brooks_gelman), abs=1e-3
    )


def test_a_column_of_a_wide_run_has_the_figures_that_it_has_alone():
    draws = np.hstack([ar1(11, 40_000, 0.9, 40), ar1(12, 40_000, 0, 30)])
    flags = [np.arange(40_000) % 97 == 0]
    wide = monitored([draws], flags=flags)
    for estimator, column in product(("batch_means", "regenerative"), (3, 45, 69)):
        query = {"estimator": estimator, "quantiles": [0.1]}
        (found,) = wide.summary(parameters=[f"x{column}"], **query).parameters
        (alone,) = monitored([draws[:, [column]]], flags=flags).summary(**query).parameters
        assert_same(found.model_dump(exclude={"name"}), alone.model_dump(exclude={"name"}))


def test_sketched_quantiles_lie_well_within_their_mcse():
    normal, levels = ar1(4, 400_000, 0.5)[:, 0], [0.005, 0.05, 0.25, 0.5, 0.9, 0.99]
    shapes = [normal, np.exp(normal), stats.cauchy.ppf(stats.norm.cdf(normal)), normal + 9 * (normal > 1)]
    draws = np.column_stack([*shapes, 1e9 + normal / 1000, np.round(3 * normal)])
    summary = monitored([draws]).summary(quantiles=levels)
    exact = np.quantile(draws, levels, axis=0, method="inverted_cdf")
    found, mcse = (
        np.array([figures(summary, f, i) for i in range(len(levels))]) for f in ("estimate", "mcse")
    )
    errors = (found - exact)[:, :-1] / mcse[:, :-1]
    assert np.sqrt(np.mean(errors**2)) < 0.3
    assert np.abs(errors).max() < 1
    assert (found[:, -1] == exact[:, -1]).all()


@pytest.mark.parametrize("n", [1500, 40_000])
@pytest.mark.parametrize(("scale", "shift"), [(1e-250, 0), (1e160, 0), (1, 1e9)])
def test_scale_and_location_leave_ess_and_the_decision_alone(n, scale, shift):
    chains, rule = [mixed(5, n), mixed(6, n)], {"relative": 0.05, "volume": 0.1, "quantiles": [0.1]}
    plain, moved = monitored(chains, rule=rule), monitored([scale * x + shift for x in chains], rule=rule)
    for part in ("mean", 0):
        assert figures(moved.summary(), "ess", part) == pytest.approx(
            figures(plain.summary(), "ess", part), 1e-4
        )
    assert moved.summary().multivariate.ess == pytest.approx(plain.summary().multivariate.ess, 1e-4)
    assert moved.decision().stop == plain.decision().stop == (n > 1500)


@pytest.mark.parametrize("n", [900, 30_000])
def test_burn_in_is_dropped_from_each_chain(n):
    chains = [mixed(7, n), mixed(8, n + 17)]
    summary = monitored(chains, burn_in=301).summary()
    kept = np.vstack([chain[301:] for chain in chains])
    assert figures(summary, "estimate") == pytest.approx(kept.mean(0), 1e-10)
    assert [p.sd for p in summary.parameters] == pytest.approx(kept.std(0, ddof=1), 1e-10)
    assert [(c.draws, c.burn_in) for c in summary.chains] == [(n - 301, 301), (n - 284, 301)]


@pytest.mark.parametrize("steps", [200, 5000])
def test_an_ensemble_is_one_chain_of_walker_averages(steps):
    walkers = ar1(9, steps, 0.8, 12) + ar1(10, steps, 0.9)
    summary = monitored([walkers.reshape(-1, 1)], ensemble=12).summary(estimator="batch_means", batch_size=40)
    size = summary.batch_size
    batches = walkers[: steps // size * size].reshape(steps // size, -1).mean(1)
    variance = size * ((batches - walkers.mean()) ** 2).sum() / (len(batches) - 1)
    assert figures(summary, "mcse") == pytest.approx(np.sqrt(variance / steps), 1e-9)
    assert summary.draws == walkers.size

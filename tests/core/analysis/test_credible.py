"""Medians and credible intervals, against those of all the raw draws."""

import numpy as np
import pytest
from scipy import special, stats

import halfwidth as hw
from tests.chains import ar1, monitored


def from_raw_draws(draws, probability=0.95):
    """The median, the equal-tailed interval and the shortest interval of each column."""
    ordered = np.sort(draws, axis=0)
    levels = [0.5, round((1 - probability) / 2, 9), round((1 + probability) / 2, 9)]
    span = int(probability * len(ordered))
    first = (ordered[span:] - ordered[:-span]).argmin(0)
    columns = np.arange(ordered.shape[1])
    quantiles = np.quantile(ordered, levels, axis=0, method="inverted_cdf")
    return np.column_stack([*quantiles, ordered[first, columns], ordered[first + span, columns]])


def reported(summary):
    names = ["median", "lower", "upper", "hdi_lower", "hdi_upper"]
    return np.array([[getattr(p.credible, name) for name in names] for p in summary.parameters], float)


def shapes(seed, n):
    """A normal, a skewed, a bounded and a discrete column."""
    normal = ar1(seed, n, 0.5)[:, 0]
    uniform = special.ndtr(normal)
    counts = stats.poisson.cdf(np.arange(40), 3).searchsorted(uniform)
    return np.column_stack([normal, np.exp(normal), uniform ** (1 / 3), counts])


def assert_close(summary, draws):
    errors = np.abs(reported(summary) - from_raw_draws(draws)) / draws.std(0)[:, None]
    assert errors[:, :3].max() < 0.02
    assert errors[:, 3:].max() < 0.05


@pytest.mark.parametrize("probability", [0.5, 0.89, 0.95])
def test_raw_draws_give_the_exact_figures(probability):
    chains = [shapes(1, 1500), shapes(2, 2500)]
    expected = from_raw_draws(np.vstack(chains), probability)
    assert (reported(hw.summarize(chains, credible=probability)) == expected).all()
    assert (reported(monitored(chains).summary(credible=probability)) == expected).all()


def test_folded_chains_are_close_to_their_raw_draws():
    chains = [shapes(3, 150_000), shapes(4, 250_000)]
    summary = monitored(chains, rule={"min_draws": 10**6}).summary()
    assert_close(summary, np.vstack(chains))
    assert (reported(summary)[3] == [3, 0, 7, 0, 6]).all()


def test_an_ensemble_counts_every_walker():
    draws = shapes(5, 200_000)
    monitor = hw.Monitor(list("abcd"), ensemble=20)
    monitor.push(draws)
    assert_close(monitor.summary(), draws)


def test_weights_count_like_repeats():
    draws = shapes(6, 1001)
    repeats = np.random.default_rng(6).integers(1, 5, len(draws))
    summary = hw.summarize(draws, log_weights=np.log(repeats))
    assert (reported(summary) == from_raw_draws(draws.repeat(repeats, 0))).all()


def test_folded_weights_give_the_target_and_not_the_proposal():
    draws = 2 * ar1(7, 200_000, 0)
    log_weights = stats.norm.logpdf(draws[:, 0], 1) - stats.norm.logpdf(draws[:, 0], 0, 2)
    summary = monitored([draws], log_weights=[log_weights]).summary()
    assert reported(summary)[0] == pytest.approx([1, -0.96, 2.96, -0.96, 2.96], abs=0.05)


def test_constant_broken_and_empty_parameters():
    monitor = hw.Monitor(["fixed", "broken", "huge"], non_finite="flag")
    assert np.isnan(reported(monitor.summary())).all()
    monitor.push([[0.1, 1, -1e308], [0.1, np.nan, 1e308]])
    fixed, broken, huge = reported(monitor.summary())
    assert (fixed == 0.1).all()
    assert np.isnan(broken).all()
    assert huge[3:].tolist() == [-1e308, 1e308]


def test_it_can_be_turned_off_and_must_be_a_probability():
    draws = ar1(8, 100)
    assert hw.summarize(draws, credible=None).parameters[0].credible is None
    with pytest.raises(hw.InputError, match="credible"):
        hw.summarize(draws, credible=95)

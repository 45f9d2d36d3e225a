"""When to stop, and when not to."""

import json

import numpy as np
import pytest

import halfwidth as hw
from tests.chains import ar1, codes, figures, mixed, monitored
from tests.decisions import LENGTHS, LOOSE, blocked, paced


@pytest.mark.parametrize(
    ("rule", "half_width"),
    [
        ({"absolute": 0.1}, 0.1),
        ({"relative": 0.05}, 0.1),
        ({"mcse_fraction": 0.025}, 0.098),
        ({"magnitude": 0.01}, 0.1),
    ],
)
def test_each_criterion_stops_near_the_draws_that_theory_gives(rule, half_width):
    decision = paced([10 + 2 * ar1(1, 200_000, 0.9)], rule=rule)
    assert decision.reason == "tolerance_met"
    assert 0.7 < decision.draws / (19 * (1.96 * 2 / half_width) ** 2) < 1.6
    assert decision.summary.parameters[0].mean.half_width <= 1.1 * half_width


def test_every_criterion_must_hold_for_every_watched_target():
    draws = np.hstack([ar1(2, 20_000, 0), ar1(3, 20_000, 0.9)])
    assert blocked([draws], rule={"relative": 0.03}) == {"half_width"}
    assert not blocked([draws], rule={"relative": 0.03, "targets": ["*0"]})
    assert not blocked([draws], rule={"absolute": {"x0": 0.03}})
    assert blocked([draws], rule={"relative": 0.5, "absolute": {"x0": 0.001}}) == {"half_width"}


def test_guards_and_budgets():
    draws = ar1(4, 1500, 0.9)
    assert blocked([draws], rule={"relative": 1, "max_rhat": None}) == {"min_ess"}
    assert not blocked([draws], rule={"relative": 1, "max_rhat": None, "min_ess": None})
    assert blocked([ar1(4, 900, 0)]) == {"min_draws"}
    assert blocked([ar1(4, 5000, 0)], rule={**LOOSE, "min_chains": 2}) == {"min_chains"}
    spent = paced([draws], burn_in=200, rule={"max_draws": 1234})
    assert (spent.reason, spent.received, spent.draws) == ("max_draws", 1234, 1034)
    assert monitored([draws], rule={"max_seconds": 1e-9}).decision().reason == "max_seconds"


def test_the_forecast_is_near_the_draws_that_theory_gives():
    decision = monitored([ar1(5, 100_000, 0.9)], rule={"relative": 0.01}).set_rule(relative=0.01)
    assert decision.draws + decision.draws_remaining == pytest.approx(19 * 196**2, 0.35)
    assert decision.progress == pytest.approx(decision.draws / (decision.draws + decision.draws_remaining))


@LENGTHS
def test_nothing_moving_blocks_but_one_constant_column_only_warns(n):
    assert blocked([np.full((n, 2), 0.1)]) == {"constant"}
    assert "stuck_chain" in blocked([np.zeros((n, 1)), np.ones((n, 1))])
    decision = paced([np.hstack([ar1(6, n, 0), np.full((n, 1), 0.1)])], rule=LOOSE)
    assert (decision.reason, codes(decision.warnings)) == ("tolerance_met", {"constant"})
    assert decision.summary.parameters[1].mean.mcse is None


@LENGTHS
def test_a_stuck_chain_blocks_even_at_the_mean(n):
    assert "stuck_chain" in blocked([*(ar1(seed, n, 0.3) for seed in range(7)), np.zeros((n, 1))])
    freezing = ar1(8, n, 0.3)
    freezing[int(0.85 * n) :] = 0
    assert "stuck_chain" in blocked([freezing])


@LENGTHS
def test_different_modes_and_drift_never_stop(n):
    assert not paced([ar1(7, n, 0.3), 5 + ar1(8, n, 0.3)], rule=LOOSE).stop
    assert "rhat" in blocked([ar1(7, n, 0.3), 4 * ar1(8, n, 0.3)])
    assert "rhat" in blocked([ar1(9, n, 0.3) + np.linspace(0, 3, n)[:, None]])
    assert not paced([ar1(10, n, 0).cumsum(0)], rule=LOOSE).stop
    assert "chains_disagree" in blocked([*(ar1(seed, n, 0) for seed in range(15)), 0.5 + ar1(15, n, 0)])


@LENGTHS
def test_a_transient_blocks_and_auto_burn_in_drops_it(n):
    draws = ar1(11, n, 0.3) + 50 * np.exp(-np.arange(n) / (n / 300))[:, None]
    assert "transient" in blocked([draws])
    assert not blocked([draws], burn_in="auto")
    summary = monitored([draws, ar1(12, n, 0.3)], burn_in="auto").summary()
    dropped, untouched = (chain.burn_in for chain in summary.chains)
    assert n / 100 < dropped < n / 8
    assert untouched == 0
    assert figures(summary, "estimate") == pytest.approx(np.vstack([draws[dropped:], ar1(12, n, 0.3)]).mean())


@LENGTHS
def test_chains_with_one_seed_block(n):
    assert "identical_chains" in blocked([ar1(13, n, 0.3)] * 2)


@LENGTHS
def test_antithetic_chains_have_a_finite_ess_above_their_length(n):
    draws = np.hstack([ar1(14, n, -0.8), np.resize([[1.0], [-1.0]], (n, 1))])
    ess = figures(monitored([draws]).summary(), "ess")
    assert (ess > 2 * n).all()
    assert np.isfinite(ess).all()


@LENGTHS
def test_a_discrete_quantile_needs_its_ess_even_at_the_top_atom(n):
    rule = {"absolute": 0.1, "quantiles": [0.9], "means": False, "max_rhat": None}
    quick, slow = (ar1(15, n, 0) > 0) * 1.0, (ar1(15, n, 1 - 100 / n) > 0) * 1.0
    found = monitored([quick], rule=rule).summary().parameters[0].quantiles[0]
    assert (found.lower, found.estimate, found.upper) == (1, 1, 1)
    assert found.ess == pytest.approx(n, 0.4)
    assert not blocked([quick], rule=rule)
    assert blocked([slow], rule=rule) & {"min_ess", "too_few_draws"}


def test_volume_works_in_the_subspace_that_moves():
    draws = mixed(16, 60_000)
    padded = np.column_stack([draws, draws[:, 0] - 2 * draws[:, 1], np.ones(len(draws))])
    plain, found = (paced([each], rule={"volume": 0.1}) for each in (draws, padded))
    joint = found.summary.multivariate
    assert (found.reason, joint.rank, joint.min_ess) == ("tolerance_met", 3, 2031)
    assert (found.draws, joint.ess) == (plain.draws, pytest.approx(plain.summary.multivariate.ess))


@LENGTHS
def test_flagged_nan_blocks_only_where_it_is_watched(n):
    draws = ar1(17, n, 0, 2)
    draws[77, 1] = np.nan
    assert blocked([draws], non_finite="flag") == {"non_finite"}
    assert not blocked([draws], non_finite="flag", rule={**LOOSE, "targets": ["x0"]})
    first, second = monitored([draws], non_finite="flag").summary().parameters
    assert first.mean.estimate == pytest.approx(draws[:, 0].mean())
    assert (second.status, second.mean.estimate) == ("non_finite", None)


@LENGTHS
def test_dominant_weights_and_missing_tours_block(n):
    draws, logs = ar1(18, n, 0), np.zeros(n)
    logs[n // 3] = np.log(n)
    assert "dominant_weights" in blocked([draws], log_weights=[logs])
    assert blocked([draws], rule={"estimator": "regenerative"}) == {"no_regenerations"}
    flags = [np.arange(n) % 10 == 0]
    assert blocked([draws], flags=flags, rule={"tours": n // 10}) == {"tours"}
    assert not blocked([draws], flags=flags, rule={"tours": n // 10 - 1})


def test_short_batches_get_a_warning():
    summary = hw.summarize(ar1(19, 5000, 0.98), estimator="batch_means", batch_size=10)
    assert "correlated_batches" in codes(summary.warnings)


@pytest.mark.parametrize("estimator", hw.Rule.model_fields["estimator"].annotation.__args__)
@pytest.mark.parametrize("n", [0, 1, 2, 5, 9, 40])
def test_very_short_chains_give_null_and_never_nan(estimator, n):
    rule = {"estimator": estimator, "quantiles": [0.01, 0.5], "volume": 0.1, "min_draws": None}
    monitor = hw.Monitor(["a", "b"], rule=rule)
    monitor.push(ar1(20, 40, width=2)[:n])
    assert monitor.finish().reason == "finished"
    text = repr(monitor.summary().model_dump())
    assert "nan" not in text
    assert ": inf" not in text
    assert "'mcse': 0.0," not in text or n > 5


def test_intervals_cover_at_the_stop():
    stops = [paced([ar1(seed, 40_000, 0.8)], rule={"relative": 0.1}) for seed in range(200)]
    means = [stop.summary.parameters[0].mean for stop in stops]
    assert np.mean([mean.lower <= 0 <= mean.upper for mean in means]) >= 0.92


@pytest.mark.parametrize("confidence", [5e-324, 1e-9, 0.95, 1 - 1e-16])
@pytest.mark.parametrize("size", [5e-324, 1e308])
def test_extreme_numbers_in_a_rule_give_a_decision(confidence, size):
    criteria = dict.fromkeys(("absolute", "relative", "mcse_fraction", "magnitude", "volume", "ess"), size)
    rule = {**criteria, "quantiles": [5e-324, 1 - 1e-16], "sds": True, "confidence": confidence}
    decision = monitored([ar1(1, 1200, 0.5)], rule=rule).finish()
    assert decision.reason == "finished"
    assert "Infinity" not in json.dumps(decision.model_dump())
    assert str(decision)

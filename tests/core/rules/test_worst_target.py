"""The decision and the table of targets tell one story, in units of ESS."""

import math

import numpy as np
import pytest

import halfwidth as hw
from halfwidth_core.models.spec import Spec
from halfwidth_core.rules.budgets import exceeded_budget
from halfwidth_core.rules.criteria import default_criterion_notice
from halfwidth_core.rules.target_rows import target_rows
from halfwidth_core.state.counts import Counts
from tests.chains import ar1, codes, monitored, names
from tests.decisions import checked, paced

DRAWS = np.hstack([ar1(1, 6000, 0.2), 100 * ar1(2, 6000, 0.5), ar1(3, 6000, 0.8)])


def story(draws, rule):
    """The decision, once it is known to name the first row of the targets."""
    monitor = monitored([draws], rule=rule)
    decision = monitor.set_rule(rule)
    row = target_rows(Spec(parameters=names(draws), rule=rule), monitor.summary())[0]
    assert decision.worst.model_dump() == row.model_dump(include=set(type(decision.worst).model_fields))
    assert row.blocker == (decision.blockers[0] if decision.blockers else None)
    return decision


@pytest.mark.parametrize(
    ("rule", "parameter", "ess_needed"),
    [
        ({}, "x2", (1.96 / 0.05) ** 2),
        ({"absolute": 1}, "x1", (1.96 * 100) ** 2),
        ({"mcse_fraction": 0.01}, "x2", 10_000),
        ({"ess": 5000, "quantiles": [0.5]}, "x2", 5000),
        ({"relative": 1, "min_ess": 3000}, "x2", 3000),
        ({"ess": 9000, "targets": ["x0"]}, "x0", 9000),
    ],
)
def test_the_first_blocker_gives_the_ess_that_the_worst_target_has_and_needs(rule, parameter, ess_needed):
    decision = story(DRAWS, rule)
    worst = decision.worst
    assert (worst.parameter, worst.statistic) == (parameter, "mean")
    assert worst.ess_needed == pytest.approx(ess_needed, rel=0.12)
    figures = f"has an ESS of {math.floor(worst.ess):,}, and the rule needs {math.ceil(worst.ess_needed):,}"
    assert decision.blockers[0].message.startswith(f"the mean of {parameter!r} {figures}")


def test_they_agree_when_guards_block_several_parameters_and_when_the_rule_holds():
    started_far = DRAWS.copy()
    started_far[:100] += 20 * DRAWS.std(0) * [1, 3, 2]
    assert story(started_far, {"quantiles": [0.1, 0.9]}).blockers[0].code == "transient"
    assert story(DRAWS, {"relative": 0.5}).worst.parameter == "x2"


def test_ess_stands_alone_and_min_ess_does_not():
    draws = ar1(4, 60_000, 0.9)
    alone = paced([draws], rule={"ess": 400})
    assert alone.reason == "tolerance_met"
    assert 400 <= alone.worst.ess < 520

    (note,) = checked([draws[:15_000]], rule={"min_ess": 400}).blockers
    assert (
        "the default `relative`. `min_ess` is only a guard: to stop on ESS alone, set `ess`" in note.message
    )
    assert "set `ess` to 200" in default_criterion_notice(hw.Rule(min_ess=200))
    for rule in ({}, {"min_ess": None}, {"min_ess": 200, "relative": 0.05}, {"min_ess": 200, "ess": 400}):
        assert default_criterion_notice(hw.Rule(**rule)) is None


def test_heavy_tails_get_no_forecast_but_their_quantiles_do():
    draws = np.random.default_rng(5).standard_cauchy((5000, 1))
    decision = story(draws, {"absolute": 0.01})
    assert "heavy_tails" in codes(decision.warnings)
    assert (decision.draws_remaining, decision.progress, decision.worst.ess_needed) == (None, None, None)
    assert "too heavy to forecast" in decision.blockers[0].message

    of_median = story(draws, {"absolute": 0.01, "means": False, "quantiles": [0.5]})
    assert 5000 + of_median.draws_remaining == pytest.approx((1.96 * np.pi / 2 / 0.01) ** 2, rel=0.4)


def test_the_decision_says_when_the_forecast_is_beyond_a_budget():
    assert checked([DRAWS], rule={"max_draws": 8000}).beyond_budget == "max_draws"
    assert checked([DRAWS], rule={"max_draws": 80_000}).beyond_budget is None
    assert checked([DRAWS], rule={"max_draws": 6001, "relative": 0.5}).beyond_budget is None


@pytest.mark.parametrize(
    ("remaining", "rate", "budget"),
    [(900, 10, "max_seconds"), (400, 10, None), (5000, 100, "max_draws"), (900, None, None), (None, 1, None)],
)
def test_the_budget_that_is_spent_first_is_named(remaining, rate, budget):
    spec = Spec(parameters=["x"], rule={"max_draws": 2000, "max_seconds": 60})
    assert exceeded_budget(spec, Counts(received=1000, last_push=10), remaining, rate) == budget

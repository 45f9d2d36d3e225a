"""When the rule is next checked.

Each check costs time and is a chance to stop on noise, so checks are few. They lie far apart while the
forecast stop is distant, and closer together as it nears.
"""

import math

from halfwidth_core.models.decision import Decision
from halfwidth_core.models.spec import Spec
from halfwidth_core.rules.budgets import all_finished, spent_budget, too_many_divergences
from halfwidth_core.rules.result import CheckResult
from halfwidth_core.state.counts import Counts

# How much the run grows between two checks, as a fraction of its draws. Larger steps save checks, and
# smaller ones overshoot the stop by less.
_MIN_GROWTH = 0.04
_NEAR_GROWTH = 0.25
_FAR_GROWTH = 0.5
_MAX_GROWTH = 2

_MIN_CHECKED_STEPS = 50
"""A run with fewer steps than this says too little to be worth a check."""


def is_due(spec: Spec, result: CheckResult, counts: Counts) -> bool:
    """Return whether to check now, given the last check's `result`.

    Only pushes and budgets make a check due, so polling doesn't move the stopping time.
    """
    is_scheduled = result.reason is None and counts.received >= result.next_check
    return is_scheduled or is_urgent(spec, result, counts)


def is_urgent(spec: Spec, result: CheckResult, counts: Counts) -> bool:
    """Return whether something has happened that can't wait for the next scheduled check."""
    if result.reason is not None:
        return False
    last_chain_has_started = result.started < spec.min_chains <= counts.started
    lacks_final_summary = result.summary is None or result.received != counts.received
    return (
        last_chain_has_started
        or spent_budget(spec, counts) is not None
        or too_many_divergences(spec, counts.divergences - result.dropped_divergences)
        or (all_finished(spec, counts) and lacks_final_summary)
    )


def next_check(spec: Spec, counts: Counts, draws: int, needed: int | None) -> int:
    """Return the value of `received` at which to check next. It is a whole number of steps of every chain.

    Args:
        spec: The run's spec.
        counts: The counts at this check.
        draws: The draws that this check used.
        needed: The forecast of the draws at which the rule holds, if there is one.
    """
    min_draws = max(spec.rule.min_draws or 0, _MIN_CHECKED_STEPS * spec.ensemble)
    more_kept = max(math.ceil(_growth(draws, needed) * draws), min_draws - draws, 1)
    more = math.ceil(more_kept / (1 - spec.rule.discarded_fraction))
    # Chains may start one after another, so only the burn-in of the first is sure to come before `more`.
    if not counts.usable:
        more += max(0, spec.fixed_burn_in * spec.ensemble * counts.chains - counts.received)
    scheduled = _steps_for(spec, counts.received + more) * spec.chains * spec.ensemble
    return min(scheduled, spec.rule.max_draws or scheduled)


def steps_until_check(spec: Spec, decision: Decision, steps_done: int) -> int:
    """Return how many more steps each chain should take before the rule is next checked: at least one.

    Args:
        spec: The run's spec.
        decision: The latest decision.
        steps_done: The steps that each chain has taken, burn-in included.
    """
    steps = max(1, _steps_for(spec, (decision.next_check or 0) - decision.received))
    # The rule is also checked when the chains leave their burn-in.
    burn_in_left = spec.fixed_burn_in + 1 - steps_done
    return min(steps, burn_in_left) if burn_in_left > 0 else steps


def _growth(draws: int, needed: int | None) -> float:
    """Go half the way to a near forecast, and a smaller share of the way to a far one, which is less sure."""
    if needed is None or not draws:
        return _NEAR_GROWTH
    distance = needed / draws - 1
    return max(
        _MIN_GROWTH,
        min(distance / 2, _NEAR_GROWTH),
        min(distance / 4, _FAR_GROWTH),
        min(distance / 256, _MAX_GROWTH),
    )


def _steps_for(spec: Spec, draws: int) -> int:
    """Return the steps of every chain that give at least this many draws in all."""
    return -(-draws // (spec.chains * spec.ensemble))

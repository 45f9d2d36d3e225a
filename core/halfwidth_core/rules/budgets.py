"""What ends a run whether or not it is precise: a spent budget, or the end of all its chains."""

from halfwidth_core.models.decision import Budget, Reason
from halfwidth_core.models.spec import Spec
from halfwidth_core.state.counts import Counts


def all_finished(spec: Spec, counts: Counts) -> bool:
    """Return whether every chain has ended, those that are expected and any others that joined."""
    return counts.finished >= max(spec.chains, counts.chains)


def spent_budget(spec: Spec, counts: Counts) -> Reason | None:
    """Return the budget of draws or of time that is spent, if either is."""
    rule = spec.rule
    if rule.max_draws is not None and counts.received >= rule.max_draws:
        return "max_draws"
    if rule.max_seconds is not None and counts.received and counts.now >= rule.max_seconds:
        return "max_seconds"
    return None


def exceeded_budget(spec: Spec, counts: Counts, remaining: int | None, rate: float | None) -> Budget | None:
    """Return the budget that will be spent first, if any is before `remaining` more draws have come.

    `rate` is in draws a second. Without it, `max_seconds` counts only once it is spent.
    """
    if not remaining:
        return None
    rule = spec.rule
    draws_left: dict[Budget, float] = {}
    if rule.max_draws is not None:
        draws_left["max_draws"] = rule.max_draws - counts.received
    if rule.max_seconds is not None and (rate or counts.last_push >= rule.max_seconds):
        draws_left["max_seconds"] = (rule.max_seconds - counts.last_push) * (rate or 0)
    first = min(draws_left, key=draws_left.__getitem__, default=None)
    return first if first and draws_left[first] < remaining else None


def too_many_divergences(spec: Spec, divergences: int) -> bool:
    """Return whether this many divergences are more than the rule allows."""
    return spec.rule.max_divergences is not None and divergences > spec.rule.max_divergences

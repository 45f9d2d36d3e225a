"""What ends a run whether or not it is precise: a spent budget, or the end of all its chains."""

from halfwidth_core.models.decision import Reason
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


def too_many_divergences(spec: Spec, divergences: int) -> bool:
    """Return whether this many divergences are more than the rule allows."""
    return spec.rule.max_divergences is not None and divergences > spec.rule.max_divergences

"""The criteria, which ask whether the estimates are precise enough. An unknown figure fails them all."""

import math
from collections.abc import Iterator

from halfwidth_core.analysis.intervals import t_quantile
from halfwidth_core.models.notes import Note
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.summary import Summary
from halfwidth_core.rules.targets import Blocker, Target

_SETTLED_DOF = 30
"""A forecast assumes that Student's t will have at least this many degrees of freedom by the stop."""


def _draws_factor(ratio: float) -> float:
    """Return the multiple of the draws that shrinks an error by `ratio`, since errors fall as 1 / √n."""
    return min(ratio, 1e9) ** 2


def _mcse_fraction(target: Target) -> float:
    """The MCSE over the posterior sd. For a quantile, over the error that one independent draw would have."""
    estimate = target.estimate
    if target.statistic == "sd":
        return (
            estimate.mcse / estimate.estimate if estimate.mcse is not None and estimate.estimate else math.inf
        )
    return 1 / math.sqrt(estimate.ess) if estimate.ess else math.inf


def target_criteria(
    target: Target, rule: Rule, absolute: float | None, confidence: float
) -> Iterator[Blocker]:
    """Yield a blocker for each criterion that a target misses.

    Args:
        target: The mean, sd or quantile.
        rule: The rule in force.
        absolute: The `absolute` tolerance of the target's parameter, if it has one.
        confidence: The level of the target's interval.
    """
    estimate = target.estimate
    if estimate.half_width is None or estimate.estimate is None or not estimate.ess or not estimate.dof:
        yield _no_interval(target, confidence)
        return
    t, settled_t = t_quantile([estimate.dof, max(estimate.dof, _SETTLED_DOF)], confidence).tolist()
    fraction = _mcse_fraction(target)
    scale = "of the posterior sd" if target.level is None else "of one draw's error"
    share_of_estimate = estimate.half_width / abs(estimate.estimate) if estimate.estimate else math.inf
    comparisons = [
        (absolute, estimate.half_width, ""),
        (rule.relative, t * fraction, f" {scale}"),
        (rule.magnitude, share_of_estimate if estimate.half_width else 0, " of the estimate"),
    ]
    for limit, value, unit in comparisons:
        if limit is not None and not value <= limit:
            message = f"the half-width of {target} is {value:.3g}{unit}, and must come down to {limit:g}"
            yield target.blocker("half_width", message, _draws_factor(value / limit * settled_t / t))
    if rule.mcse_fraction is not None and not fraction <= rule.mcse_fraction:
        message = (
            f"the MCSE of {target} is {fraction:.3g} {scale}, and must come down to {rule.mcse_fraction:g}"
        )
        yield target.blocker("mcse_fraction", message, _draws_factor(fraction / rule.mcse_fraction))


def tolerance(target: Target, rule: Rule, absolute: float | None) -> float | None:
    """Return the widest half-width that the criteria allow, in the parameter's own units."""
    estimate = target.estimate
    limits = [absolute] if absolute else []
    if rule.magnitude and estimate.estimate is not None:
        limits.append(rule.magnitude * abs(estimate.estimate))
    if estimate.mcse and estimate.half_width and estimate.ess:
        fraction = _mcse_fraction(target)
        if rule.relative:
            limits.append(rule.relative * estimate.mcse / fraction)
        if rule.mcse_fraction:
            limits.append(rule.mcse_fraction * estimate.half_width / fraction)
    return min(filter(math.isfinite, limits), default=None)


def _no_interval(target: Target, confidence: float) -> Blocker:
    """Return the blocker for a target that has too few draws for an interval."""
    level = target.level
    ess = target.estimate.ess
    if level is None or not ess:
        return target.blocker("too_few_draws", f"there are too few draws for the error of {target}", None)
    # The interval's levels are q ± t·√(q(1 - q) / ESS), and both must lie between 0 and 1.
    odds = max(level / (1 - level), (1 - level) / level)
    needed_ess = float(t_quantile(_SETTLED_DOF, confidence)) ** 2 * odds
    message = f"too few draws lie beyond {target} to give it an interval"
    return target.blocker("too_few_draws", message, needed_ess / ess)


def run_criteria(summary: Summary, rule: Rule) -> Iterator[Blocker]:
    """Yield a blocker for each criterion of the whole run that is missed: `tours` and `volume`."""
    count = summary.tours.count if summary.tours else 0
    if rule.tours is not None and count < rule.tours:
        note = Note(code="tours", message=f"{count:,} tours are complete, and the rule needs {rule.tours:,}")
        yield Blocker(note, rule.tours / count if count else None)
    if rule.volume is None:
        return
    joint = summary.multivariate
    if joint is None or not joint.ess or joint.min_ess is None:
        yield Blocker(Note(code="volume", message="there are too few draws for the multivariate ESS"), None)
    elif joint.ess < joint.min_ess:
        message = f"the multivariate ESS is {joint.ess:,.0f}, and the rule needs {joint.min_ess:,.0f}"
        yield Blocker(Note(code="volume", message=message), joint.min_ess / joint.ess)

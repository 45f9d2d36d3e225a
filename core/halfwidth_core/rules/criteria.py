"""The criteria, which ask whether the estimates are precise enough. An unknown figure fails them all."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from halfwidth_core.analysis.intervals import t_quantile
from halfwidth_core.models.notes import Note
from halfwidth_core.models.rule import CRITERIA, DEFAULT_RELATIVE, Rule
from halfwidth_core.models.summary import Summary
from halfwidth_core.rules.targets import Blocker, Demand, Target

_SETTLED_DOF = 30
"""A forecast assumes that Student's t will have at least this many degrees of freedom by the stop."""
_MAX_NEEDED_ESS = 1e18
"""Keeps the demand of an extreme level finite."""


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


class _Comparison(NamedTuple):
    """One criterion that limits a target's error."""

    code: str
    """The code of its blocker."""
    value: float
    limit: float
    wording: str
    """How to say that it is missed, with places for the `value` and the `limit`."""
    t_ratio: float = 1
    """What `value` will be multiplied by as Student's t settles."""


def target_criteria(
    target: Target, rule: Rule, absolute: float | None, confidence: float, heavy_tails: bool
) -> Iterator[Demand]:
    """Yield what each criterion asks of a target.

    Args:
        target: The mean, sd or quantile.
        rule: The rule in force.
        absolute: The `absolute` tolerance of the target's parameter, if it has one.
        confidence: The level of the target's interval.
        heavy_tails: Whether the target's variance seems infinite. Its error then needn't fall as 1 / √n, so
            nothing is forecast.
    """
    estimate = target.estimate
    ess = estimate.ess
    if estimate.half_width is None or estimate.estimate is None or not ess or not estimate.dof:
        yield _no_interval(target, confidence)
        yield from _ess_criterion(target, rule, heavy_tails)
        return
    for comparison in _comparisons(target, rule, absolute, confidence):
        ratio = comparison.value / comparison.limit
        is_met = comparison.value <= comparison.limit
        factor = _draws_factor(ratio * comparison.t_ratio)
        # A target that only waits for t to settle must not be said to have all the ESS that it needs.
        ess_factor = factor if is_met or factor > 1 else _draws_factor(ratio)
        needed = ess * ess_factor if math.isfinite(ratio) and not heavy_tails else None
        if is_met:
            yield Demand(needed)
            continue
        shortfall = comparison.wording.format(value=comparison.value, limit=comparison.limit)
        message = f"{target.describe_ess(needed)}: {shortfall}"
        yield Demand(needed, _blocker(target, comparison.code, message, factor, heavy_tails))
    yield from _ess_criterion(target, rule, heavy_tails)


def _comparisons(
    target: Target, rule: Rule, absolute: float | None, confidence: float
) -> Iterator[_Comparison]:
    """Yield each criterion that limits the error of a target, which must have an interval."""
    estimate = target.estimate
    half_width = estimate.half_width or 0
    dof = estimate.dof or 0
    t, settled_t = t_quantile([dof, max(dof, _SETTLED_DOF)], confidence).tolist()
    t_ratio = settled_t / t if t else 1
    fraction = _mcse_fraction(target)
    scale = "of the posterior sd" if target.level is None else "of one draw's error"
    goal = "and must come down to {limit:g}"
    if absolute is not None:
        wording = f"its half-width is {{value:.3g}}, {goal}"
        yield _Comparison("half_width", half_width, absolute, wording, t_ratio)
    if rule.relative is not None:
        wording = f"its half-width is {{value:.3g}} {scale}, {goal}{_default_remark(rule)}"
        yield _Comparison("half_width", t * fraction, rule.relative, wording, t_ratio)
    if rule.magnitude is not None:
        share = half_width / abs(estimate.estimate) if estimate.estimate else math.inf
        wording = f"its half-width is {{value:.3g}} of the estimate, {goal}"
        yield _Comparison("half_width", share if half_width else 0, rule.magnitude, wording, t_ratio)
    if rule.mcse_fraction is not None:
        wording = f"its MCSE is {{value:.3g}} {scale}, {goal}"
        yield _Comparison("mcse_fraction", fraction, rule.mcse_fraction, wording)


def _ess_criterion(target: Target, rule: Rule, heavy_tails: bool) -> Iterator[Demand]:
    """Yield what the rule's `ess` asks of a target that has an ESS."""
    ess = target.estimate.ess
    if rule.ess is None or not ess:
        return
    if ess >= rule.ess:
        yield Demand(rule.ess)
        return
    yield Demand(
        rule.ess, _blocker(target, "ess", target.describe_ess(rule.ess), rule.ess / ess, heavy_tails)
    )


def _blocker(target: Target, code: str, message: str, factor: float, heavy_tails: bool) -> Blocker:
    """Return the blocker for a missed criterion. With heavy tails it makes no forecast, and says so."""
    if heavy_tails:
        return target.blocker(code, f"{message}. Its tails are too heavy to forecast when that will be", None)
    return target.blocker(code, message, factor)


def _has_only_default_criterion(rule: Rule) -> bool:
    others = (getattr(rule, name) for name in CRITERIA if name != "relative")
    return rule.relative == DEFAULT_RELATIVE and all(value is None for value in others)


def _default_remark(rule: Rule) -> str:
    """Return the words that tell where a tolerance comes from, if the user may not have asked for it."""
    if not _has_only_default_criterion(rule):
        return ""
    if rule.min_ess and rule.min_ess != Rule.model_fields["min_ess"].default:
        return ", the default `relative`. `min_ess` is only a guard: to stop on ESS alone, set `ess`"
    return ", the default `relative`"


def default_criterion_notice(rule: Rule) -> str | None:
    """Return what to tell a user who gave `min_ess` and no criterion, or `None` for any other rule.

    A stored rule has every field filled in, so this works only on the rule as the user gave it.
    """
    given = rule.model_fields_set
    if not rule.min_ess or "min_ess" not in given or "relative" in given:
        return None
    if not _has_only_default_criterion(rule):
        return None
    return (
        f"`min_ess` is only a guard, so the default `relative` of {DEFAULT_RELATIVE:g} applies too. "
        f"To stop on ESS alone, set `ess` to {rule.min_ess:g} instead."
    )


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
        if rule.ess:
            limits.append(estimate.half_width * math.sqrt(estimate.ess / rule.ess))
    return min(filter(math.isfinite, limits), default=None)


def _no_interval(target: Target, confidence: float) -> Demand:
    """Return what is asked of a target that has too few draws for an interval."""
    level = target.level
    ess = target.estimate.ess
    if level is None or not ess:
        message = f"there are too few draws for the error of {target}"
        return Demand(None, target.blocker("too_few_draws", message, None))
    # The interval's levels are q ± t·√(q(1 - q) / ESS), and both must lie between 0 and 1.
    odds = max(level / (1 - level), (1 - level) / level)
    needed_ess = min(float(t_quantile(_SETTLED_DOF, confidence)) ** 2 * odds, _MAX_NEEDED_ESS)
    shown_ess = needed_ess if needed_ess > ess else None
    message = f"{target.describe_ess(shown_ess)}: too few draws lie beyond it to give it an interval"
    return Demand(shown_ess, target.blocker("too_few_draws", message, needed_ess / ess))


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

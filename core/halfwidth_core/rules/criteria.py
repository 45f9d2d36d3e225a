"""Is the answer precise enough? A figure that is unknown fails every test."""

import math
from collections.abc import Iterator

from halfwidth_core.analysis.intervals import t_quantile
from halfwidth_core.models.notes import Note
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.summary import Summary
from halfwidth_core.rules.targets import Blocker, Target

_SETTLED_DOF = 30
"""A forecast allows for Student's t having come down to about this by the stop."""


def _squared(ratio: float) -> float:
    return min(ratio, 1e9) ** 2


def _mcse_fraction(target: Target) -> float:
    """The MCSE over the posterior sd. For a quantile, over the error that one independent draw would have."""
    found = target.estimate
    if target.statistic == "sd":
        return found.mcse / found.estimate if found.mcse is not None and found.estimate else math.inf
    return 1 / math.sqrt(found.ess) if found.ess else math.inf


def target_shortfalls(
    target: Target, rule: Rule, absolute: float | None, confidence: float
) -> Iterator[Blocker]:
    found = target.estimate
    if found.half_width is None or found.estimate is None or not found.ess or not found.dof:
        yield _unknown(target, confidence)
        return
    t, settled_t = t_quantile([found.dof, max(found.dof, _SETTLED_DOF)], confidence).tolist()
    fraction = _mcse_fraction(target)
    scale = "of the posterior sd" if target.level is None else "of one draw's error"
    size = found.half_width / abs(found.estimate) if found.estimate else math.inf
    tests = [
        (absolute, found.half_width, ""),
        (rule.relative, t * fraction, f" {scale}"),
        (rule.magnitude, size if found.half_width else 0, " of the estimate"),
    ]
    for limit, value, unit in tests:
        if limit is not None and not value <= limit:
            message = f"the half-width of {target} is {value:.3g}{unit}, and must come down to {limit:g}"
            yield target.falls_short("half_width", message, _squared(value / limit * settled_t / t))
    if rule.mcse_fraction is not None and not fraction <= rule.mcse_fraction:
        message = (
            f"the MCSE of {target} is {fraction:.3g} {scale}, and must come down to {rule.mcse_fraction:g}"
        )
        yield target.falls_short("mcse_fraction", message, _squared(fraction / rule.mcse_fraction))


def tolerance(target: Target, rule: Rule, absolute: float | None) -> float | None:
    """The widest half-width that the criteria allow, in the parameter's own units."""
    found, limits = target.estimate, [absolute] if absolute else []
    if rule.magnitude and found.estimate is not None:
        limits.append(rule.magnitude * abs(found.estimate))
    if found.mcse and found.half_width and found.ess:
        fraction = _mcse_fraction(target)
        for limit, figure in ((rule.relative, found.mcse), (rule.mcse_fraction, found.half_width)):
            limits += [limit * figure / fraction] if limit else []
    return min(filter(math.isfinite, limits), default=None)


def _unknown(target: Target, confidence: float) -> Blocker:
    level, ess = target.level, target.estimate.ess
    if level is None or not ess:
        return target.falls_short("too_few_draws", f"there are too few draws for the error of {target}", None)
    needed = float(t_quantile(_SETTLED_DOF, confidence)) ** 2 * max(level / (1 - level), (1 - level) / level)
    message = f"too few draws lie beyond {target} to give it an interval"
    return target.falls_short("too_few_draws", message, needed / ess)


def run_shortfalls(summary: Summary, rule: Rule) -> Iterator[Blocker]:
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

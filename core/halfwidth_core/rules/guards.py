"""The guards, which ask whether the precision can be believed. An unknown figure fails them all."""

import math
from collections.abc import Iterator

from halfwidth_core.analysis.diagnostics.visits import MIN_VISITS
from halfwidth_core.analysis.diagnostics.warnings import non_finite_note, symptom_note
from halfwidth_core.models.notes import Note
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import ParameterSummary, Summary
from halfwidth_core.rules.targets import Blocker, Demand, Target

MIN_TOURS = 30
"""With fewer tours, the regenerative estimate of the variance is itself too noisy to stop on."""
YOUNG_STEPS = 100
"""Chains shorter than this are not doubted for their R-hat, or for not having moved."""

_BLOCKING_WARNINGS = {"no_regenerations", "dominant_weights", "repeated_draws"}
_CONVERGENCE_WARNINGS = {"identical_chains", "stray_walkers", "stuck_walkers", "unmixed_walkers"}
_CONVERGENCE_SYMPTOMS = {"stuck_chain", "chains_disagree", "transient", "new_region"}
"""These two sets block unless the rule turns `max_rhat` off."""
_MAX_IMPLIED_TAU = 1000
"""An R-hat that implies a longer autocorrelation time than this is always doubtful."""
_MAX_TAU_RATIO = 15
"""So is one that implies this many times the measured time. A lower value would doubt healthy runs."""


def count_guards(spec: Spec, draws: int, chains: int) -> Iterator[Blocker]:
    """Yield the blockers that need only counts: the `draws` past burn-in, and the `chains` that have any."""
    if chains < spec.min_chains:
        message = (
            f"{chains} of {spec.min_chains} chains have draws past burn-in: "
            "wait for the rest, or lower the rule's min_chains if they will never come"
        )
        yield Blocker(Note(code="min_chains", message=message), 1)
    min_draws = spec.rule.min_draws or 0
    if draws < min_draws:
        note = Note(code="min_draws", message=f"there are {draws:,} draws, and the rule needs {min_draws:,}")
        yield Blocker(note, min_draws / draws if draws else None)


def run_guards(summary: Summary, rule: Rule) -> Iterator[Blocker]:
    """Yield the blockers that are about the whole run: its warnings, its weights and its tours."""
    blocking = _BLOCKING_WARNINGS | (_CONVERGENCE_WARNINGS if rule.max_rhat else set())
    yield from (Blocker(note, None) for note in summary.warnings if note.code in blocking)
    if not rule.min_ess:
        return
    if summary.weights and (kish := summary.weights.kish_ess or 0) < rule.min_ess:
        message = (
            f"a few weights dominate: Kish's ESS is {kish:,.0f}, and min_ess is {rule.min_ess:g}. "
            "If it doesn't grow, use a proposal nearer the target"
        )
        yield Blocker(Note(code="dominant_weights", message=message), rule.min_ess / kish if kish else None)
    if rule.estimator == "regenerative" and summary.tours and 0 < summary.tours.count < MIN_TOURS:
        message = (
            f"{summary.tours.count} tours are too few to trust a regenerative MCSE: it needs {MIN_TOURS}"
        )
        yield Blocker(Note(code="few_tours", message=message), MIN_TOURS / summary.tours.count)


def parameter_guards(parameter: ParameterSummary, rule: Rule, chains: int) -> Iterator[Blocker]:
    """Yield the blockers that apply to every target of a parameter that has moved."""
    name = parameter.name
    if parameter.status == "non_finite":
        yield Blocker(non_finite_note(name), None)
        return
    for symptom in parameter.symptoms:
        if symptom.code == "biased_controls" or (rule.max_rhat and symptom.code in _CONVERGENCE_SYMPTOMS):
            yield Blocker(symptom_note(name, symptom), None)
        elif symptom.code == "few_visits" and rule.min_ess:
            yield Blocker(symptom_note(name, symptom), MIN_VISITS / symptom.detail["visits"])
    yield from _rhat_guard(parameter, rule, chains)


def _rhat_guard(parameter: ParameterSummary, rule: Rule, chains: int) -> Iterator[Blocker]:
    name = parameter.name
    rhat = parameter.rhat
    if rule.max_rhat is None or (rhat is not None and rhat <= rule.max_rhat):
        return
    if rhat is None:
        message = f"R-hat of {name!r} is unknown, because the chains are too short or don't move"
        yield Blocker(Note(code="rhat", parameter=name, message=message), None)
        return
    cause = "the chain is still drifting" if chains == 1 else "the chains are drifting, or in different modes"
    message = (
        f"R-hat of {name!r} is {rhat:.3f}, above {rule.max_rhat:g}: {cause}. "
        "If it doesn't fall, drop more burn-in with the rule's `discard`, or improve the sampler"
    )
    # R-hat² - 1 falls as 1 / n.
    factor = (rhat - 1) * (rhat + 1) / ((rule.max_rhat - 1) * (rule.max_rhat + 1))
    yield Blocker(Note(code="rhat", parameter=name, message=message), factor)


def rhat_doubt(parameter: ParameterSummary, summary: Summary, spec: Spec) -> str | None:
    """The doubt that a high R-hat casts, unless the chains' youth explains it.

    Settled chains of n steps with autocorrelation time τ have R-hat² - 1 of about 2τ / n. So R-hat implies a
    τ, which is doubtful if it is very long, or far longer than the one that the mean's ESS gives.
    """
    steps = mean_steps(summary, spec)
    rhat = parameter.rhat
    ess = parameter.mean.ess
    if rhat is None or not ess or steps < YOUNG_STEPS:
        return None
    implied_tau = (rhat - 1) * (rhat + 1) * steps / 2
    measured_tau = max(summary.draws / spec.ensemble / ess, 1)
    by_chance = _MAX_TAU_RATIO + 2 * math.log(len(spec.watched))
    if implied_tau > min(_MAX_IMPLIED_TAU, by_chance * measured_tau):
        return f"R-hat of {parameter.name!r} is {rhat:.2f}"
    return None


def mean_steps(summary: Summary, spec: Spec) -> float:
    """The average length of the chains that have draws past burn-in."""
    return summary.draws / spec.ensemble / sum(chain.draws > 0 for chain in summary.chains)


def target_guards(target: Target, rule: Rule) -> Iterator[Demand]:
    """Yield what `min_ess` asks of a target that has an ESS."""
    own_ess = target.estimate.ess
    if not rule.min_ess or not own_ess:
        return
    ess = own_ess
    reason = "that is its `min_ess`"
    plain_ess = target.parameter.mean.ess
    if target.estimate is target.parameter.controlled and plain_ess and plain_ess < own_ess:
        # θ is only as good as the plain chain's mixing.
        ess = plain_ess
        reason = f"the plain mean's ESS is {ess:,.0f}, and `min_ess` is {rule.min_ess:g}"
    needed = rule.min_ess * (own_ess / ess)
    if ess >= rule.min_ess:
        yield Demand(needed)
        return
    message = f"{target.describe_ess(needed)}: {reason}"
    yield Demand(needed, target.blocker("min_ess", message, rule.min_ess / ess))

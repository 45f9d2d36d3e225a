"""Can the precision be believed? A figure that is unknown fails every test."""

import math
from collections.abc import Iterator

from halfwidth_core.analysis.diagnostics.visits import MIN_VISITS
from halfwidth_core.analysis.diagnostics.warnings import non_finite_note, symptom_note
from halfwidth_core.models.notes import Note
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import ParameterSummary, Summary
from halfwidth_core.rules.targets import Blocker, Target

MIN_TOURS = 30
YOUNG_STEPS = 100
"""Chains shorter than this are not doubted for their R-hat, or for not having moved."""

_BLOCKING_WARNINGS = {"no_regenerations", "dominant_weights", "repeated_draws"}
_CONVERGENCE_WARNINGS = {"identical_chains", "stray_walkers", "stuck_walkers", "unmixed_walkers"}
_CONVERGENCE_SYMPTOMS = {"stuck_chain", "chains_disagree", "transient", "new_region"}
"""These two sets block unless the rule turns `max_rhat` off."""
_LONG_MEMORY = 1000
_UNEXPLAINED_MEMORY = 15


def count_guards(spec: Spec, draws: int, chains: int) -> Iterator[Blocker]:
    """`chains` counts those with draws past burn-in."""
    if chains < spec.min_chains:
        message = (
            f"{chains} of {spec.min_chains} chains have draws past burn-in: "
            "wait for the rest, or lower the rule's min_chains if they will never come"
        )
        yield Blocker(Note(code="min_chains", message=message), 1)
    fewest = spec.rule.min_draws or 0
    if draws < fewest:
        note = Note(code="min_draws", message=f"there are {draws:,} draws, and the rule needs {fewest:,}")
        yield Blocker(note, fewest / draws if draws else None)


def run_guards(summary: Summary, rule: Rule) -> Iterator[Blocker]:
    blocking = _BLOCKING_WARNINGS | (_CONVERGENCE_WARNINGS if rule.max_rhat else set())
    yield from (Blocker(note, None) for note in summary.warnings if note.code in blocking)
    if not rule.min_ess:
        return
    if summary.weights and not (kish := summary.weights.kish_ess or 0) >= rule.min_ess:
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
    """Yield what stands against every target of a parameter that has moved."""
    name = parameter.name
    if parameter.status == "non_finite":
        yield Blocker(non_finite_note(name), None)
        return
    for symptom in parameter.symptoms:
        if symptom.code == "biased_controls" or (rule.max_rhat and symptom.code in _CONVERGENCE_SYMPTOMS):
            yield Blocker(symptom_note(name, symptom), None)
        elif symptom.code == "few_visits" and rule.min_ess:
            yield Blocker(symptom_note(name, symptom), MIN_VISITS / symptom.detail["visits"])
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
        "If it doesn't fall, drop a burn-in or improve the sampler"
    )
    factor = (rhat - 1) * (rhat + 1) / ((rule.max_rhat - 1) * (rule.max_rhat + 1))
    yield Blocker(Note(code="rhat", parameter=name, message=message), factor)


def rhat_doubt(parameter: ParameterSummary, summary: Summary, spec: Spec) -> str | None:
    """The doubt that a high R-hat casts, unless the chains' youth explains it.

    Settled chains of n steps with autocorrelation time τ have R-hat² - 1 of about 2τ / n. So R-hat implies a
    τ, which is doubtful if it is very long, or far longer than the one that the mean's ESS gives.
    """
    steps = mean_steps(summary, spec)
    rhat, ess = parameter.rhat, parameter.mean.ess
    if rhat is None or not ess or steps < YOUNG_STEPS:
        return None
    implied_tau = (rhat - 1) * (rhat + 1) * steps / 2
    measured_tau = max(summary.draws / spec.ensemble / ess, 1)
    by_chance = _UNEXPLAINED_MEMORY + 2 * math.log(len(spec.watched))
    if implied_tau > min(_LONG_MEMORY, by_chance * measured_tau):
        return f"R-hat of {parameter.name!r} is {rhat:.2f}"
    return None


def mean_steps(summary: Summary, spec: Spec) -> float:
    """The average length of the chains that have draws past burn-in."""
    return summary.draws / spec.ensemble / sum(chain.draws > 0 for chain in summary.chains)


def target_guards(target: Target, rule: Rule) -> Iterator[Blocker]:
    ess = target.estimate.ess
    if target.estimate is target.parameter.controlled and ess:
        # θ is only as good as the plain chain's mixing.
        ess = min(ess, target.parameter.mean.ess or ess)
    if rule.min_ess and ess and ess < rule.min_ess:
        message = f"the ESS of {target} is {ess:,.0f}, and min_ess is {rule.min_ess:g}"
        yield target.falls_short("min_ess", message, rule.min_ess / ess)

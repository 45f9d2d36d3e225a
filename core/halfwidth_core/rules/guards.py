"""Can the precision be believed? A figure that is unknown fails every test."""

from collections.abc import Iterator, Sequence

from halfwidth_core.analysis.warnings import non_finite_note, symptom_note
from halfwidth_core.reports import Note, ParameterSummary, Summary
from halfwidth_core.rules.shortfall import Shortfall, Target
from halfwidth_core.spec import Rule, Spec

FEWEST_TOURS = 30


def count_guards(spec: Spec, draws: int, chains: int) -> Iterator[Shortfall]:
    """`chains` counts those with draws past burn-in."""
    if chains < spec.min_chains:
        message = (
            f"{chains} of {spec.min_chains} chains have draws past burn-in: "
            "wait for the rest, or lower the rule's min_chains if they will never come"
        )
        yield Shortfall(Note(code="min_chains", message=message), 1)
    fewest = spec.rule.min_draws or 0
    if draws < fewest:
        note = Note(code="min_draws", message=f"there are {draws:,} draws, and the rule needs {fewest:,}")
        yield Shortfall(note, fewest / draws if draws else None)


def run_guards(summary: Summary, watched: Sequence[ParameterSummary], rule: Rule) -> Iterator[Shortfall]:
    if all(parameter.status == "constant" for parameter in watched):
        message = (
            "no target has moved from its first value: the sampler is stuck, so look at its acceptance rate"
        )
        yield Shortfall(Note(code="constant", message=message), None)
    blocking = {"no_regenerations", "dominant_weights"} | ({"identical_chains"} if rule.max_rhat else set())
    yield from (Shortfall(note, None) for note in summary.warnings if note.code in blocking)
    if not rule.min_ess:
        return
    if summary.weights and not (kish := summary.weights.kish_ess or 0) >= rule.min_ess:
        message = (
            f"a few weights dominate: Kish's ESS is {kish:,.0f}, and min_ess is {rule.min_ess:g}. "
            "If it doesn't grow, use a proposal nearer the target"
        )
        yield Shortfall(Note(code="dominant_weights", message=message), rule.min_ess / kish if kish else None)
    if rule.estimator == "regenerative" and summary.tours and 0 < summary.tours.count < FEWEST_TOURS:
        message = (
            f"{summary.tours.count} tours are too few to trust a regenerative MCSE: it needs {FEWEST_TOURS}"
        )
        yield Shortfall(Note(code="few_tours", message=message), FEWEST_TOURS / summary.tours.count)


def parameter_guards(parameter: ParameterSummary, rule: Rule, chains: int) -> Iterator[Shortfall]:
    name = parameter.name
    if parameter.status == "non_finite":
        yield Shortfall(non_finite_note(name), None)
        return
    for symptom in parameter.symptoms:
        if rule.max_rhat or symptom.code == "biased_controls":
            yield Shortfall(symptom_note(name, symptom), None)
    rhat = parameter.rhat
    if rule.max_rhat is None or (rhat is not None and rhat <= rule.max_rhat):
        return
    if rhat is None:
        message = f"R-hat of {name!r} is unknown, because the chains are too short or don't move"
        yield Shortfall(Note(code="rhat", parameter=name, message=message), None)
        return
    cause = "the chain is still drifting" if chains == 1 else "the chains are drifting, or in different modes"
    message = (
        f"R-hat of {name!r} is {rhat:.3f}, above {rule.max_rhat:g}: {cause}. "
        "If it doesn't fall, drop a burn-in or improve the sampler"
    )
    factor = (rhat - 1) * (rhat + 1) / ((rule.max_rhat - 1) * (rule.max_rhat + 1))
    yield Shortfall(Note(code="rhat", parameter=name, message=message), factor)


def target_guards(target: Target, rule: Rule) -> Iterator[Shortfall]:
    ess = target.estimate.ess
    if target.estimate is target.parameter.controlled and ess:
        # θ is only as good as the plain chain's mixing.
        ess = min(ess, target.parameter.mean.ess or ess)
    if rule.min_ess and ess and ess < rule.min_ess:
        message = f"the ESS of {target} is {ess:,.0f}, and min_ess is {rule.min_ess:g}"
        yield target.falls_short("min_ess", message, rule.min_ess / ess)

"""The wording of a summary's warnings about parameters and about the run.

A note has a `doubt`, a few words for a status line, if it means that the estimates may be wrong. A note that
is only a sign of a short run has none.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from halfwidth_core.analysis.diagnostics.visits import MIN_VISITS
from halfwidth_core.models.notes import Note
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import ParameterSummary, Summary, Symptom

MAX_OF_A_KIND = 10
"""A summary spells out this many warnings of one code, and counts the rest."""
_MAX_WEIGHT_SHARE = 0.1
"""One draw may have this share of all the weight before there is a warning."""
_YOUNG_DRAWS = 1000
"""With fewer draws, a healthy run may well have no complete tour, or one large weight."""
_LAG1_SCORE = 2.5
"""The batch means' lag-1 correlation draws a warning from this many standard errors up."""

_SYMPTOMS = {
    "stuck_chain": (
        "chain {chain!r} has stopped moving in {name!r}: look at its acceptance rate, "
        "and start it again with a smaller step or from another point",
        "chain {chain!r} is stuck",
    ),
    "chains_disagree": (
        "chain {chain!r} disagrees with the others about {name!r}, as chains in different "
        "modes do: use a sampler that moves between them, or run much longer",
        "chains disagree about {name!r}",
    ),
    "new_region": (
        "chain {chain!r} has just moved to values of {name!r} that no chain had before, and is still there: "
        "it may have found another mode, so keep sampling",
        "chain {chain!r} is in a new region",
    ),
    "biased_controls": (
        "the control variates of {name!r} don't average to 0: "
        "check that each pg column is the expected value of its g one step on",
        "biased control variates",
    ),
}
"""The message and the doubt of each symptom that needs no figures."""


def symptom_note(name: str, symptom: Symptom) -> Note:
    """Put a symptom of the parameter `name` into words."""
    advice = None
    if symptom.code == "transient":
        message, doubt = _transient_wording(name, symptom)
        advice = {"discard": symptom.detail["discard"]} if "discard" in symptom.detail else None
    elif symptom.code == "few_visits":
        message = _few_visits_message(name, **symptom.detail)
        doubt = None
    elif symptom.code == "coarse_rounding":
        message, doubt = _rounding_wording(name, **symptom.detail)
    else:
        message, doubt = (text.format(name=name, chain=symptom.chain) for text in _SYMPTOMS[symptom.code])
    return Note(
        code=symptom.code, parameter=name, chain=symptom.chain, message=message, doubt=doubt, advice=advice
    )


def _transient_wording(name: str, symptom: Symptom) -> tuple[str, str | None]:
    """Return the message and the doubt for a start that biases the estimates."""
    if symptom.chain is None:
        cause = f"the chains start away from where they settle in {name!r}"
    else:
        cause = f"chain {symptom.chain!r} starts far from where it settles in {name!r}"
    if fraction := symptom.detail.get("discard"):
        remedy = (
            f"set the rule's `discard` to {fraction:g}, which drops the first {fraction:.0%} of each chain"
        )
        if symptom.detail.get("outlasts_burn_in"):
            remedy += ", or run longer, since the automatic burn-in cuts at most half"
    else:
        remedy = "too little of the run has settled for `discard` to help, so run longer"
    doubt = None if symptom.detail.get("young") else f"the start biases {name!r}"
    return f"{cause}, which biases the estimates: {remedy}", doubt


def _few_visits_message(name: str, value: float, visits: float) -> str:
    times = "once" if visits < 2 else f"{math.floor(visits)} times"
    return (
        f"{name!r} has left {value:g} only about {times}, and its MCSE can't be trusted before {MIN_VISITS}: "
        "run longer, or leave it out of the rule's targets. If it moved only at the start, raise `discard`"
    )


def _rounding_wording(name: str, step: float, certain: bool, biases_mean: bool) -> tuple[str, str | None]:
    """Return the message and the doubt for coarse rounding."""
    harmed = "mean and quantiles" if biases_mean else "quantiles"
    message = (
        f"{name!r} {'is' if certain else 'seems'} rounded to steps of {step:.2g}, which is too coarse for "
        f"its MCSE, so its {harmed} may be further off than their intervals say: "
        "unless it is discrete, write it with more digits, or subtract a constant first"
    )
    return message, _rounding_doubt(name) if certain and biases_mean else None


def _rounding_doubt(name: str) -> str:
    return f"{name!r} is rounded too coarsely"


def non_finite_note(name: str) -> Note:
    """Return the warning that the parameter `name` has had NaN or infinite draws."""
    return Note(
        code="non_finite",
        parameter=name,
        message=f"{name!r} has had NaN or infinite draws, so it has no estimates: "
        "fix the sampler, or leave it out of the rule's targets",
        doubt=f"{name!r} has non-finite draws",
    )


def identical_chains_note(first: str, second: str) -> Note:
    """Return the warning that the chains named `first` and `second` hold the same draws."""
    return Note(
        code="identical_chains",
        message=f"chains {first!r} and {second!r} hold the same draws, which makes the MCSE too small: "
        "give each chain its own seed",
        doubt="identical chains",
    )


def warnings_of_parameters(parameters: Sequence[ParameterSummary], spec: Spec) -> Iterator[Note]:
    """Yield each parameter's warnings. Only a parameter that the rule watches can make the run doubtful."""
    watched = {spec.parameters[i] for i in spec.watched}
    for parameter in parameters:
        for note in _parameter_warnings(parameter, spec):
            yield note if parameter.name in watched else note.model_copy(update={"doubt": None})


def _parameter_warnings(parameter: ParameterSummary, spec: Spec) -> Iterator[Note]:
    name = parameter.name
    if parameter.status == "constant":
        message = (
            f"{name!r} has never moved by more than rounding: "
            "fine if it is fixed, and otherwise a fault of the sampler or an event that is yet to happen"
        )
        yield Note(code="constant", parameter=name, message=message)
    if parameter.status == "non_finite":
        yield non_finite_note(name)
    yield from _correlated_batches(parameter, len(spec.watched))
    for symptom in parameter.symptoms:
        note = symptom_note(name, symptom)
        if symptom.code == "coarse_rounding" and _rounding_hides_error(parameter, symptom):
            note.doubt = _rounding_doubt(name)
        if symptom.code == "few_visits" and not spec.rule.min_ess:
            # The guard that would wait for more visits is off.
            note.doubt = f"{name!r} has seldom moved"
        yield note


def _rounding_hides_error(parameter: ParameterSummary, symptom: Symptom) -> bool:
    """Whether rounding may have moved some quantile by more than its interval allows for."""
    half_widths = [quantile.half_width for quantile in parameter.quantiles if quantile.half_width is not None]
    return bool(symptom.detail["certain"] and min(half_widths, default=math.inf) < symptom.detail["step"] / 4)


def _correlated_batches(parameter: ParameterSummary, parameters: int) -> Iterator[Note]:
    """Warn of batches that are too short. Among many `parameters`, doubt takes more evidence."""
    name = parameter.name
    mean = parameter.mean
    if mean.lag1 is None or not mean.dof:
        return
    score = mean.lag1 * math.sqrt(mean.dof)
    if mean.lag1 > 0.1 and score > _LAG1_SCORE:
        beyond_chance = score**2 > _LAG1_SCORE**2 + 2 * math.log(parameters)
        yield Note(
            code="correlated_batches",
            parameter=name,
            message=f"the batch means of {name!r} have a lag-1 correlation of {mean.lag1:.2f}, so its MCSE "
            'is too small: use a larger batch_size, or the estimator "auto"',
            doubt="the batches are too short" if beyond_chance else None,
        )


def run_warnings(summary: Summary, wants_tours: bool) -> Iterator[Note]:
    """Yield the warnings about a `summary`'s weights, and about its tours if it `wants_tours`."""
    tours = summary.tours
    weights = summary.weights
    young = summary.draws < _YOUNG_DRAWS
    if wants_tours and summary.draws and not (tours and tours.count):
        yield Note(
            code="no_regenerations",
            message=f"no tour is complete after {summary.draws:,} draws, as the chains don't regenerate: "
            "send regenerations, tune the minorization, or use another estimator and criterion",
            doubt=None if young else "no regenerations",
        )
    elif wants_tours and tours and tours.cv and tours.cv / math.sqrt(tours.count) > 0.1:
        yield Note(
            code="few_tours",
            message=f"{tours.count:,} tours give their mean length only to "
            f"{tours.cv / math.sqrt(tours.count):.0%}, so a regenerative MCSE is itself uncertain: "
            "run longer",
        )
    if weights and (weights.largest_share or 1) > _MAX_WEIGHT_SHARE:
        yield Note(
            code="dominant_weights",
            message=f"one draw has {weights.largest_share or 1:.0%} of all the weight: use a proposal with "
            "heavier tails, or nearer the target",
            doubt=None if young else "a few weights dominate",
        )


def limit_notes(notes: list[Note]) -> list[Note]:
    """The first few notes of each code, and one that counts the rest and keeps their doubt."""
    kept: list[Note] = []
    by_code: dict[str, list[Note]] = defaultdict(list)
    for note in notes:
        by_code[note.code].append(note)
        if len(by_code[note.code]) <= MAX_OF_A_KIND:
            kept.append(note)
    for code, alike in by_code.items():
        if rest := alike[MAX_OF_A_KIND:]:
            doubt = next((note.doubt for note in rest if note.doubt), None)
            kept.append(Note(code=code, message=f"and {len(rest):,} more of the kind {code!r}", doubt=doubt))
    return kept

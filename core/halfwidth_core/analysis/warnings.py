"""What a reader of a summary should know, in words."""

import math
from collections.abc import Iterator

from halfwidth_core.reports import Note, ParameterSummary, Summary, Symptom

MOST_OF_A_KIND = 10
LARGEST_SHARE = 0.1

_SYMPTOMS = {
    "stuck_chain": "chain {chain!r} has stopped moving in {name!r}: look at its acceptance rate, "
    "and start it again with a smaller step or from another point",
    "chains_disagree": "chain {chain!r} disagrees with the others about {name!r}, as chains in different "
    "modes do: use a sampler that moves between them, or run much longer",
    "transient": "chain {chain!r} starts far from where it settles in {name!r}, which biases the estimates: "
    'use burn_in "auto", or a longer burn-in',
    "biased_controls": "the control variates of {name!r} don't average to 0: "
    "check that each pg column is the expected value of its g one step on",
}


def symptom_note(name: str, symptom: Symptom) -> Note:
    message = _SYMPTOMS[symptom.code].format(name=name, chain=symptom.chain)
    return Note(code=symptom.code, parameter=name, message=message)


def non_finite_note(name: str) -> Note:
    return Note(
        code="non_finite",
        parameter=name,
        message=f"{name!r} has had NaN or infinite draws, so it has no estimates: "
        "fix the sampler, or leave it out of the rule's targets",
    )


def parameter_warnings(parameter: ParameterSummary) -> Iterator[Note]:
    name, mean = parameter.name, parameter.mean
    if parameter.status == "constant":
        message = f"{name!r} has never moved: fine if it is fixed, and otherwise a fault of the sampler"
        yield Note(code="constant", parameter=name, message=message)
    if parameter.status == "non_finite":
        yield non_finite_note(name)
    if mean.lag1 is not None and mean.dof and mean.lag1 > max(0.1, 2.5 / math.sqrt(mean.dof)):
        yield Note(
            code="correlated_batches",
            parameter=name,
            message=f"the batch means of {name!r} have a lag-1 correlation of {mean.lag1:.2f}, so its MCSE "
            'is too small: use a larger batch_size, or the estimator "auto"',
        )
    for symptom in parameter.symptoms:
        yield symptom_note(name, symptom)


def run_warnings(summary: Summary, wants_tours: bool) -> Iterator[Note]:
    tours, weights = summary.tours, summary.weights
    if wants_tours and summary.draws and not (tours and tours.count):
        yield Note(
            code="no_regenerations",
            message=f"no tour is complete after {summary.draws:,} draws, as the chains don't regenerate: "
            "send regenerations, tune the minorization, or use another estimator and criterion",
        )
    elif wants_tours and tours and tours.cv and tours.cv / math.sqrt(tours.count) > 0.1:
        yield Note(
            code="few_tours",
            message=f"{tours.count:,} tours give their mean length only to "
            f"{tours.cv / math.sqrt(tours.count):.0%}, so a regenerative MCSE is itself uncertain: "
            "run longer",
        )
    if weights and (weights.largest_share or 1) > LARGEST_SHARE:
        yield Note(
            code="dominant_weights",
            message=f"one draw has {weights.largest_share or 1:.0%} of all the weight: use a proposal with "
            "heavier tails, or nearer the target",
        )


def shortened(notes: list[Note]) -> list[Note]:
    """The first few notes of each code, and one that counts the rest."""
    kept: list[Note] = []
    seen: dict[str, int] = {}
    for note in notes:
        seen[note.code] = seen.get(note.code, 0) + 1
        if seen[note.code] <= MOST_OF_A_KIND:
            kept.append(note)
    for code, count in seen.items():
        if count > MOST_OF_A_KIND:
            kept.append(Note(code=code, message=f"and {count - MOST_OF_A_KIND:,} more of the kind {code!r}"))
    return kept

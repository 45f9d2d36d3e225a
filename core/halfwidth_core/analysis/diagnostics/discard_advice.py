"""The `discard` that a `transient` symptom advises. Each is tried on the run's draws before it is advised."""

from collections.abc import Sequence

import numpy as np

from halfwidth_core.analysis.run_chains import RunChains
from halfwidth_core.models.summary import ParameterSummary, Symptom

_FRACTIONS = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.75)
"""The fractions that may be advised. A larger one would leave too little to tell a drift from a posterior."""
_MARGIN = 1.5
"""The advice covers this many times the measured start, whose tail is hard to see. More would waste draws."""
_MAX_FIRST_TRY = 0.5
"""A start that seems longer than this share of the chains is measured poorly, so the trials begin here."""


def advise_discard(run: RunChains, parameters: Sequence[ParameterSummary]) -> None:
    """Add `discard` to the detail of each `transient` symptom, if some fraction removes it.

    The watched parameters all get one fraction, so that following any one's advice clears them all.
    """
    symptoms = {
        parameter.name: symptom
        for parameter in parameters
        for symptom in parameter.symptoms
        if symptom.code == "transient"
    }
    if not symptoms:
        return
    by_column = {i: symptoms[name] for i, name in enumerate(run.spec.parameters) if name in symptoms}
    watched = by_column.keys() & set(run.spec.watched)
    for columns in (watched, by_column.keys() - watched):
        if not columns:
            continue
        longest_start = max(_share_of_chain(run, by_column[column]) for column in columns)
        fraction = _first_that_works(run, sorted(columns), longest_start)
        if fraction is not None:
            for column in columns:
                by_column[column].detail["discard"] = fraction


def _share_of_chain(run: RunChains, symptom: Symptom) -> float:
    """Return the share of a typical chain that the symptom's start takes, with what is dropped already."""
    if symptom.detail.get("outlasts_burn_in"):
        return _MAX_FIRST_TRY
    shares = [
        (run.dropped[chain.name] + _MARGIN * symptom.detail["steps"]) / run.layout.position(chain.received)
        for chain in run.started
        if symptom.chain in (None, chain.name)
    ]
    return float(np.median(shares))


def _first_that_works(run: RunChains, columns: Sequence[int], longest_start: float) -> float | None:
    """Return the least fraction that covers the start, and leaves no transient in any of the `columns`."""
    for fraction in _FRACTIONS:
        if fraction < min(longest_start, _MAX_FIRST_TRY) or fraction <= run.spec.rule.discarded_fraction:
            continue
        trial = RunChains(run.spec, run.layout, run.chains, discard=fraction)
        if not trial.has_transient(columns):
            return fraction
    return None

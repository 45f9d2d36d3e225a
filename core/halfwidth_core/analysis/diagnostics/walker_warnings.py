"""The warnings that name an ensemble's frozen and stray walkers."""

from collections.abc import Iterator, Sequence

import numpy as np

from halfwidth_core.analysis.diagnostics.walker_errors import unmixed_notes
from halfwidth_core.analysis.diagnostics.walker_periods import lacks_start, period_means, stack_periods
from halfwidth_core.analysis.diagnostics.walkers import (
    MIN_PERIODS,
    find_apart,
    find_frozen,
    find_late_joiners,
)
from halfwidth_core.analysis.run_chains import RunChains
from halfwidth_core.arrays import Array
from halfwidth_core.models.notes import Note
from halfwidth_core.models.summary import Summary
from halfwidth_core.state.chain import Chain

_MIN_STEPS = 32
_MAX_NAMED = 20

_KINDS = {
    "frozen": (
        "stuck_walkers",
        "stuck",
        "stopped moving in {name!r}, which biases the estimates: look at the acceptance fractions, "
        "and start again with every walker near the best one",
    ),
    "apart": (
        "stray_walkers",
        "stray",
        "stayed apart from the rest in {name!r}, as in a side mode, which biases the estimates: "
        "if the log density is far lower there, start again with every walker near the best one, "
        "and if not, use moves that jump between modes",
    ),
    "late": (
        "stray_walkers",
        "stray",
        "started far from the rest in {name!r} and joined them later, which still biases the estimates: "
        "drop more burn-in with the rule's `discard`, or run on until that no longer matters",
    ),
}
"""The code, the adjective and the message of each finding."""


def walker_notes(run: RunChains, summary: Summary) -> list[Note]:
    """Test each ensemble's walkers in those parameters of the summary that the rule watches."""
    spec = run.spec
    if spec.ensemble == 1:
        return []
    moving = {
        parameter.name
        for parameter in summary.parameters
        if parameter.status not in ("constant", "non_finite")
    }
    columns = [i for i in spec.watched if spec.parameters[i] in moving]
    notes: list[Note] = []
    for chain in run.started:
        dropped = run.dropped[chain.name]
        if run.layout.position(chain.received) - dropped < _MIN_STEPS:
            continue
        periods = period_means(run.layout, chain, dropped)
        begins_at_cut = len(periods) >= MIN_PERIODS
        if not begins_at_cut:
            # A large `discard` leaves a folded chain too few periods, so the tests look further back.
            periods = period_means(run.layout, chain, 0)[-MIN_PERIODS:]
        if len(periods) >= MIN_PERIODS:
            notes += _test_walkers(run, chain, periods, columns, begins_at_cut)
        elif lacks_start(run.layout, chain):
            message = (
                f"an earlier release stored most of chain {chain.name!r}, and kept no record of each walker: "
                "stray walkers can't be seen until it is longer, so look at the sampler's own output"
            )
            notes.append(Note(code="walkers_unknown", message=message))
    return notes or unmixed_notes(run, summary)


def _test_walkers(
    run: RunChains, chain: Chain, periods: Sequence[Array], columns: Sequence[int], begins_at_cut: bool
) -> Iterator[Note]:
    """One warning for each kind of finding. It names the parameter that shows the most walkers.

    A late joiner counts only if the record `begins_at_cut`, since otherwise its start has been dropped.
    """
    spec = run.spec
    tests = spec.ensemble * len(spec.watched) * len(run.started)
    flags_by_kind = np.zeros((len(_KINDS), spec.ensemble, len(columns)), bool)
    for which, means in stack_periods(periods, columns):
        frozen = find_frozen(means)
        apart = find_apart(means, tests)
        late = find_late_joiners(means, frozen | apart) & begins_at_cut
        flags_by_kind[..., which] = [frozen, apart, late]

    named = np.zeros(spec.ensemble, bool)
    for (code, adjective, template), flags in zip(_KINDS.values(), flags_by_kind, strict=True):
        flags[named] = False
        walkers = np.flatnonzero(flags.any(-1)).tolist()
        if not walkers:
            continue
        named[walkers] = True
        name = spec.parameters[columns[flags.sum(0).argmax()]]
        finding = template.format(name=name)
        yield Note(
            code=code,
            parameter=name,
            chain=chain.name,
            message=f"{_name_walkers(walkers)} of chain {chain.name!r} (counting from 0) {finding}",
            doubt=f"{len(walkers):,} {adjective} walker{'s' if len(walkers) > 1 else ''}",
        )


def _name_walkers(walkers: Sequence[int]) -> str:
    """Such as "walker 3", or "walkers 3, 7 and 12"."""
    words = [str(walker) for walker in walkers[:_MAX_NAMED]]
    if len(walkers) > _MAX_NAMED:
        words.append(f"{len(walkers) - _MAX_NAMED:,} more")
    if len(words) == 1:
        return f"walker {words[0]}"
    return f"walkers {', '.join(words[:-1])} and {words[-1]}"

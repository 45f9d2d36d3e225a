"""The Monte Carlo error of an ensemble's short run, estimated from the differences between its walkers.

Hundreds of walkers give plenty of draws within one autocorrelation time. No estimator can see that time in
so short a series, and the ESS can come out ten times too large. But the walkers' own means are nearly
independent, so their variance over their number is the variance of the pooled mean, at any length.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from halfwidth_core.analysis.diagnostics.walker_periods import lacks_start, period_means, stack_periods
from halfwidth_core.analysis.intervals import t_quantile
from halfwidth_core.analysis.run_chains import RunChains
from halfwidth_core.models.notes import Note
from halfwidth_core.models.summary import Estimate, ParameterSummary, Summary


class _Trust(NamedTuple):
    """When the walkers overrule an estimator."""

    mixed_ess: float
    """Past this ESS for each walker, a run is long enough for the estimator to be left alone."""
    false_alarms: float
    """The chance that some parameter's ESS is overruled although it is right."""


_TO_WIDEN = _Trust(mixed_ess=100, false_alarms=0.5)
"""A wider interval only costs a few draws, and with 32 walkers a stop comes at an ESS of about 50 each. These
were set with `benchmarks.walkers`."""
_TO_BLOCK = _Trust(mixed_ess=30, false_alarms=0.02)


class _Overstated(NamedTuple):
    """A parameter whose mean has a smaller ESS, by the walkers, than the estimator claimed."""

    parameter: ParameterSummary
    claimed: float
    ess: float


def widen_by_walkers(run: RunChains, summary: Summary) -> None:
    """With the estimator `auto`, replace the errors that the walkers show to be too small.

    The walkers vouch only for the mean. The ESS of a quantile or an sd falls by the same factor, but not
    below the mean's.
    """
    if summary.estimator != "auto":
        return
    dof = len(run.started) * (run.spec.ensemble - 1)
    for parameter, claimed, ess in _find_overstated(run, summary, _TO_WIDEN):
        _lower_ess(parameter.mean, ess, dof, summary.interval_confidence)
        for other in (parameter.sd_error, *parameter.quantiles):
            if other and other.ess and other.ess > ess:
                _lower_ess(other, max(ess, other.ess * ess / claimed), dof, summary.interval_confidence)


def unmixed_notes(run: RunChains, summary: Summary) -> list[Note]:
    """Warn of the watched parameter whose ESS is most overstated. More draws mend that, so it is no doubt."""
    watched = {run.spec.parameters[i] for i in run.spec.watched}
    overstated = [
        entry for entry in _find_overstated(run, summary, _TO_BLOCK) if entry.parameter.name in watched
    ]
    if not overstated:
        return []
    parameter, claimed, ess = max(overstated, key=lambda entry: entry.claimed / entry.ess)
    message = (
        f"the walkers haven't mixed in {parameter.name!r}: their own means give an ESS of {ess:,.0f}, not "
        f'{claimed:,.0f}, so the MCSE is too small. Run more steps, or use the estimator "auto"'
    )
    return [Note(code="unmixed_walkers", parameter=parameter.name, message=message)]


def _find_overstated(run: RunChains, summary: Summary, trust: _Trust) -> list[_Overstated]:
    """Find the means whose claimed ESS is further above the walkers' own figure than chance explains."""
    spec = run.spec
    if spec.ensemble == 1 or summary.weights or any(lacks_start(run.layout, chain) for chain in run.started):
        return []
    parameters = [parameter for parameter in summary.parameters if parameter.sd and parameter.mean.ess]
    column_of = {name: i for i, name in enumerate(spec.parameters)}
    columns = [column_of[parameter.name] for parameter in parameters]
    sds = np.array([parameter.sd for parameter in parameters])

    # The variance of the pooled mean, over the posterior's. A chain counts by its length.
    variances = np.zeros(len(parameters))
    draws = {chain.name: chain.draws for chain in summary.chains}
    for chain in run.started:
        periods = period_means(run.layout, chain, run.dropped[chain.name])
        share = draws[chain.name] / summary.draws
        for which, means in stack_periods(periods, columns) if periods else ():
            # Halving keeps the difference of two huge values finite.
            halves = (means / (2 * len(means))).sum(0)
            levels = (halves - halves[0]) / (sds[which] / 2)
            variances[which] += share**2 * levels.var(0, ddof=1) / spec.ensemble

    dof = max(1, len(run.started)) * (spec.ensemble - 1)
    chance_ratio = special.chdtri(dof, trust.false_alarms / len(spec.parameters)) / dof
    mixed_ess = trust.mixed_ess * spec.ensemble * len(run.started)
    return [
        _Overstated(parameter, parameter.mean.ess, ess)
        for parameter, ess in zip(parameters, (1 / variances).tolist(), strict=True)
        if parameter.mean.ess and 0 < ess < min(mixed_ess, parameter.mean.ess / chance_ratio)
    ]


def _lower_ess(target: Estimate, ess: float, dof: int, confidence: float) -> None:
    """Give an estimate this ESS and these degrees of freedom. Its interval keeps its shape."""
    if target.estimate is None or target.lower is None or target.upper is None:
        return
    if not (target.ess and target.mcse and target.half_width):
        return
    mcse = target.mcse * math.sqrt(target.ess / ess)
    half_width = mcse * float(t_quantile(dof, confidence))
    factor = half_width / target.half_width
    target.lower = target.estimate - factor * (target.estimate - target.lower)
    target.upper = target.estimate + factor * (target.upper - target.estimate)
    target.mcse = mcse
    target.half_width = half_width
    target.ess = ess
    target.dof = float(dof)

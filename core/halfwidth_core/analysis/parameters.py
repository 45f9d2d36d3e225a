"""The summary of each parameter in one pool."""

from collections.abc import Sequence

import numpy as np

from halfwidth_core.analysis.intervals import Method, known, symmetric_fields
from halfwidth_core.analysis.pool import Pool
from halfwidth_core.analysis.quantiles import quantile_fields
from halfwidth_core.analysis.regeneration import PooledTours
from halfwidth_core.analysis.rhat import rhat
from halfwidth_core.analysis.scale_reduction import brooks_gelman, gelman_rubin
from halfwidth_core.analysis.symptoms import find_symptoms
from halfwidth_core.estimators.methods import variance
from halfwidth_core.reports import Estimate, ParameterSummary, QuantileEstimate, Status


def without_errors(
    name: str, status: Status, levels: Sequence[float], value: float | None = None
) -> ParameterSummary:
    """A parameter of which nothing is known, or only the one value that it has had."""
    return ParameterSummary(
        name=name,
        status=status,
        sd=0 if status == "constant" else None,
        mean=Estimate(estimate=value),
        quantiles=[QuantileEstimate(q=level, estimate=value) for level in levels],
    )


def summarise_pool(
    pool: Pool, names: Sequence[str], levels: Sequence[float], method: Method, run_width: int
) -> list[ParameterSummary]:
    tours = PooledTours(pool) if method.estimator == "regenerative" else None
    found = (
        tours.variance(pool.variance) if tours else variance(pool.series, method.estimator, method.batch_size)
    )
    estimate = pool.located((tours or pool).mean)
    means = symmetric_fields(estimate, pool.frame.unit, pool.variance, found, pool.steps, method.confidence)
    sd = known(np.sqrt(pool.variance) * pool.frame.unit)
    split, classic, interval = known(rhat(pool)), known(gelman_rubin(pool)), known(brooks_gelman(pool))
    quantiles = [quantile_fields(pool, tours, level, method) for level in levels]
    symptoms = find_symptoms(pool, run_width)

    def summarise(i: int, name: str) -> ParameterSummary:
        if pool.broken[i]:
            return without_errors(name, "non_finite", levels)
        if pool.constant[i]:
            status: Status = "constant" if pool.draws > 1 else "too_few_draws"
            return without_errors(name, status, levels, float(pool.frame.centre[i]))
        return ParameterSummary(
            name=name,
            status="too_few_draws" if means[i]["mcse"] is None else "ok",
            sd=sd[i],
            rhat=split[i],
            gelman_rubin=classic[i],
            brooks_gelman=interval[i],
            mean=Estimate(**means[i]),
            quantiles=[QuantileEstimate(**rows[i]) for rows in quantiles],
            symptoms=symptoms[i],
        )

    return [summarise(i, name) for i, name in enumerate(names)]

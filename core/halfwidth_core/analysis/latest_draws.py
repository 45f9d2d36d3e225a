"""Each chain's latest raw draws, for trace plots and scatter plots. Their size doesn't grow with the run."""

from collections.abc import Sequence

import numpy as np

from halfwidth_core.analysis.intervals import finite_or_none
from halfwidth_core.analysis.run_chains import RunChains
from halfwidth_core.analysis.trace import MAX_CHAINS
from halfwidth_core.models.views import ChainDraws, LatestDraws
from halfwidth_core.state.chain import Chain
from halfwidth_core.state.rows import DIVERGED


def latest_draws(run: RunChains, columns: Sequence[int]) -> LatestDraws:
    """Return the latest draws of some `columns` of a `run`. Those of a fixed burn-in are left out."""
    return LatestDraws(
        parameters=[run.spec.parameters[column] for column in columns],
        ensemble=run.layout.ensemble,
        total_chains=len(run.started),
        chains=[_chain_draws(run, chain, columns) for chain in run.started[:MAX_CHAINS]],
    )


def _chain_draws(run: RunChains, chain: Chain, columns: Sequence[int]) -> ChainDraws:
    ensemble = run.layout.ensemble
    rows = chain.latest_rows(run.layout)
    first_iteration = chain.received // ensemble - len(rows) // ensemble + 1
    iterations = first_iteration + np.arange(len(rows)) // ensemble
    diverged = [] if rows.divergences is None else np.flatnonzero(rows.divergences == DIVERGED).tolist()
    return ChainDraws(
        name=chain.name,
        burn_in=run.spec.fixed_burn_in + run.dropped[chain.name],
        iterations=iterations.tolist(),
        values=[finite_or_none(rows.values[:, column]) for column in columns],
        divergences=diverged,
        log_weights=None if rows.log_weights is None else finite_or_none(rows.log_weights),
    )

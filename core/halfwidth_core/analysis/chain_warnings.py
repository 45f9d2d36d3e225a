"""What each chain amounts to, and the warnings that concern whole chains."""

from collections.abc import Sequence

from halfwidth_core.analysis.pool import Pool
from halfwidth_core.analysis.run import Run
from halfwidth_core.reports import ChainSummary, Note, Summary


def chain_summaries(run: Run) -> list[ChainSummary]:
    """Count each chain's draws and burn-in."""
    spec = run.spec
    return [
        ChainSummary(
            name=chain.name,
            draws=spec.usable(chain.received) - run.dropped[chain.name] * spec.ensemble,
            burn_in=min(spec.fixed_burn_in, chain.received // spec.ensemble) + run.dropped[chain.name],
            tours=0,
        )
        for chain in run.chains
    ]


def chain_warnings(run: Run, summary: Summary) -> list[Note]:
    """Warnings about the chains, whichever parameters were asked for."""
    return []


def group_warnings(pool: Pool, names: Sequence[str]) -> list[Note]:
    """Warnings about the chains that show in this pool's columns."""
    return []

"""Each chain's counts for the summary, and the warnings that concern whole chains."""

from collections.abc import Sequence

from halfwidth_core.analysis.diagnostics.repeats import repeat_notes
from halfwidth_core.analysis.diagnostics.walker_warnings import walker_notes
from halfwidth_core.analysis.diagnostics.warnings import MAX_OF_A_KIND
from halfwidth_core.analysis.run_chains import RunChains
from halfwidth_core.models.notes import Note
from halfwidth_core.models.summary import ChainSummary, Summary


def chain_summaries(run: RunChains) -> list[ChainSummary]:
    """Count each chain's draws, burn-in and divergences."""
    spec = run.spec
    summaries = []
    for chain in run.chains:
        dropped = run.dropped[chain.name]
        divergences = chain.divergences(run.layout, dropped)
        summary = ChainSummary(
            name=chain.name,
            draws=spec.usable(chain.received) - dropped * spec.ensemble,
            burn_in=min(spec.fixed_burn_in, chain.received // spec.ensemble) + dropped,
            tours=0,
            divergences=divergences.known if divergences.complete else None,
            error=chain.error,
        )
        summaries.append(summary)
    return summaries


def chain_warnings(run: RunChains, summary: Summary) -> list[Note]:
    """Warnings about the chains, whichever parameters were asked for."""
    divergences = sum(chain.divergences(run.layout, run.dropped[chain.name]).known for chain in run.chains)
    failures = [(chain.name, chain.error) for chain in run.chains if chain.error is not None]
    notes = [*failure_notes(failures, len(failures)), *divergence_notes(divergences)]
    for chain in run.started:
        notes += repeat_notes(run.layout, chain, run.dropped[chain.name])
    notes += walker_notes(run, summary)
    if any(chain.divergences is None for chain in summary.chains):
        message = (
            "some draws were stored by an earlier release, which didn't record divergences, "
            "so their chains' `divergences` are null: see the sampler's own output for those"
        )
        notes.append(Note(code="divergences_unknown", message=message))
    return notes


def divergence_notes(count: int) -> list[Note]:
    """The warning that so many draws past burn-in diverged, if any did."""
    if count <= 0:
        return []
    message = (
        f"{count:,} of the draws diverged, so the estimates may have a bias that the MCSE doesn't show: "
        "raise the target acceptance rate, or reparameterise the model"
    )
    doubt = "1 divergence" if count == 1 else f"{count:,} divergences"
    return [Note(code="divergences", message=message, doubt=doubt)]


def failure_notes(failures: Sequence[tuple[str, str]], failed: int) -> list[Note]:
    """A warning for each of the first few `(chain, error)`, and one for the rest of the `failed` chains."""
    failed = max(failed, len(failures))
    shown = failures if failed <= MAX_OF_A_KIND else failures[: MAX_OF_A_KIND - 1]
    messages = [
        f"the sampler of chain {chain!r} failed ({' '.join(error.split())}). Its draws so far still count, "
        "but they may miss the region where it failed: fix the cause, and resume the chain or start again"
        for chain, error in shown
    ]
    if failed > len(shown):
        messages.append(f"{failed - len(shown):,} more chains failed: the summary has each chain's `error`")
    doubt = "1 chain failed" if failed == 1 else f"{failed:,} chains failed"
    return [Note(code="chain_failed", message=message, doubt=doubt) for message in messages]

"""The running totals of a run, which are kept up to date with every push."""

from typing import NamedTuple

from halfwidth_core.models.notes import Note


class Counts(NamedTuple):
    """What is known of a run without looking at its draws. Times are seconds since the first push."""

    received: int = 0
    """Draws over all chains, burn-in included."""
    usable: int = 0
    """Draws past the fixed burn-in."""
    chains: int = 0
    """Chains that have pushed or finished."""
    started: int = 0
    """Chains with draws past the fixed burn-in."""
    finished: int = 0
    """Chains that have ended."""
    last_push: float = 0
    """The time of the latest push."""
    now: float = 0
    """The time at which these counts were read."""
    divergences: int = 0
    """Divergent transitions past the fixed burn-in."""
    failed: int = 0
    """Chains whose sampler has failed."""
    failures: tuple[tuple[str, str], ...] = ()
    """The name and error of those chains, or of the first ten."""
    notes: tuple[Note, ...] = ()
    """Warnings about things that the draws can't show, such as rows missing from a file."""
    live_since: float | None = 0
    """The time of the first live push after any backlog, or `None` if there has been none since."""
    untimed: int = 0
    """Draws that aren't known to have been drawn after `live_since`, so that a rate must leave them out.

    They are all those up to the last backlog, and those of each chain's first push after it.
    """

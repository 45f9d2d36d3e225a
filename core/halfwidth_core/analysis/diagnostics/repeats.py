"""Draws that a chain was sent more than once, as when a seeded script is run again with no offset.

The evidence is the chain's anchors (state/anchors.py): a sample of its short runs of draws, with how often
each has occurred.
"""

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.models.notes import Note
from halfwidth_core.state.anchors import extend_anchors, raw_anchors
from halfwidth_core.state.chain import Chain
from halfwidth_core.state.layout import Layout

_HARMLESS_SHARE = 0.02
"""If so few draws are second copies, the MCSE is at most 2% too small."""


def repeat_notes(layout: Layout, chain: Chain, dropped: int) -> list[Note]:
    """Warn if the chain repeats a stretch of itself past the fixed burn-in and `dropped` more steps."""
    first_kept = dropped * layout.ensemble
    table = _anchors(layout, chain)
    table = table[table["last"] >= first_kept]
    occurrences = table["count"] - (table["first"] < first_kept)
    copies = np.where(table["varied"], occurrences - 1, 0)
    share = copies.sum() / max(1, occurrences.sum())
    if share < _HARMLESS_SHARE:
        return []
    repeated = table[copies > 0]
    example = repeated[repeated["first"].argmin()]
    first = layout.burn_in + int(example["first"])
    last = layout.burn_in + int(example["last"])
    message = (
        f"about {share:.0%} of the draws of chain {chain.name!r} are copies of earlier ones "
        f"(the stretch up to draw {first:,} comes again up to draw {last:,}), which makes the MCSE "
        "too small: start a new run, and push with an offset, or give each rerun of the sampler its own seed"
    )
    return [Note(code="repeated_draws", chain=chain.name, message=message, doubt="draws were sent twice")]


def _anchors(layout: Layout, chain: Chain) -> Array:
    """The table of anchors of all the chain's whole steps past the fixed burn-in."""
    values = chain.raw_steps(layout)
    if chain.state.anchors is None:
        table = raw_anchors(values, layout.ensemble)
        for end in ("first", "last"):
            table[end] += layout.position(chain.state.folded) * layout.ensemble
        return table
    return extend_anchors(chain.state.anchors, chain.state.folded - layout.burn_in, values).table

"""The stored bytes of what a chain's state keeps about its sampler: divergences, anchors and walkers.

Format 1 had none of these.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.formats.packs import float_bytes, pack, unpack
from halfwidth_core.state.anchors import ANCHOR, MAX_ANCHORS, WINDOW, Anchors
from halfwidth_core.state.chain import ChainState
from halfwidth_core.state.divergences import tally_shape, unknown_tally
from halfwidth_core.state.layout import Layout
from halfwidth_core.state.walkers import WalkerMeans, recorded_periods

OPEN_HEALTH_FIELDS = ("divergences", "anchors", "walkers")
"""Those that every fold needs. The others hold the walkers' means in closed periods."""


def encode_health(state: ChainState) -> dict[str, bytes]:
    """The state's divergences, anchors and walkers as named packs. A pack is empty if it has none."""
    fields = dict.fromkeys(OPEN_HEALTH_FIELDS, pack([]))
    if state.divergences is not None:
        fields["divergences"] = pack([float_bytes(state.divergences)])
    if anchors := state.anchors:
        keys = np.concatenate([anchors.last_moves, anchors.last_step]).astype("<u8")
        fields["anchors"] = pack(
            [anchors.moves.to_bytes(8, "little"), keys.tobytes(), anchors.table.tobytes()]
        )
    if walkers := state.walkers:
        fields["walkers"] = pack([walkers.since.to_bytes(8, "little"), float_bytes(walkers.open)])
        fields |= {f"walkers:{i}": pack([float_bytes(means)]) for i, means in walkers.closed.items()}
    return fields


def with_health(state: ChainState, layout: Layout, fields: Mapping[str, bytes], whole: bool) -> ChainState:
    """Add to `state` what `encode_health` stored. Raises `LookupError` or `ValueError` if it is damaged."""
    position = layout.position(state.folded)
    if fields["lag"][0] == 1:
        return replace(state, divergences=unknown_tally(layout, position))
    return replace(
        state,
        divergences=_decode_tally(unpack(fields["divergences"]), layout, position),
        anchors=_decode_anchors(unpack(fields["anchors"]), layout, position),
        walkers=_decode_walkers(fields, layout, position, whole),
    )


def _decode_tally(parts: list[bytes], layout: Layout, position: int) -> Array | None:
    if not parts:
        return None
    tally = np.frombuffer(parts[0], "<f8").reshape(tally_shape(layout, position))
    if not ((tally >= 0) & (tally < 2**53)).all():
        raise ValueError("a count of divergences is impossible")
    return tally.astype(np.int64)


def _decode_anchors(parts: list[bytes], layout: Layout, position: int) -> Anchors | None:
    if not parts:
        return None
    moves = int.from_bytes(parts[0], "little")
    keys = np.frombuffer(parts[1], "<u8").reshape(WINDOW + layout.ensemble)
    table = np.frombuffer(parts[2], ANCHOR)
    counts_are_possible = ((table["count"] >= 1) & (table["count"] <= moves)).all()
    if moves > position * layout.ensemble or len(table) > MAX_ANCHORS or not counts_are_possible:
        raise ValueError("the anchors are impossible")
    return Anchors(table, last_step=keys[WINDOW:], last_moves=keys[:WINDOW], moves=moves)


def _decode_walkers(
    fields: Mapping[str, bytes], layout: Layout, position: int, whole: bool
) -> WalkerMeans | None:
    parts = unpack(fields["walkers"])
    if not parts:
        return None

    def means(data: bytes) -> Array:
        return np.frombuffer(data, "<f8").reshape(layout.ensemble, layout.width)

    since = int.from_bytes(parts[0], "little")
    if since > position:
        raise ValueError("the walkers' record begins after the chain ends")
    numbers = recorded_periods(since, position) if whole else ()
    return WalkerMeans(since, {i: means(unpack(fields[f"walkers:{i}"])[0]) for i in numbers}, means(parts[1]))

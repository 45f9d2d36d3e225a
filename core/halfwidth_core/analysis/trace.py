"""Each chain's course as quantile bands, and its histogram. Their size doesn't grow with the run."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from halfwidth_core.analysis.intervals import finite_or_none
from halfwidth_core.analysis.points import Distribution, Points, join_points
from halfwidth_core.analysis.pool import Pool
from halfwidth_core.analysis.run_chains import RunChains
from halfwidth_core.analysis.track import Stretch, Track
from halfwidth_core.arrays import Array
from halfwidth_core.models.views import Band, ChainTrace, ParameterTrace, Trace

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
MAX_CHAINS = 32
_BANDS = 64
_BINS = 48


@np.errstate(all="ignore")
def trace(run: RunChains, columns: Sequence[int]) -> Trace:
    found = {i: ParameterTrace(name=run.spec.parameters[i], edges=[], chains=[]) for i in columns}
    for group in run.groups(columns) if run.started else ():
        whole = Pool([Stretch(run.layout, chain, group) for chain in run.started[:MAX_CHAINS]])
        for row, column in enumerate(run.layout.groups[group].columns or ()):
            if column in found and not whole.broken[row]:
                _fill(found[column], run, whole.tracks, row)
    return Trace(levels=list(LEVELS), chains=len(run.started), parameters=list(found.values()))


def _fill(found: ParameterTrace, run: RunChains, tracks: Sequence[Track], row: int) -> None:
    own = [_one_row(track.points, row) for track in tracks]
    kept = [
        points.nodes(
            int(track.nodes.ends.searchsorted(run.dropped[track.name], "right")), len(track.nodes.ends)
        )
        for track, points in zip(tracks, own, strict=True)
    ]
    edges = _edges(Distribution(join_points(kept)))
    found.edges = edges.tolist()
    for track, points, settled in zip(tracks, own, kept, strict=True):
        mass = np.ones_like(settled.values[0]) if settled.mass is None else settled.mass[0]
        shares = np.histogram(settled.values[0], edges, weights=mass)[0] / mass.sum() if len(edges) else edges
        found.chains.append(
            ChainTrace(
                name=track.name,
                burn_in=run.spec.fixed_burn_in + run.dropped[track.name],
                bands=_bands(track, points, run.spec.fixed_burn_in),
                density=finite_or_none(shares / np.diff(edges)),
            )
        )


def _one_row(points: Points, row: int) -> Points:
    return replace(
        points, values=points.values[[row]], mass=None if points.mass is None else points.mass[[row]]
    )


def _edges(distribution: Distribution) -> Array:
    low, high = (float(distribution.quantile(level)[0]) for level in (0.005, 0.995))
    if low == high:
        low, high = distribution.values[0, [0, -1]].tolist()
    if high - low < _BINS and not (distribution.values % 1).any():
        edges: Array = np.arange(low - 0.5, high + 1)
    else:
        edges = 2 * np.linspace(low / 2, high / 2, _BINS + 1)
    return edges if low < high and len(edges) > 1 and (np.diff(edges) > 0).all() else np.empty(0)


def _bands(track: Track, points: Points, before: int) -> list[Band]:
    length = track.grid * -(-track.steps // (_BANDS * track.grid))
    steps = [*range(0, max(1, track.steps - length // 2), length), track.steps]
    nodes = track.nodes.ends.searchsorted(steps, "right").tolist()
    bands = []
    for (start, end), span in zip(pairwise(steps), pairwise(nodes), strict=True):
        inside = Distribution(points.nodes(*span))
        quantiles = finite_or_none([inside.quantile(level) for level in LEVELS])
        bands.append(Band(start=before + start, end=before + end, quantiles=quantiles))
    return bands

"""Signs that the draws don't yet come from one distribution, which a variance or R-hat alone can miss."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import special

from halfwidth_core.analysis.diagnostics.burn_in import Head, find_head, may_start_far, threshold
from halfwidth_core.analysis.diagnostics.departures import find_departures
from halfwidth_core.analysis.diagnostics.pooled_start import pooled_starts, tolerable_bias
from halfwidth_core.analysis.diagnostics.rounding import rounding_grid
from halfwidth_core.analysis.diagnostics.visits import find_few_visits
from halfwidth_core.analysis.pool import Pool
from halfwidth_core.analysis.track import Track
from halfwidth_core.arrays import Array
from halfwidth_core.estimators.pilot import pilot
from halfwidth_core.models.summary import Symptom

_MIN_STEPS = 100


def find_symptoms(pool: Pool, parameters: int, tails: bool = False) -> list[list[Symptom]]:
    """For each column, at most one symptom of each kind.

    `parameters` counts the run's columns. `tails` says whether sds or quantiles are targets.
    """
    rare = dict(find_few_visits(pool))
    # In a column that seldom moves, each visit would pass for a start or a departure.
    excursions = [*_transients(pool, parameters, tails), *find_departures(pool, parameters)]
    symptoms = [
        *_stuck(pool),
        *((i, symptom) for i, symptom in excursions if i not in rare),
        *_disagreements(pool, parameters),
        *rare.items(),
        *_coarse_rounding(pool),
    ]
    found: list[dict[str, Symptom]] = [{} for _ in pool.mean]
    for i, symptom in symptoms:
        if not pool.constant[i] and not pool.broken[i]:
            found[i].setdefault(symptom.code, symptom)
    return [list(each.values()) for each in found]


def _still(track: Track) -> Array:
    """Whether each segment has nothing but the value that the one before it had."""
    means = track.grid_means
    still: Array = np.abs(np.diff(means)) < 1e-13
    if track.ensemble == 1:
        if track.stacks:
            flat = (track.stacks[0].moments.low == track.stacks[0].moments.high).T
        else:
            draws = track.values[:, : means.shape[1] * track.grid].reshape(*means.shape, -1)
            flat = (draws == draws[..., :1]).all(-1)
        still &= flat[:, 1:]
    return still


def _stuck(pool: Pool) -> Iterator[tuple[int, Symptom]]:
    """A chain has stayed put for four times as long as any chain ever did and then moved on."""
    tracks = [track for track in pool.tracks if track.steps >= _MIN_STEPS]
    ending = [np.abs(np.diff(track.grid_means[:, -4:])).max(-1) < 1e-13 for track in tracks]
    suspects = np.flatnonzero(np.any(ending, axis=0) & ~pool.constant).tolist() if tracks else []
    still = [_still(track) for track in tracks] if suspects else []
    for i in suspects:
        holds = [np.diff(np.flatnonzero(np.r_[True, ~flags[i], True])) for flags in still]
        for track, own in zip(tracks, holds, strict=True):
            held = int(own[-1]) * track.grid
            ended = [int(each[:-1].max(initial=0)) * t.grid for t, each in zip(tracks, holds, strict=True)]
            longest = max(track.grid, *ended)
            if held >= max(_MIN_STEPS, 4 * longest) and held * _rarity(pool, track, i, held) >= 4 * longest:
                yield i, Symptom(code="stuck_chain", chain=track.name)
                break


def _rarity(pool: Pool, track: Track, i: int, held: int) -> float:
    """The share of other draws that differ from the held value: a discrete one may rest at its mode."""
    if track.ensemble > 1:
        return 1
    value = pool.located(track.grid_means[:, -1])
    margin = 1e-9 * pool.frame.unit
    there = (pool.distribution.cdf(value + margin) - pool.distribution.cdf(value - margin))[i]
    # The hold may have begun anywhere in the segment before it, and goes on past the last whole one.
    others = pool.steps - held - track.grid - track.steps % track.grid
    return float((1 - there) * pool.steps / max(others, 1))


def _transients(pool: Pool, parameters: int, tails: bool) -> Iterator[tuple[int, Symptom]]:
    """The start biases the estimates: that of one chain, or those of all together, each too small to see."""
    if pool.steps < _MIN_STEPS:
        return
    starts = list(pooled_starts(pool, parameters, tails))
    found = list(_own_transients(pool, parameters))
    for start in starts:
        found += [(i, None) for i in np.flatnonzero(start.bias > tolerable_bias(len(pool.tracks))).tolist()]
    for i, chain in found:
        yield i, Symptom(code="transient", chain=chain, detail={"young": True} if starts[0].young[i] else {})


def _own_transients(pool: Pool, parameters: int) -> Iterator[tuple[int, str | None]]:
    """Chains start far from where they settle, and one or all move the pooled mean by more than an MCSE."""
    limit = threshold(parameters * len(pool.tracks)) + 1
    tracks = [track for track in pool.tracks if track.steps >= _MIN_STEPS and may_start_far(track, limit)]
    if not tracks:
        return
    heads = Head(*np.stack([find_head(track) for track in tracks], axis=1))
    excess = np.where((heads.score > limit) & (heads.first > limit), heads.excess, 0)
    bias = np.maximum(np.abs(excess), np.abs(excess.sum(0)))
    matters = (excess != 0) & (bias > np.sqrt(heads.variance * pool.steps))
    for i in np.flatnonzero(matters.any(0)).tolist():
        yield i, tracks[np.abs(excess * matters)[:, i].argmax()].name


def _disagreements(pool: Pool, parameters: int) -> Iterator[tuple[int, Symptom]]:
    """A chain's mean lies further from the others' than the variation within chains can explain."""
    if len(pool.tracks) < 2:
        return
    within = pilot(pool.series_about([track.mean for track in pool.tracks]))
    limit = -special.stdtrit(within.dof, 1e-5 / (parameters * len(pool.tracks)))
    # A sum of few independent draws is far from normal, so only chains of some length are judged.
    shortest = np.maximum(_MIN_STEPS, 20 * within.value / pool.variance)
    scores = np.array(
        [
            np.abs(track.mean - pool.mean)
            * (track.weight / pool.weight * pool.steps)
            / np.sqrt(within.value * track.steps * (1 - track.steps / pool.steps))
            * (track.steps >= shortest)
            for track in pool.tracks
        ]
    )
    for i in np.flatnonzero(scores.max(0) > limit).tolist():
        yield i, Symptom(code="chains_disagree", chain=pool.tracks[scores[:, i].argmax()].name)


def _coarse_rounding(pool: Pool) -> Iterator[tuple[int, Symptom]]:
    """The values were rounded to a step of more than two MCSEs, so rounding moves a draw by more than one."""
    values = pool.rough_distribution.values
    gaps = np.diff(values)
    # On so coarse a grid most draws are ties, which spares nearly every column the closer look.
    suspects = np.flatnonzero(((gaps == 0).sum(-1) > gaps.shape[1] / 2) & gaps.any(-1) & ~pool.constant)
    grids = {i: grid for i in suspects.tolist() if (grid := rounding_grid(np.unique(values[i])))}
    if not grids:
        return
    columns = np.array(list(grids))
    mcses = np.sqrt(pilot(pool.series.take(columns)).value / pool.steps)
    for (i, grid), mcse in zip(grids.items(), mcses.tolist(), strict=True):
        step = grid.step / pool.frame.unit[i]
        # Rounding errors cancel in the mean, up to about this much where the density has an edge.
        bias = step**2 / (12 * np.sqrt(pool.variance[i]))
        if step > 2 * mcse:
            detail = {"step": grid.step, "certain": grid.certain, "biases_mean": bool(bias > mcse / 2)}
            yield i, Symptom(code="coarse_rounding", detail=detail)


def identical_chains(pool: Pool) -> tuple[str, str] | None:
    """Two chains that hold the same draws, as samplers with one seed do."""
    series = pool.series
    long = [i for i, cells in enumerate(series.cells) if cells.shape[1] >= 64]
    if len(long) < 2:
        return None
    end = min(series.cells[i].shape[1] for i in long)
    windows = [series.cells[i][:, max(end // 2, end - 512) : end] for i in long]
    mixer = np.sin(np.arange(1, windows[0].size + 1) ** 2.0)
    order = np.argsort([window.ravel() @ mixer for window in windows]).tolist()
    for first, second in pairwise(order):
        noise = 1e-9 * series.resolution
        moves = (np.abs(np.diff(windows[first])) > noise).any(0).sum()
        if moves >= 16 and np.abs(windows[first] - windows[second]).max() < noise:
            return pool.tracks[long[min(first, second)]].name, pool.tracks[long[max(first, second)]].name
    return None

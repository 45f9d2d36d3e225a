"""The classic potential scale reduction factors. They need two chains, and no rule depends on them."""

import numpy as np

from halfwidth_core.analysis.points import Distribution
from halfwidth_core.analysis.pool import Pool
from halfwidth_core.analysis.track import Track
from halfwidth_core.arrays import Array


def _compared(pool: Pool) -> tuple[list[Track], float]:
    """The chains that have a variance, and their harmonic mean length, which stands for n."""
    tracks = [track for track in pool.tracks if track.steps > 1 and track.weight**2 > track.weight_squares]
    return tracks, len(tracks) / sum(1 / (track.steps * track.ensemble) for track in tracks) if tracks else 0


def _divisor(track: Track) -> float:
    return track.weight - track.weight_squares / track.weight


def gelman_rubin(pool: Pool) -> Array:
    """Gelman and Rubin (1992), with Brooks and Gelman's (d + 3) / (d + 1), as in R's coda."""
    tracks, n = _compared(pool)
    m = len(tracks)
    if m < 2:
        return np.full_like(pool.mean, np.nan)
    variances = np.array([track.squares / _divisor(track) for track in tracks])
    gaps = np.array([track.mean for track in tracks])
    gaps -= gaps.mean(0)
    within, between, grown = variances.mean(0), n * gaps.var(0, ddof=1), 1 + 1 / m
    pooled = ((n - 1) * within + grown * between) / n
    together = n / m * ((variances - within) * gaps**2).sum(0) / (m - 1)
    noise = (n - 1) ** 2 * variances.var(0, ddof=1) / m + 2 * (grown * between) ** 2 / (m - 1)
    dof = 2 * pooled**2 * n**2 / (noise + 2 * (n - 1) * grown * together)
    return np.asarray(np.sqrt((1 + 2 / (dof + 1)) * pooled / within))


def brooks_gelman(pool: Pool) -> Array:
    """Brooks and Gelman (1998): the pooled 80% interval's width over the mean width of the chains' own."""
    tracks, _ = _compared(pool)
    if len(tracks) < 2:
        return np.full_like(pool.mean, np.nan)

    def width(distribution: Distribution) -> Array:
        return distribution.quantile(0.9) / 2 - distribution.quantile(0.1) / 2

    return np.asarray(
        width(pool.rough_distribution)
        / np.mean([width(Distribution(t.rough_points)) for t in tracks], axis=0)
    )


def multivariate_scale_reduction(pool: Pool, directions: Array) -> float:
    """Brooks and Gelman (1998): √((n - 1) / n + (1 + 1/m)·λ), with λ the largest eigenvalue of W⁻¹B / n."""
    tracks, n = _compared(pool)
    if len(tracks) < 2:
        return np.nan
    within = directions @ np.mean([track.cross / _divisor(track) for track in tracks], axis=0) @ directions.T
    between = np.atleast_2d(np.cov(directions @ np.array([track.mean for track in tracks]).T))
    scales, axes = np.linalg.eigh(within)
    if not scales[0] > 1e-12:
        return np.nan
    white = axes / np.sqrt(scales)
    largest = np.linalg.eigvalsh(white.T @ between @ white)[-1]
    return float(np.sqrt((n - 1) / n + (1 + 1 / len(tracks)) * largest))

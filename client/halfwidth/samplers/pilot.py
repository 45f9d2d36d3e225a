"""A pilot run that finds where a target lies and how it is spread. Its draws are never reported."""

import math

import numpy as np

from halfwidth.samplers.arguments import bad_argument
from halfwidth.samplers.density import Density
from halfwidth_core.arrays import Array

_ROUNDS = [100] * 30 + [200, 400, 800, 1600]
"""Steps for each parameter."""
_WIDEST = 1e30


def walk_factor(width: int) -> float:
    """The best step of a random walk, in posterior sds (Roberts, Gelman and Gilks 1997)."""
    return 2.38 / math.sqrt(width)


def explore(density: Density, start: Array) -> tuple[Array, Array]:
    """The target's mean and a root of its covariance, roughly. Each round's spread scales the next round."""
    rng, width = np.random.default_rng(0), len(start)
    point, height = start, density.at(start[None])[0]
    centre, root = None, np.eye(width) / 10
    for length in _ROUNDS:
        z = walk_factor(width) * rng.standard_normal((length * width, width))
        path = density.walk(point, height, z @ root.T, rng)
        point, height = path.points[-1], path.heights[-1]
        if np.diff(path.points, axis=0).any(1).sum() < 5 * width:
            root = root / 4
            continue
        centre = path.points.mean(0)
        white = np.linalg.solve(root, (path.points - centre).T)
        # Some of the old shape is kept, so that a direction which one round missed doesn't collapse.
        kept = min(0.5, 2 * width / length)
        root = root @ np.linalg.cholesky((1 - kept) * white @ white.T / len(z) + kept * np.eye(width))
        if np.abs(root).max() > _WIDEST:
            raise bad_argument("the pilot run drifted without bound: the target may be improper")
    if centre is None:
        raise bad_argument(
            f"the pilot run couldn't move from {start}: the log density must be finite around that point"
        )
    return centre, root

"""A pilot run that finds where a target lies and how it is spread. Its draws are never reported."""

import math

import numpy as np

from halfwidth.samplers.arguments import bad_argument
from halfwidth.samplers.density import Density
from halfwidth_core.arrays import Array

_ROUND_LENGTHS = [100] * 30 + [200, 400, 800, 1600]
"""Each round's steps for each parameter. Many short rounds find the scale, and a few long ones refine it."""
_MAX_SPREAD = 1e30
"""A spread beyond this is taken as the sign of an improper target."""


def optimal_step_size(width: int) -> float:
    """Return a random walk's best step in `width` dimensions, in sds (Roberts, Gelman and Gilks 1997)."""
    return 2.38 / math.sqrt(width)


def fit_pilot(density: Density, start: Array) -> tuple[Array, Array]:
    """Return rough estimates of the target's mean, and of a matrix L such that LLᵀ is its covariance.

    A random walk runs in rounds, and the covariance of each round's draws shapes the next round's steps.
    The seed is fixed, so the same target always gives the same sampler.

    Raises:
        InputError: The walk never moves, or it drifts without bound.
    """
    rng = np.random.default_rng(0)
    width = len(start)
    state = start, density.at(start[None])[0]
    centre = None
    root = np.eye(width) / 10
    for length in _ROUND_LENGTHS:
        z = optimal_step_size(width) * rng.standard_normal((length * width, width))
        path = density.walk(*state, z @ root.T, rng)
        state = path.points[-1], path.log_densities[-1]
        accepted = np.diff(path.points, axis=0).any(1).sum()
        if accepted < 5 * width:
            # Too few moves to estimate a covariance: the steps are too long.
            root = root / 4
            continue
        centre = path.points.mean(0)
        whitened = np.linalg.solve(root, (path.points - centre).T)
        # Some of the old shape is kept, so that a direction which one round missed doesn't collapse.
        kept = min(0.5, 2 * width / length)
        root = root @ np.linalg.cholesky((1 - kept) * whitened @ whitened.T / len(z) + kept * np.eye(width))
        if np.abs(root).max() > _MAX_SPREAD:
            raise bad_argument("the pilot run drifted without bound: the target may be improper")
    if centre is None:
        raise bad_argument(
            f"the pilot run couldn't move from {start}: the log density must be finite around that point"
        )
    return centre, root

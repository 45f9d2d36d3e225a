"""Random walks on three distributions whose answers are known.

They are the test cases of Dellaportas, Kontoyiannis and Tsourti (2009) for control variates.
"""

import math

from halfwidth.samplers.arguments import between
from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.walk import Proposal, RandomWalk
from halfwidth_core.arrays import Array


@compiled
def _normal(x: Array, variance: float) -> float:
    """The log density of N(0, variance), up to a constant."""
    return float(-(x[0] ** 2) / variance / 2)


@compiled
def _poisson(x: Array, mean: float) -> float:
    """The log probability under Poisson(mean), up to a constant."""
    return float(x[0] * math.log(mean) - math.lgamma(x[0] + 1)) if x[0] >= 0 else -math.inf


@compiled
def _student(x: Array, df: float) -> float:
    """The log density of Student's t, up to a constant."""
    return -(df + 1) / 2 * math.log1p(x[0] ** 2 / df)


def normal_walk(
    variance: float = 10, *, proposal: Proposal = "normal", scale: float | None = None, df: float = 3
) -> RandomWalk:
    """Build a random walk on a normal distribution with mean 0.

    Args:
        variance: The target's variance.
        proposal: The shape of a step, as for `RandomWalk`.
        scale: The size of a step. By default, four of the target's standard deviations.
        df: The degrees of freedom of `"t"` steps.

    Returns:
        A `RandomWalk` with one parameter, `x`.

    Raises:
        InputError: A number isn't positive, or the proposal is unknown.
    """
    args = (between("variance", variance),)
    scale = 4 * math.sqrt(variance) if scale is None else scale
    return RandomWalk(_normal, 0, proposal=proposal, scale=scale, df=df, args=args)


def poisson_walk(mean: float = 10, *, scale: int = 15) -> RandomWalk:
    """Build a random walk with integer steps on a Poisson distribution.

    Args:
        mean: The target's mean.
        scale: The longest step.

    Returns:
        A `RandomWalk` with one parameter, `x`.

    Raises:
        InputError: `mean` isn't positive, or `scale` isn't a whole number from 1 to a million.
    """
    args = (between("mean", mean),)
    return RandomWalk(_poisson, round(mean), proposal="discrete", scale=scale, args=args)


def student_walk(
    target_df: float = 7, *, proposal: Proposal = "t", scale: float = 2.5, df: float = 1
) -> RandomWalk:
    """Build a random walk on Student's t.

    The steps are Cauchy by default, since a heavy-tailed target needs heavy-tailed steps (Jarner and Roberts
    2007).

    Args:
        target_df: The target's degrees of freedom.
        proposal: The shape of a step, as for `RandomWalk`.
        scale: The size of a step.
        df: The degrees of freedom of `"t"` steps.

    Returns:
        A `RandomWalk` with one parameter, `x`.

    Raises:
        InputError: A number isn't positive, or the proposal is unknown.
    """
    args = (between("target_df", target_df),)
    return RandomWalk(_student, 0, proposal=proposal, scale=scale, df=df, args=args)

"""Random walks on three distributions whose answers are known."""

import math

from halfwidth.samplers.arguments import between
from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.walk import Proposal, RandomWalk
from halfwidth_core.arrays import Array


@compiled
def _normal(x: Array, variance: float) -> float:
    return float(-(x[0] ** 2) / variance / 2)


@compiled
def _poisson(x: Array, mean: float) -> float:
    return float(x[0] * math.log(mean) - math.lgamma(x[0] + 1)) if x[0] >= 0 else -math.inf


@compiled
def _student(x: Array, df: float) -> float:
    return -(df + 1) / 2 * math.log1p(x[0] ** 2 / df)


def normal_walk(
    variance: float = 10, *, proposal: Proposal = "normal", scale: float | None = None, df: float = 3
) -> RandomWalk:
    """On N(0, `variance`). The scale is four sds by default. The keywords are `RandomWalk`'s."""
    args = (between("variance", variance),)
    scale = 4 * math.sqrt(variance) if scale is None else scale
    return RandomWalk(_normal, 0, proposal=proposal, scale=scale, df=df, args=args)


def poisson_walk(mean: float = 10, *, scale: int = 15) -> RandomWalk:
    """On Poisson(`mean`), with discrete steps of at most `scale`."""
    args = (between("mean", mean),)
    return RandomWalk(_poisson, round(mean), proposal="discrete", scale=scale, args=args)


def student_walk(
    target_df: float = 7, *, proposal: Proposal = "t", scale: float = 2.5, df: float = 1
) -> RandomWalk:
    """On Student's t. The steps are Cauchy by default, as a heavy tail needs (Jarner and Roberts 2007)."""
    args = (between("target_df", target_df),)
    return RandomWalk(_student, 0, proposal=proposal, scale=scale, df=df, args=args)

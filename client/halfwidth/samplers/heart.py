"""The heart-transplant survival model (Albert 2007), by random-walk Metropolis on the log scale.

A patient's hazard is η ~ Gamma(p, rate = λ), and τ·η after a transplant. With η integrated out, one who lived
y days before a transplant and z after it adds to the likelihood

    (λ / (λ + y + τz))^p,    times p / (λ + y + τz) if they died, and times τ if that was after a transplant.

The prior on (τ, λ, p) is flat. The posterior is improper far out, where p or τ is huge or λ tiny, so
the prior is cut off there, and data for which the cut would matter are refused.
"""

import math
import os
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.data import bad_data, binary, columns_of, read_columns
from halfwidth.samplers.walk import RandomWalk
from halfwidth_core.arrays import Array

_CUTS = np.log([[1e-20, 1e-8, 1e-20], [1000, 1e20, 20]])
"""The least and the most of φ = log(τ, λ, p), with λ in units of the mean time."""
_LEAST_FALL = 8
"""From the mode to the cut, in log density, for the cut to make no difference."""


@compiled
def _log_density(phi: Array, patients: Array, cuts: Array) -> float:
    """The columns of `patients` are y, z, died and transplanted."""
    for j in range(3):
        if not cuts[0, j] <= phi[j] <= cuts[1, j]:
            return -math.inf
    tau, scale, p = math.exp(phi[0]), math.exp(phi[1]), math.exp(phi[2])
    total = phi[0] + phi[1] + phi[2]
    for i in range(len(patients)):
        died = patients[i, 2]
        exposure = math.log(scale + patients[i, 0] + tau * patients[i, 1])
        total += p * (phi[1] - exposure) + died * (phi[2] + patients[i, 3] * phi[0] - exposure)
    return float(total)


def _mode(patients: Array, cuts: Array) -> Array:
    from scipy.optimize import minimize

    def cost(phi: Array) -> float:
        return -_log_density(phi, patients, cuts)

    def highest(within: Array) -> tuple[Array, float]:
        start = np.clip([0, cuts[0, 1] - _CUTS[0, 1], 0], *within)
        found = minimize(cost, start, bounds=within.T.tolist())
        return found.x, -found.fun

    mode, height = highest(cuts)
    for j, side, name, cause in (
        (0, 1, "tau", "there are too few transplants"),
        (2, 1, "p", "the times are too few, or too like those of patients with one common hazard"),
        (1, 0, "lambda", "too many deaths are at time 0"),
    ):
        face = cuts.copy()
        face[:, j] = cuts[side, j]
        if highest(face)[1] > height - _LEAST_FALL:
            raise bad_data(f"the data don't bound {name}, so a flat prior gives no posterior: {cause}")
    return mode


class Heart(RandomWalk):
    """The parameters are `log_tau`, `log_lambda` and `log_p`.

    Args:
        survival: Each patient's time, counted from the transplant if there was one.
        transplant: 1 if there was one.
        wait: The time until it.
        censored: 1 if the patient was still alive.
    """

    def __init__(
        self, survival: ArrayLike, transplant: ArrayLike, wait: ArrayLike, censored: ArrayLike
    ) -> None:
        given = {"survival": survival, "transplant": transplant, "wait": wait, "censored": censored}
        time, treated, waited, alive = columns_of(given)
        treated, alive = binary("transplant", treated), binary("the censoring state", alive)
        for row in np.flatnonzero((time < 0) | (waited < 0))[:1]:
            raise bad_data(f"times can't be negative, but case {row + 1} has {min(time[row], waited[row]):g}")
        patients = np.column_stack([np.where(treated, waited, time), treated * time, 1 - alive, treated])
        if alive.all() or not patients[:, :2].any():
            raise bad_data(
                "every patient is censored, or every time is 0, so a flat prior gives no posterior"
            )
        args = patients, _CUTS + np.log([1, patients[:, :2].sum(1).mean(), 1])
        super().__init__(_log_density, _mode(*args), parameters=["log_tau", "log_lambda", "log_p"], args=args)

    @classmethod
    def from_csv(cls, path: str | os.PathLike[str]) -> Self:
        """From a file with the columns `survtime`, `transplant`, `timetotransplant` and `state`."""
        names = ["survtime", "transplant", "timetotransplant", "state"]
        return cls(*map(read_columns(path, names, only=True).__getitem__, names))

    @classmethod
    def simulated(cls, seed: int = 0) -> Self:
        """With 120 patients followed for 1,500 days, from τ = 1, λ = 30 and p = 0.5."""
        rng = np.random.default_rng(seed)
        life, wait = rng.exponential(1 / rng.gamma(0.5, 1 / 30, 120)), rng.exponential(40, 120)
        seen = np.minimum(life, 1500)
        transplant = wait < seen
        return cls(seen - transplant * wait, transplant, transplant * wait, life > 1500)

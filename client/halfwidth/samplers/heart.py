"""The heart-transplant survival model (Albert 2007), by random-walk Metropolis on the log scale.

A patient's hazard is η ~ Gamma(p, rate = λ), and τ·η after a transplant. With η integrated out, one who lived
y days before a transplant and z after it adds to the likelihood

    (λ / (λ + y + τz))^p,    times p / (λ + y + τz) if they died, and times τ if that was after a transplant.

The prior on (τ, λ, p) is flat. The posterior is improper far out, where p or τ is huge or λ tiny, so
the prior is cut off there, and data for which the cut would matter are refused.
"""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.data import FilePath, bad_data, binary_column, checked_columns, read_columns
from halfwidth.samplers.walk import RandomWalk
from halfwidth_core.arrays import Array

_BOUNDS = np.log([[1e-20, 1e-8, 1e-20], [1000, 1e20, 20]])
"""Where the prior is cut off: lower, then upper bounds on φ = log(τ, λ, p). λ is in mean times."""
_MIN_FALL = 8
"""How far the log density must fall from the mode to a bound, for the bound to make no difference."""


@compiled
def _log_density(phi: Array, patients: Array, bounds: Array) -> float:
    """The log posterior of φ = log(τ, λ, p). The columns of `patients` are y, z, died and transplanted."""
    for j in range(3):
        if not bounds[0, j] <= phi[j] <= bounds[1, j]:
            return -math.inf
    log_tau, log_rate, log_p = phi[0], phi[1], phi[2]
    tau = math.exp(log_tau)
    rate = math.exp(log_rate)
    p = math.exp(log_p)
    total = log_tau + log_rate + log_p  # The Jacobian of the log scale.
    for i in range(len(patients)):
        y = patients[i, 0]
        z = patients[i, 1]
        died = patients[i, 2]
        transplanted = patients[i, 3]
        log_exposure = math.log(rate + y + tau * z)
        total += p * (log_rate - log_exposure) + died * (log_p + transplanted * log_tau - log_exposure)
    return float(total)


def _mode(patients: Array, bounds: Array) -> Array:
    """Return the posterior mode of φ. Refuse data whose posterior is still high at one of the bounds."""
    from scipy.optimize import minimize

    def cost(phi: Array) -> float:
        return -_log_density(phi, patients, bounds)

    def maximise(within: Array) -> tuple[Array, float]:
        # Start from τ = p = 1, and λ = the mean time.
        start = np.clip([0, bounds[0, 1] - _BOUNDS[0, 1], 0], *within)
        result = minimize(cost, start, bounds=within.T.tolist())
        return result.x, -result.fun

    mode, peak = maximise(bounds)
    # j is a coordinate of φ. Side 0 is its lower bound, and side 1 its upper bound.
    for j, side, name, cause in (
        (0, 1, "tau", "there are too few transplants"),
        (2, 1, "p", "the times are too few, or too like those of patients with one common hazard"),
        (1, 0, "lambda", "too many deaths are at time 0"),
    ):
        face = bounds.copy()
        face[:, j] = bounds[side, j]
        if maximise(face)[1] > peak - _MIN_FALL:
            raise bad_data(f"the data don't bound {name}, so a flat prior gives no posterior: {cause}")
    return mode


class Heart(RandomWalk):
    """Random-walk Metropolis for the heart-transplant survival model (Albert 2007), under a flat prior.

    A patient's hazard is Gamma(p, rate = λ), and a transplant multiplies it by τ. The parameters are
    `log_tau`, `log_lambda` and `log_p`.

    Args:
        survival: Each patient's time, counted from the transplant if there was one.
        transplant: 1 if the patient had a transplant, and otherwise 0.
        wait: The time until the transplant.
        censored: 1 if the patient was still alive, and otherwise 0.

    Raises:
        InputError: A value is missing or out of range, or the data give no posterior under a flat prior.
    """

    def __init__(
        self, survival: ArrayLike, transplant: ArrayLike, wait: ArrayLike, censored: ArrayLike
    ) -> None:
        given = {"survival": survival, "transplant": transplant, "wait": wait, "censored": censored}
        time, treated, waited, alive = checked_columns(given)
        treated = binary_column("transplant", treated)
        alive = binary_column("the censoring state", alive)
        for row in np.flatnonzero((time < 0) | (waited < 0))[:1]:
            raise bad_data(f"times can't be negative, but case {row + 1} has {min(time[row], waited[row]):g}")
        before = np.where(treated, waited, time)
        after = treated * time
        patients = np.column_stack([before, after, 1 - alive, treated])
        if alive.all() or not patients[:, :2].any():
            raise bad_data(
                "every patient is censored, or every time is 0, so a flat prior gives no posterior"
            )
        mean_time = patients[:, :2].sum(1).mean()
        args = patients, _BOUNDS + np.log([1, mean_time, 1])
        super().__init__(_log_density, _mode(*args), parameters=["log_tau", "log_lambda", "log_p"], args=args)

    @classmethod
    def from_csv(cls, path: FilePath) -> Self:
        """Build the sampler from the CSV file at `path`.

        It needs the columns `survtime`, `transplant`, `timetotransplant` and `state` (1 is censored).
        """
        names = ["survtime", "transplant", "timetotransplant", "state"]
        columns = read_columns(path, names, only=True)
        return cls(*(columns[name] for name in names))

    @classmethod
    def simulated(cls, seed: int = 0) -> Self:
        """Build the sampler on 120 patients, simulated with `seed` from τ = 1, λ = 30 and p = 0.5."""
        rng = np.random.default_rng(seed)
        life = rng.exponential(1 / rng.gamma(0.5, 1 / 30, 120))
        wait = rng.exponential(40, 120)
        followed = np.minimum(life, 1500)
        transplant = wait < followed
        return cls(followed - transplant * wait, transplant, transplant * wait, life > 1500)

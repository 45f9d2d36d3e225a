"""Gibbs sampling for y ~ N(Xβ, 1/λ), with the priors β ~ N(b, B⁻¹) and λ ~ Gamma(r1, rate = r2).

    β ~ N(V·(λXᵀy + Bb), V),    V = (λXᵀX + B)⁻¹
    λ ~ Gamma(r1 + n/2, rate = r2 + RSS(β)/2)

For a central λ*, π(β | λ) / π(β | λ*) ∝ exp(-(λ - λ*)·RSS(β)/2). That has a least value where RSS is under a
bound, which gives the deterministic scan its minorization.
"""

import math
import os
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.arguments import bad_argument, finite, one_of
from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.data import bad_data, check_rank, columns_of, read_columns, with_intercept
from halfwidth.samplers.minorization import Regenerating
from halfwidth_core.arrays import Array

_BOTH, _BETA, _LAMBDA = 0, 1, 2


@compiled
def _gibbs(rows: Array, blocks: Array, precision: Array, prior: Array, rate: float) -> None:
    """Rows are (γ, λ), where γ is β less its fit, in coordinates with B = I and XᵀX = diag(`precision`).

    Row 0 is the state. The others come in holding standard normals, and a gamma of rate 1.
    """
    width = len(prior)
    for t in range(1, len(rows)):
        excess = 0.0
        for j in range(width):
            total = 1 + rows[t - 1, width] * precision[j]
            new = prior[j] / total + rows[t, j] / math.sqrt(total)
            rows[t, j] = rows[t - 1, j] if blocks[t - 1] == _LAMBDA else new
            excess += precision[j] * rows[t, j] ** 2
        rows[t, width] = (
            rows[t - 1, width] if blocks[t - 1] == _BETA else rows[t, width] / (rate + excess / 2)
        )


class Prior(NamedTuple):
    mean: Array
    variance: Array
    shape: float
    rate: float


def _least_squares(design: Array, y: Array) -> tuple[Array, Array, float]:
    """The fit, R of X = QR, and the least RSS."""
    basis, triangle = np.linalg.qr(design)
    fit = np.linalg.solve(triangle, basis.T @ y)
    return fit, triangle, float(((y - design @ fit) ** 2).sum())


class _Gibbs(Regenerating):
    def __init__(self, design: Array, y: Array, prior: Prior, random_scan: bool = False) -> None:
        self._fit, triangle, rss = _least_squares(design, y)
        sd = np.sqrt(prior.variance)
        _, lengths, axes = np.linalg.svd(triangle * sd)
        self._precision, self._back = lengths**2, axes * sd
        self._prior = axes @ ((prior.mean - self._fit) / sd)
        self._shape, self._rate = prior.shape + len(y) / 2, prior.rate + rss / 2
        rng = np.random.default_rng(0)
        pilot = self._scan(self.start(rng, 0), np.full(2200, _BOTH), rng)[200:]
        self._central, self._bound = np.median(pilot[:, -1]), np.quantile(self._excess(pilot), 0.9)
        self._random = random_scan

    def start(self, rng: np.random.Generator, chain: int) -> Array:
        """Dispersed: λ is off by a factor of about 10, and β by about 5 sds."""
        typical = self._shape / self._rate
        gamma = 5 * rng.standard_normal(len(self._prior)) / np.sqrt(1 + typical * self._precision)
        return np.append(gamma, typical * 10 ** rng.standard_normal())

    def _scan(self, state: Array, blocks: Array, rng: np.random.Generator) -> Array:
        rows = np.empty((len(blocks) + 1, len(state)))
        rows[0], rows[1:, :-1] = state, rng.standard_normal((len(blocks), len(state) - 1))
        rows[1:, -1] = rng.standard_gamma(self._shape, len(blocks))
        _gibbs(rows, blocks, self._precision, self._prior, self._rate)
        return rows

    def _excess(self, rows: Array) -> Array:
        """RSS less its least value."""
        excess: Array = rows[:, :-1] ** 2 @ self._precision
        return excess

    def _moves(self, state: Array, n: int, rng: np.random.Generator) -> tuple[Array, Array | None, Array]:
        rows = self._scan(
            state, rng.integers(_BETA, _LAMBDA + 1, n) if self._random else np.full(n, _BOTH), rng
        )
        draws = np.column_stack([self._fit + rows[1:, :-1] @ self._back, rows[1:, -1]])
        if self._random:
            return draws, None, rows[-1].copy()
        tilt, excess = (rows[:-1, -1] - self._central) / 2, self._excess(rows[1:])
        chances = np.where(excess <= self._bound, tilt * excess - np.maximum(tilt, 0) * self._bound, -np.inf)
        return draws, chances, rows[-1].copy()


class LinearModel(_Gibbs):
    """The parameters are the intercept `beta0`, the slopes, and the errors' precision `lambda`.

    The priors are empirical Bayes by default, so they use the data a second time. For others, give:

    Args:
        prior_mean: Of each coefficient. By default, its least-squares fit.
        prior_variance: Of each coefficient. By default, the fit's squared standard error.
        precision_prior: λ's shape and rate. By default λ has the mean 1/MSE and the variance 1.
        scan: A random scan updates either β or λ in an iteration, and doesn't mark regenerations.
    """

    def __init__(
        self,
        covariates: ArrayLike,
        response: ArrayLike,
        *,
        prior_mean: ArrayLike | None = None,
        prior_variance: ArrayLike | None = None,
        precision_prior: tuple[float, float] | None = None,
        scan: Literal["deterministic", "random"] = "deterministic",
    ) -> None:
        design, y, usual = _empirical_bayes(covariates, response)
        width = design.shape[1]
        prior = Prior(
            _setting("prior_mean", prior_mean, usual.mean, positive=False),
            _setting("prior_variance", prior_variance, usual.variance),
            *_setting("precision_prior", precision_prior, np.array(usual[2:])),
        )
        super().__init__(design, y, prior, one_of("scan", scan, ("deterministic", "random")) == "random")
        self.parameters = [*(f"beta{j}" for j in range(width)), "lambda"]

    @classmethod
    def hmo(
        cls,
        path: str | os.PathLike[str] | None = None,
        *,
        scan: Literal["deterministic", "random"] = "deterministic",
    ) -> Self:
        """Hodges's (1998) model of `premium` on `expenses_per_admission` and `new_england`.

        Expenses are centred and in thousands, and the prior variances are rounded up to whole numbers.
        Without a file, 341 plans are simulated from β = (165, 3.9, 33) and an error sd of 24.
        """
        if path is None:
            rng = np.random.default_rng(0)
            expenses, region = rng.normal(5300, 850, 341), 1.0 * (rng.random(341) < 0.05)
            premium = rng.normal(165 + 3.9 * (expenses - 5300) / 1000 + 33 * region, 24)
        else:
            names = ["premium", "expenses_per_admission", "new_england"]
            premium, expenses, region = map(read_columns(path, names, only=True).__getitem__, names)
        covariates = np.column_stack([(expenses - expenses.mean()) / 1000, region])
        variance = np.ceil(_empirical_bayes(covariates, premium)[2].variance)
        return cls(covariates, premium, prior_variance=variance, scan=scan)


def _empirical_bayes(covariates: ArrayLike, response: ArrayLike) -> tuple[Array, Array, Prior]:
    (y,) = columns_of({"the response": response})
    design = with_intercept(covariates, len(y))
    if len(y) <= design.shape[1]:
        raise bad_data(f"{len(y)} cases are too few for {design.shape[1]} coefficients")
    check_rank(design)
    fit, triangle, rss = _least_squares(design, y)
    if rss <= 1e-28 * (y @ y):
        raise bad_data("the covariates fit the response exactly, so there is no error variance to estimate")
    mse = rss / (len(y) - len(fit))
    return design, y, Prior(fit, mse * (np.linalg.inv(triangle) ** 2).sum(1), mse**-2, 1 / mse)


def _setting(name: str, given: ArrayLike | None, usual: Array, positive: bool = True) -> Array:
    if given is None:
        return usual
    values = finite(name, given)
    if values.shape not in ((), usual.shape) or (positive and (values <= 0).any()):
        raise bad_argument(f"{name} must be one {'positive ' * positive}number, or {len(usual)} of them")
    return values + np.zeros(len(usual))


class NormalGibbs(_Gibbs):
    """A normal sample's mean `mu` and precision `tau`, with the priors N(0, 10⁶) and Gamma(0.001, 0.001)."""

    def __init__(self, x: ArrayLike) -> None:
        (values,) = columns_of({"x": x})
        if len(values) < 2:
            raise bad_data("x needs at least two values")
        # Beyond this the posterior has a second mode, near μ = 0, and Gibbs never moves between the two.
        if abs(values.mean()) > 2000 * math.sqrt(len(values)):
            raise bad_data(f"the mean of x is {values.mean():g}, far outside the prior N(0, 10⁶): rescale x")
        super().__init__(np.ones((len(values), 1)), values, Prior(np.zeros(1), np.full(1, 1e6), 0.001, 0.001))
        self.parameters = ["mu", "tau"]

    @classmethod
    def from_csv(cls, path: str | os.PathLike[str]) -> Self:
        """From a file with a column `x`."""
        return cls(read_columns(path, ["x"], only=True)["x"])

    @classmethod
    def simulated(cls, seed: int = 0) -> Self:
        """With 30 values from N(10, 2²)."""
        return cls(np.random.default_rng(seed).normal(10, 2, 30))

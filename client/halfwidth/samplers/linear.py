"""Gibbs sampling for y ~ N(Xβ, 1/λ), with the priors β ~ N(b, B⁻¹) and λ ~ Gamma(r1, rate = r2).

RSS(β) is the residual sum of squares of the n cases. The two full conditionals are

    β ~ N(V·(λXᵀy + Bb), V),    V = (λXᵀX + B)⁻¹
    λ ~ Gamma(r1 + n/2, rate = r2 + RSS(β)/2)

For a central λ*, π(β | λ) / π(β | λ*) ∝ exp(-(λ - λ*)·RSS(β)/2). That ratio has a positive minimum on
the set where RSS is below a bound, which gives the deterministic scan its minorization.

The chain runs on γ, which is β less its least-squares fit, in coordinates where B = I and XᵀX is diagonal.
The coordinates of γ are then independent given λ, so a step needs no matrix algebra.
"""

import math
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.arguments import bad_argument, finite_array, one_of
from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.data import (
    FilePath,
    bad_data,
    check_rank,
    checked_columns,
    read_columns,
    with_intercept,
)
from halfwidth.samplers.minorization import Regenerating
from halfwidth_core.arrays import Array

_BOTH, _BETA, _LAMBDA = range(3)
"""What an iteration updates."""

Scan = Literal["deterministic", "random"]


@compiled
def _gibbs(rows: Array, blocks: Array, precision: Array, prior: Array, rate: float) -> None:
    """Turn random numbers into Gibbs draws of (γ, λ), in place.

    Args:
        rows: Row 0 is the state. Each later row holds standard normals, then a gamma variate of rate 1.
        blocks: What each iteration updates.
        precision: The diagonal of XᵀX.
        prior: The prior mean of γ.
        rate: The rate of λ's conditional when γ = 0.
    """
    width = len(prior)
    for t in range(1, len(rows)):
        last_lambda = rows[t - 1, width]
        excess = 0.0
        for j in range(width):
            total_precision = 1 + last_lambda * precision[j]
            new_gamma = prior[j] / total_precision + rows[t, j] / math.sqrt(total_precision)
            rows[t, j] = rows[t - 1, j] if blocks[t - 1] == _LAMBDA else new_gamma
            excess += precision[j] * rows[t, j] ** 2
        rows[t, width] = last_lambda if blocks[t - 1] == _BETA else rows[t, width] / (rate + excess / 2)


class Prior(NamedTuple):
    """Independent normal priors on the coefficients, and the shape and rate of λ's gamma prior."""

    mean: Array
    variance: Array
    shape: float
    rate: float


def _least_squares(design: Array, y: Array) -> tuple[Array, Array, float]:
    """Return the least-squares coefficients, the R of X = QR, and the minimum RSS."""
    basis, triangle = np.linalg.qr(design)
    fit = np.linalg.solve(triangle, basis.T @ y)
    return fit, triangle, float(((y - design @ fit) ** 2).sum())


class _Gibbs(Regenerating):
    """The Gibbs sampler behind `LinearModel` and `NormalGibbs`. A state is (γ, λ).

    Attributes:
        _fit, _back: Give β = _fit + γ·_back.
        _precision: The diagonal of XᵀX in γ's coordinates.
        _prior: The prior mean of γ.
        _shape, _rate: Those of λ's conditional when γ = 0.
        _central, _bound: λ*, and the bound on RSS less its minimum. A pilot run chooses both.
        _random: Whether the scan is random.
    """

    def __init__(self, design: Array, y: Array, prior: Prior, random_scan: bool = False) -> None:
        self._fit, triangle, rss = _least_squares(design, y)
        sd = np.sqrt(prior.variance)
        _, singular_values, axes = np.linalg.svd(triangle * sd)
        self._precision = singular_values**2
        self._back = axes * sd
        self._prior = axes @ ((prior.mean - self._fit) / sd)
        self._shape = prior.shape + len(y) / 2
        self._rate = prior.rate + rss / 2
        rng = np.random.default_rng(0)
        pilot = self._scan(self.start(rng, 0), np.full(2200, _BOTH), rng)[200:]
        self._central = np.median(pilot[:, -1])
        self._bound = np.quantile(self._excess(pilot), 0.9)
        self._random = random_scan

    def start(self, rng: np.random.Generator, chain: int) -> Array:
        """Return a dispersed first state for `chain`, drawn with `rng`.

        λ is off by a factor of about 10, and β by about 5 standard deviations.
        """
        typical_lambda = self._shape / self._rate
        gamma = 5 * rng.standard_normal(len(self._prior)) / np.sqrt(1 + typical_lambda * self._precision)
        return np.append(gamma, typical_lambda * 10 ** rng.standard_normal())

    def _scan(self, state: Array, blocks: Array, rng: np.random.Generator) -> Array:
        """Return `state`, then the state after each of the updates in `blocks`."""
        rows = np.empty((len(blocks) + 1, len(state)))
        rows[0] = state
        rows[1:, :-1] = rng.standard_normal((len(blocks), len(state) - 1))
        rows[1:, -1] = rng.standard_gamma(self._shape, len(blocks))
        _gibbs(rows, blocks, self._precision, self._prior, self._rate)
        return rows

    def _excess(self, rows: Array) -> Array:
        """Return each state's RSS, less the minimum RSS."""
        return np.asarray(rows[:, :-1] ** 2 @ self._precision)

    def _moves(self, state: Array, n: int, rng: np.random.Generator) -> tuple[Array, Array | None, Array]:
        blocks = rng.integers(_BETA, _LAMBDA + 1, n) if self._random else np.full(n, _BOTH)
        rows = self._scan(state, blocks, rng)
        draws = np.column_stack([self._fit + rows[1:, :-1] @ self._back, rows[1:, -1]])
        if self._random:
            return draws, None, rows[-1].copy()
        # The chance is the minimum of exp(-tilt·excess) within the bound, over its value at the new β.
        tilt = (rows[:-1, -1] - self._central) / 2
        excess = self._excess(rows[1:])
        log_chances = tilt * excess - np.maximum(tilt, 0) * self._bound
        return draws, np.where(excess <= self._bound, log_chances, -np.inf), rows[-1].copy()


class LinearModel(_Gibbs):
    """Gibbs sampling for the linear model y ~ N(Xβ, 1/λ), with normal priors on β and a gamma prior on λ.

    The parameters are the intercept `beta0`, the slopes, and the errors' precision `lambda`. The default
    priors are empirical Bayes: they use the data a second time, which narrows the posterior.

    Args:
        covariates: One row for each case, with no column of ones.
        response: One number for each case.
        prior_mean: Each coefficient's prior mean. By default, its least-squares fit.
        prior_variance: Each coefficient's prior variance. By default, the fit's squared standard error.
        precision_prior: λ's shape and rate. By default λ has the mean 1/MSE and the variance 1.
        scan: `"deterministic"` updates β and then λ in each iteration. `"random"` updates one of the two,
            and doesn't mark regenerations.

    Raises:
        InputError: A prior is invalid, a value is missing, the cases are too few, or the covariates are
            collinear or fit the response exactly.
    """

    def __init__(
        self,
        covariates: ArrayLike,
        response: ArrayLike,
        *,
        prior_mean: ArrayLike | None = None,
        prior_variance: ArrayLike | None = None,
        precision_prior: tuple[float, float] | None = None,
        scan: Scan = "deterministic",
    ) -> None:
        design, y, default = _empirical_bayes(covariates, response)
        prior = Prior(
            _prior_values("prior_mean", prior_mean, default.mean, positive=False),
            _prior_values("prior_variance", prior_variance, default.variance),
            *_prior_values("precision_prior", precision_prior, np.array([default.shape, default.rate])),
        )
        one_of("scan", scan, ("deterministic", "random"))
        super().__init__(design, y, prior, random_scan=scan == "random")
        self.parameters = [*(f"beta{j}" for j in range(design.shape[1])), "lambda"]

    @classmethod
    def hmo(cls, path: FilePath | None = None, *, scan: Scan = "deterministic") -> Self:
        """Build the sampler for Hodges's (1998) model of health plans' premiums.

        Expenses are centred and in thousands, and the prior variances are rounded up to whole numbers.

        Args:
            path: A CSV file with the columns `premium`, `expenses_per_admission` and `new_england`. Without
                one, 341 plans are simulated from β = (165, 3.9, 33) and an error sd of 24.
            scan: As for `LinearModel`.
        """
        if path is None:
            rng = np.random.default_rng(0)
            expenses = rng.normal(5300, 850, 341)
            region = 1.0 * (rng.random(341) < 0.05)
            premium = rng.normal(165 + 3.9 * (expenses - 5300) / 1000 + 33 * region, 24)
        else:
            names = ["premium", "expenses_per_admission", "new_england"]
            columns = read_columns(path, names, only=True)
            premium, expenses, region = (columns[name] for name in names)
        covariates = np.column_stack([(expenses - expenses.mean()) / 1000, region])
        _, _, prior = _empirical_bayes(covariates, premium)
        return cls(covariates, premium, prior_variance=np.ceil(prior.variance), scan=scan)


def _empirical_bayes(covariates: ArrayLike, response: ArrayLike) -> tuple[Array, Array, Prior]:
    """Check the data, and return X, y and the default prior, which is centred on the least-squares fit."""
    (y,) = checked_columns({"the response": response})
    design = with_intercept(covariates, len(y))
    if len(y) <= design.shape[1]:
        raise bad_data(f"{len(y)} cases are too few for {design.shape[1]} coefficients")
    check_rank(design)
    fit, triangle, rss = _least_squares(design, y)
    if rss <= 1e-28 * (y @ y):
        raise bad_data("the covariates fit the response exactly, so there is no error variance to estimate")
    mse = rss / (len(y) - len(fit))
    return design, y, Prior(fit, mse * (np.linalg.inv(triangle) ** 2).sum(1), mse**-2, 1 / mse)


def _prior_values(name: str, given: ArrayLike | None, default: Array, positive: bool = True) -> Array:
    """Return the prior setting `given`, checked and in the shape of `default`, or else `default`."""
    if given is None:
        return default
    values = finite_array(name, given)
    if values.shape not in ((), default.shape) or (positive and (values <= 0).any()):
        raise bad_argument(f"{name} must be one {'positive ' * positive}number, or {len(default)} of them")
    return values + np.zeros(len(default))


class NormalGibbs(_Gibbs):
    """Gibbs sampling for a normal sample's mean `mu` and precision `tau`. It marks its regenerations.

    The priors are μ ~ N(0, 10⁶) and τ ~ Gamma(0.001, 0.001). Chains start dispersed, so give a burn-in.

    Args:
        x: The sample.

    Raises:
        InputError: There are fewer than two values, one is missing, or their mean is far outside the prior.

    Example:
        >>> import halfwidth as hw
        >>> sampler = NormalGibbs([9.1, 11.4, 10.2, 8.7, 12.0, 10.9, 9.6])
        >>> result = hw.run_until(sampler, relative=0.1, burn_in=100, seed=1, workers=1)
        >>> round(result.summary.parameters[0].mean.estimate)
        10
    """

    def __init__(self, x: ArrayLike) -> None:
        (values,) = checked_columns({"x": x})
        if len(values) < 2:
            raise bad_data("x needs at least two values")
        # Beyond this the posterior has a second mode, near μ = 0, and Gibbs never moves between the two.
        if abs(values.mean()) > 2000 * math.sqrt(len(values)):
            raise bad_data(f"the mean of x is {values.mean():g}, far outside the prior N(0, 10⁶): rescale x")
        super().__init__(np.ones((len(values), 1)), values, Prior(np.zeros(1), np.full(1, 1e6), 0.001, 0.001))
        self.parameters = ["mu", "tau"]

    @classmethod
    def from_csv(cls, path: FilePath) -> Self:
        """Build the sampler from the column `x` of the CSV file at `path`."""
        return cls(read_columns(path, ["x"], only=True)["x"])

    @classmethod
    def simulated(cls, seed: int = 0) -> Self:
        """Build the sampler on 30 values, simulated with `seed` from N(10, 2²)."""
        return cls(np.random.default_rng(seed).normal(10, 2, 30))

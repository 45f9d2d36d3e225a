"""The summary: estimates with their Monte Carlo errors. An unknown figure is `None`, never 0 or NaN."""

from typing import Any, Literal

from halfwidth_core import display
from halfwidth_core.models.base import Report
from halfwidth_core.models.notes import Note, headline_doubt
from halfwidth_core.models.rule import Estimator

Status = Literal["ok", "too_few_draws", "constant", "non_finite"]
Statistic = Literal["mean", "sd", "quantile"]


class Estimate(Report):
    """A Monte Carlo estimate, and how far it may be from the exact posterior value."""

    estimate: float | None = None
    """The estimate of the posterior value."""
    mcse: float | None = None
    """The Monte Carlo standard error of the estimate."""
    lower: float | None = None
    """The lower end of the confidence interval for the exact posterior value."""
    upper: float | None = None
    """The upper end of that interval."""
    half_width: float | None = None
    """Half the width of that interval."""
    ess: float | None = None
    """The effective sample size: how many independent draws would be as precise."""
    dof: float | None = None
    """Degrees of freedom of the interval's Student t."""
    batch_size: int | None = None
    """The batch size that was used, in iterations."""
    lag1: float | None = None
    """With `batch_means`, the lag-1 autocorrelation of the batches. It should be near 0."""


class QuantileEstimate(Estimate):
    """The estimate of a posterior quantile."""

    q: float
    """The quantile's level, between 0 and 1."""


class ControlledEstimate(Estimate):
    """The estimate of F's mean with control variates, which is the mean of F - θ·(G - PG)."""

    theta: list[float | None] = []
    """The coefficient θ of each control variate."""
    variance_reduction: float | None = None
    """The variance of the plain mean, divided by the variance of this estimate."""


class Credible(Report):
    """A parameter's posterior median and credible intervals. They show its spread, not Monte Carlo error."""

    probability: float
    """The posterior probability that each interval holds."""
    median: float | None = None
    """The posterior median."""
    lower: float | None = None
    """The lower end of the equal-tailed interval, which leaves the same probability on each side."""
    upper: float | None = None
    """The upper end of the equal-tailed interval."""
    hdi_lower: float | None = None
    """The lower end of the highest-density interval (HDI): the shortest one that holds the probability."""
    hdi_upper: float | None = None
    """The upper end of the highest-density interval."""


class Symptom(Report):
    """Evidence that one parameter's draws don't yet come from one distribution."""

    code: str
    """Its kind, such as `stuck_chain`, `chains_disagree`, `transient` or `biased_controls`."""
    chain: str | None = None
    """The chain that shows it, if it is about one chain."""
    detail: dict[str, Any] = {}
    """Figures for the wording of its message. They differ from code to code."""


class ParameterSummary(Report):
    """The estimates and diagnostics of one parameter."""

    name: str
    """The parameter's name."""
    status: Status
    """`ok`, or why the parameter lacks Monte Carlo errors."""
    sd: float | None = None
    """The posterior standard deviation."""
    credible: Credible | None = None
    """The posterior median and credible intervals. Given unless the query turns `credible` off."""
    rhat: float | None = None
    """The larger of the rank-normalised and the folded split R-hat."""
    gelman_rubin: float | None = None
    """The classic potential scale reduction factor, with its degrees-of-freedom correction."""
    brooks_gelman: float | None = None
    """The width of the pooled 80% interval over the mean width of the chains' own."""
    mean: Estimate = Estimate()
    """The posterior mean, with its Monte Carlo error."""
    sd_error: Estimate | None = None
    """The sd with its Monte Carlo error. Given when the rule has `sds`."""
    pareto_k: float | None = None
    """The shape of the heavier tail. From 0.5 up the variance is infinite, and from 1 up the mean."""
    quantiles: list[QuantileEstimate] = []
    """The quantiles that were asked for, with their Monte Carlo errors."""
    controlled: ControlledEstimate | None = None
    """The mean with control variates. Given when the parameter is in the spec's `controls.f`."""
    symptoms: list[Symptom] = []
    """Evidence against believing these estimates."""


class ChainSummary(Report):
    """What one chain contributed."""

    name: str
    """The chain's name."""
    draws: int
    """Its draws past burn-in."""
    burn_in: int
    """Iterations dropped from its start, by `burn_in` and the rule's `discard` together."""
    tours: int
    """Its complete regeneration tours."""
    divergences: int | None = None
    """Divergent transitions past burn-in. Null if some draws were stored before they were counted."""
    error: str | None = None
    """What its sampler failed with, if it did."""


class ToursSummary(Report):
    """The regeneration tours of a run. A tour lasts from one regeneration to the next."""

    count: int
    """Complete tours, over all chains."""
    mean_length: float | None = None
    """The mean length of a tour, in iterations."""
    cv: float | None = None
    """The sd of the tours' lengths over their mean."""


class WeightsSummary(Report):
    """How even the importance weights w are."""

    kish_ess: float | None
    """Kish's effective sample size, (Σw)² / Σw²."""
    largest_share: float | None
    """The largest weight over the sum of all."""


class Ellipse(Report):
    """The joint confidence region of two means."""

    centre: list[float | None]
    """The two means."""
    semi_axes: list[float | None]
    """The lengths of the major and the minor semi-axis."""
    angle: float | None
    """The major axis's angle, in radians from the first parameter's axis towards the second's."""


class MultivariateSummary(Report):
    """The joint Monte Carlo error of several means."""

    parameters: list[str]
    """The parameters' names, in the order of the covariance's rows."""
    covariance: list[list[float | None]] | None = None
    """Σ of the central limit theorem: the covariance of the means is Σ / draws."""
    ess: float | None = None
    """The multivariate effective sample size."""
    min_ess: int | None = None
    """The ESS that the rule's `volume` needs, or that 0.05 would."""
    rank: int | None = None
    """The dimension of the subspace that moves."""
    batch_size: int | None = None
    """The batch size that was used, in iterations."""
    brooks_gelman: float | None = None
    """The multivariate potential scale reduction factor."""
    ellipse: Ellipse | None = None
    """The joint confidence region. Given when exactly two parameters are selected."""


class Summary(Report):
    """A run's estimates, with their Monte Carlo errors and its diagnostics.

    Each parameter's `credible` shows the spread of its posterior. The other intervals say how far an estimate
    may be from the exact posterior value. A figure that can't be known is null, never 0 or NaN.

    Example:
        >>> import numpy as np
        >>> import halfwidth as hw
        >>> draws = np.random.default_rng(1).normal(loc=3, size=10_000)
        >>> monitor = hw.Monitor(["mu"])
        >>> decision = monitor.push(draws)
        >>> mu = monitor.summary().parameters[0]
        >>> print(f"{mu.name} = {mu.mean.estimate:.2f} ± {mu.mean.half_width:.2f}")
        mu = 2.99 ± 0.02
    """

    draws: int
    """Draws that the estimates use, over all chains and past burn-in."""
    estimator: Estimator
    """How the Monte Carlo variances were estimated."""
    batch_size: int | None = None
    """The batch size of the means, when they all have the same."""
    confidence: float
    """The confidence level that the rule asks for."""
    interval_confidence: float
    """The level of each single interval. It is above `confidence` when the rule is `simultaneous`."""
    parameters: list[ParameterSummary]
    """The estimates and diagnostics of each parameter."""
    chains: list[ChainSummary]
    """What each chain contributed."""
    tours: ToursSummary | None = None
    """The regeneration tours. Given when the run has regenerations."""
    weights: WeightsSummary | None = None
    """How even the importance weights are. Given when the run has them."""
    multivariate: MultivariateSummary | None = None
    """The joint error of the means. Given when it is asked for, or the rule has `volume`."""
    warnings: list[Note] = []
    """What to know about the run before using its estimates."""

    def to_frame(self) -> Any:
        """Return the estimates as a pandas frame. This needs pandas.

        Returns:
            A frame indexed by parameter and target, such as "mean" or "5%". An unknown figure is NaN.
        """
        return display.to_frame(self)

    def __str__(self) -> str:
        return display.summary_text(self)

    def _repr_html_(self) -> str:
        return display.to_html(self, doubt=headline_doubt(self.warnings))

"""What halfwidth answers. A figure that can't be known is `None`, never 0 or NaN."""

from typing import Any, Literal

from halfwidth_core import display
from halfwidth_core.models.base import Report
from halfwidth_core.models.notes import Note, headline_doubt
from halfwidth_core.models.rule import Estimator

Status = Literal["ok", "too_few_draws", "constant", "non_finite"]


class Estimate(Report):
    """A Monte Carlo estimate, and how far it may be from the exact posterior value."""

    estimate: float | None = None
    mcse: float | None = None
    lower: float | None = None
    upper: float | None = None
    half_width: float | None = None
    ess: float | None = None
    dof: float | None = None
    """Degrees of freedom of the interval's Student t."""
    batch_size: int | None = None
    """The batch size that was used, in iterations."""
    lag1: float | None = None
    """With `batch_means`, the lag-1 autocorrelation of the batches. It should be near 0."""


class QuantileEstimate(Estimate):
    q: float


class ControlledEstimate(Estimate):
    """The mean of F - θ·(G - PG)."""

    theta: list[float | None] = []
    variance_reduction: float | None = None
    """The plain mean's variance over this one's."""


class Symptom(Report):
    """Evidence that one parameter's draws don't yet come from one distribution."""

    code: str
    """`stuck_chain`, `chains_disagree`, `transient` or `biased_controls`."""
    chain: str | None = None
    detail: dict[str, Any] = {}
    """Figures for the wording of its message. They differ from code to code."""


class ParameterSummary(Report):
    name: str
    status: Status
    sd: float | None = None
    rhat: float | None = None
    """The larger of the rank-normalised and the folded split R-hat."""
    gelman_rubin: float | None = None
    """The classic potential scale reduction factor, with its degrees-of-freedom correction."""
    brooks_gelman: float | None = None
    """The width of the pooled 80% interval over the mean width of the chains' own."""
    mean: Estimate = Estimate()
    sd_error: Estimate | None = None
    """The sd with its Monte Carlo error. Given when the rule has `sds`."""
    pareto_k: float | None = None
    """The shape of the heavier tail. From 0.5 up the variance is infinite, and from 1 up the mean."""
    quantiles: list[QuantileEstimate] = []
    controlled: ControlledEstimate | None = None
    symptoms: list[Symptom] = []


class ChainSummary(Report):
    name: str
    draws: int
    burn_in: int
    """Iterations dropped from its start."""
    tours: int
    divergences: int | None = None
    """Divergent transitions past burn-in. Null if some draws were stored before they were counted."""
    error: str | None = None
    """What its sampler failed with, if it did."""


class ToursSummary(Report):
    count: int
    """Complete tours, over all chains."""
    mean_length: float | None = None
    cv: float | None = None
    """The sd of the tours' lengths over their mean."""


class WeightsSummary(Report):
    kish_ess: float | None
    """(Σw)² / Σw²."""
    largest_share: float | None
    """The largest weight over the sum of all."""


class Ellipse(Report):
    """The joint confidence region of two means."""

    centre: list[float | None]
    semi_axes: list[float | None]
    """Major, then minor."""
    angle: float | None
    """Of the major axis, in radians from the first parameter's axis towards the second's."""


class MultivariateSummary(Report):
    parameters: list[str]
    covariance: list[list[float | None]] | None = None
    """Σ of the central limit theorem: the covariance of the means is Σ / draws."""
    ess: float | None = None
    min_ess: int | None = None
    """The ESS that the rule's `volume` needs, or that 0.05 would."""
    rank: int | None = None
    """The dimension of the subspace that moves."""
    batch_size: int | None = None
    brooks_gelman: float | None = None
    """The multivariate potential scale reduction factor."""
    ellipse: Ellipse | None = None
    """Given when exactly two parameters are selected."""


class Summary(Report):
    """Estimates with their Monte Carlo errors."""

    draws: int
    estimator: Estimator
    batch_size: int | None = None
    """The batch size of the means, when they all have the same."""
    confidence: float
    interval_confidence: float
    """Of each single interval: above `confidence` when the rule is `simultaneous`."""
    parameters: list[ParameterSummary]
    chains: list[ChainSummary]
    tours: ToursSummary | None = None
    weights: WeightsSummary | None = None
    multivariate: MultivariateSummary | None = None
    warnings: list[Note] = []

    def to_frame(self) -> Any:
        """A pandas frame, indexed by parameter and target ("mean", "5%"). An unknown figure is NaN."""
        return display.to_frame(self)

    def _repr_html_(self) -> str:
        return display.to_html(self, doubt=headline_doubt(self.warnings))

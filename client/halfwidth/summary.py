"""`summarize`: estimates and Monte Carlo errors for draws that are all in memory."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from halfwidth.convert.in_memory import exact_summary, read_in_memory
from halfwidth_core.models.query import DEFAULT_CREDIBLE, Query
from halfwidth_core.models.rule import BatchSize, Estimator
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary


def summarize(
    draws: Any,
    parameters: Sequence[str] | None = None,
    *,
    estimator: Estimator = "auto",
    batch_size: BatchSize = "auto",
    quantiles: Sequence[float] = (),
    sds: bool = False,
    credible: float | None = DEFAULT_CREDIBLE,
    confidence: float = 0.95,
    simultaneous: bool = False,
    multivariate: bool = False,
    burn_in: int | str = 0,
    discard: float | str = 0,
    ensemble: int = 1,
    non_finite: str = "reject",
    controls: Mapping[str, Sequence[str]] | None = None,
    regenerations: ArrayLike | Sequence[ArrayLike] | None = None,
    repeats: ArrayLike | Sequence[ArrayLike] | None = None,
    log_weights: ArrayLike | Sequence[ArrayLike] | None = None,
    divergences: ArrayLike | Sequence[ArrayLike] | None = None,
) -> Summary:
    """Estimate means and quantiles, with their Monte Carlo errors, from draws that are already in memory.

    Every draw is at hand, so each estimator uses its textbook formula. With several chains, each of the last
    four arguments is a list with one array for each chain.

    Args:
        draws: One chain as a `(draws, parameters)` array, several as a list of those or a
            `(chains, draws, parameters)` array, a pandas frame or a list of frames, ArviZ's InferenceData
            or DataTree, a `CmdStanMCMC`, a NumPyro `MCMC` or an emcee sampler.
        parameters: The names of an array's columns, by default `x0`, `x1` and so on. If the columns have
            names already, this selects among them, by name or pattern.
        estimator: The method that estimates the Monte Carlo error, as in a `Rule`.
        batch_size: The number of draws in a batch, or a way to choose it, as in a `Rule`.
        quantiles: The levels of the quantiles to estimate, each between 0 and 1.
        sds: Whether to give each standard deviation a Monte Carlo error too.
        credible: The probability of each parameter's credible intervals, or `None` to leave them out.
        confidence: The confidence level of the intervals for the Monte Carlo errors.
        simultaneous: Whether that level holds for all the intervals together, and not just for each.
        multivariate: Whether to add the figures for all parameters jointly, such as the multivariate ESS.
        burn_in: The iterations to drop from the start of each chain, or `"auto"`.
        discard: The fraction of each chain to drop after `burn_in`, or `"auto"`.
        ensemble: The number of walkers, if a chain's rows are those of an ensemble, step by step.
        non_finite: `"reject"` to raise on a NaN or an infinity, or `"flag"` to mark its parameter and go on.
        controls: The columns to use for control variates, as in a `Spec`.
        regenerations: The rows that begin a tour, by number.
        repeats: For each row, how many iterations the chain stayed on it.
        log_weights: For each row, its log importance weight.
        divergences: The rows that diverged, by number. By default they are read from ArviZ's
            `sample_stats.diverging`, or from a frame's `divergent__` column.

    Returns:
        Each parameter's estimates, errors and diagnostics, with any warnings.

    Raises:
        InputError: The draws can't be read, or an argument is invalid.

    Example:
        >>> import numpy as np
        >>> import halfwidth as hw
        >>> draws = np.random.default_rng(1).normal([0, 5], 1, size=(4, 2500, 2))
        >>> summary = hw.summarize(draws, ["mu", "tau"])
        >>> tau = summary.parameters[1].mean
        >>> print(f"{tau.estimate:.1f} with MCSE {tau.mcse:.2f}")
        5.0 with MCSE 0.01
    """
    row_data = {
        "regenerations": regenerations,
        "repeats": repeats,
        "log_weights": log_weights,
        "divergences": divergences,
    }
    given = read_in_memory(draws, parameters, row_data)
    rule = {
        "estimator": estimator,
        "batch_size": batch_size,
        "quantiles": quantiles,
        "sds": sds,
        "confidence": confidence,
        "simultaneous": simultaneous,
        "discard": discard,
    }
    query = Query.parse({"multivariate": multivariate, "credible": credible})
    options = {"burn_in": burn_in, "non_finite": non_finite, "controls": controls, "rule": rule}
    spec = Spec.parse({"parameters": given.parameters, "ensemble": given.walkers or ensemble, **options})
    summary = exact_summary(spec, given.pushes(spec), query)
    summary.warnings += given.warnings
    return summary

"""`summarize`: estimates and Monte Carlo errors for draws that are all in memory."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.convert.labelled import read_labelled
from halfwidth.validation import default_column_names
from halfwidth_core.analysis.summary import summarize_run
from halfwidth_core.errors import InputError
from halfwidth_core.models.notes import Note
from halfwidth_core.models.push import check_push
from halfwidth_core.models.query import DEFAULT_CREDIBLE, Query
from halfwidth_core.models.rule import BatchSize, Estimator
from halfwidth_core.models.spec import JOINT_PARAMETERS, Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.state.chain import Chain, ChainState
from halfwidth_core.state.layout import Layout
from halfwidth_core.state.rows import join_rows

_MAX_UNNAMED_CHAINS = 32
"""With no names given, up to this many lists, each longer than this, are read as chains and not as rows."""
_VALUES_PER_GROUP = 2**21
"""Columns are summarized in groups of about this many values. Larger groups take more memory."""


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
            `(chains, draws, parameters)` array, a pandas frame or a list of frames, or ArviZ's InferenceData
            or DataTree.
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
    notes = _axis_warnings(draws)
    row_data = {
        "regenerations": regenerations,
        "repeats": repeats,
        "log_weights": log_weights,
        "divergences": divergences,
    }
    has_row_data = any(value is not None for value in row_data.values())
    if labelled := read_labelled(draws, parameters, keep_order=has_row_data):
        draws = labelled.draws
        parameters = labelled.parameters
        notes = labelled.warnings
        ensemble = labelled.walkers or ensemble
        if divergences is None:
            row_data["divergences"] = labelled.divergences
    is_several = _is_several_chains(draws, parameters)
    arrays = list(draws) if is_several else [draws]
    if not arrays:
        raise InputError("invalid_push", "there are no chains to summarize")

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
    names = default_column_names(_count_columns(arrays[0])) if parameters is None else parameters
    options = {"burn_in": burn_in, "ensemble": ensemble, "non_finite": non_finite, "controls": controls}
    spec = Spec.parse({"parameters": names, **options, "rule": rule})

    weighted = log_weights is not None
    chains = []
    per_chain = [
        _split_by_chain(name, data, len(arrays)) if is_several else [data] for name, data in row_data.items()
    ]
    for number, chain_arrays in enumerate(zip(arrays, *per_chain, strict=True)):
        chains.append(_make_chain(spec, number, chain_arrays, weighted))

    total_draws = max(1, sum(chain.received for chain in chains))
    group_width = min(JOINT_PARAMETERS, max(1, _VALUES_PER_GROUP // total_draws))
    layout = Layout(spec, len(spec.parameters) if multivariate else group_width)
    summary = summarize_run(spec, layout, chains, query, weighted)
    summary.warnings += notes
    return summary


def _make_chain(spec: Spec, number: int, arrays: Sequence[Any], weighted: bool) -> Chain:
    """Check one chain's `arrays`, which are the arguments of `check_push`, and keep all its rows."""
    try:
        push = check_push(spec, *arrays)
    except InputError as error:
        # The caller has made no push and no run, so the message mustn't speak of them.
        detail = error.detail.replace(" of the push", "").replace("create the run with", "pass")
        raise InputError(error.code, f"chain {number}: {detail}") from None
    if (push.log_weights is not None) != weighted:
        detail = f"chain {number} has no log_weights: give them for all chains or none"
        raise InputError("mixed_weights", detail)
    return Chain(str(number), ChainState(), join_rows(list(push.pieces()), len(spec.parameters)))


def _axis_warnings(draws: Any) -> list[Note]:
    """Warn of an array with more chains than draws, whose axes are probably swapped."""
    shape: Sequence[int] = getattr(draws, "shape", ())
    if len(shape) != 3 or shape[0] <= shape[1]:
        return []
    message = (
        f"the array was read as {shape[0]:,} chains of {shape[1]:,} draws. If it is (draws, chains, "
        "parameters), swap its first two axes; if it is an ensemble's, as from emcee, reshape it to "
        f"(-1, {shape[2]}) and pass ensemble={shape[1]}. Otherwise the MCSE is wrong"
    )
    return [Note(code="axis_order", message=message)]


def _count_axes(data: Any) -> int:
    """Like `numpy.ndim`, but nested lists may differ in length."""
    if isinstance(data, list | tuple):
        return 1 + (_count_axes(data[0]) if data else 0)
    return int(np.ndim(data))


def _count_columns(chain: Any) -> int:
    if _count_axes(chain) < 2:
        return 1
    return len(chain[0]) if isinstance(chain, list | tuple) else int(np.shape(chain)[1])


def _is_several_chains(draws: Any, parameters: Sequence[str] | None) -> bool:
    """Return whether the first axis of `draws` runs over chains, and not over one chain's rows."""
    axes = _count_axes(draws)
    if axes != 2 or not isinstance(draws, list | tuple):
        return axes > 2
    # A list of flat lists may be the rows of one chain, or several chains of one parameter.
    if parameters is not None:
        return len(parameters) == 1 and len(draws[0]) > 1
    return len(draws) <= _MAX_UNNAMED_CHAINS and len(draws[0]) > _MAX_UNNAMED_CHAINS


def _split_by_chain(name: str, value: Any, chains: int) -> list[Any]:
    """Return the argument called `name` as a list with an array, or `None`, for each chain."""
    if value is None:
        return [None] * chains
    has_one_per_chain = _count_axes(value) and len(value) == chains
    if has_one_per_chain and all(part is None or _count_axes(part) for part in value):
        return list(value)
    raise InputError("invalid_push", f"{name} must be a list with one array for each of the {chains} chains")

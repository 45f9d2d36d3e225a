"""Reads a column of weights, either as counts of iterations or as importance weights."""

import re

import numpy as np

from halfwidth.readers.dialect import is_whole, refuse_cells
from halfwidth.readers.source import Contents
from halfwidth_core.arrays import Array
from halfwidth_core.models.push import MAX_REPEATS

_LOG_LIKELIHOOD = re.compile(r"(log|ln)[ ._]?(l|lik|like|likelihood)|like", re.IGNORECASE)
_MIN_ROWS_FOR_ORDER = 20
"""With fewer rows, a Markov chain's likelihood could rise throughout by chance."""


def are_counts(weights: Array) -> bool:
    """Whether each weight could be the number of iterations that a chain stayed on its row."""
    return bool((is_whole(weights) & (weights >= 1)).all())


def to_repeats(weights: Array, lines: Array, column: str, cause: str) -> Array:
    """The weights as integers. `cause` ends the error for one that can't count iterations."""
    wrong = ~is_whole(weights) | (weights < 1) | (weights > MAX_REPEATS)
    refuse_cells(wrong, weights, lines, column, cause)
    return weights.astype(np.int64)


def to_log_weights(weights: Array, lines: Array, column: str) -> Array:
    """The logs of importance weights, with minus infinity for a weight of zero."""
    refuse_cells(~np.isfinite(weights) | (weights < 0), weights, lines, column, "can't be a weight")
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(weights))


def checked_logs(logs: Array, lines: Array, column: str) -> Array:
    """Return a column that holds log weights already, after refusing NaN and plus infinity."""
    refuse_cells(~(logs < np.inf), logs, lines, column, "can't be the log of a weight")
    return logs


def is_in_order_of_likelihood(names: list[str], values: Array) -> bool:
    """Whether a log likelihood rises down these rows, as in a nested sampler's output and in no chain."""
    for column, name in enumerate(names):
        if _LOG_LIKELIHOOD.fullmatch(name) and len(values) >= _MIN_ROWS_FOR_ORDER:
            likelihoods = values[:, column]
            rises = likelihoods[1:] > likelihoods[:-1]
            return bool((likelihoods[1:] >= likelihoods[:-1]).all() and rises.mean() > 0.5)
    return False


def note_nested_sampling(contents: Contents) -> None:
    """Warn that the rows aren't a Markov chain, and turn the burn-in off.

    A nested sampler's first rows come from the tails of the prior, and their weights already discount them.
    """
    contents.marks_warm_up = True
    contents.warn(
        "nested_sampling",
        "a nested sampler wrote this. The estimates use its weights, but its rows are in order of likelihood "
        "and are no Markov chain, so the MCSE and R-hat don't apply: compare several runs instead",
        doubt="nested sampling",
    )


def warn_of_importance_weights(contents: Contents, column: str) -> None:
    """Tell the user that `column` was read as importance weights."""
    contents.warn(
        "importance_weights",
        f"the column {column!r} was taken for importance weights. The MCSE holds for a reweighted Markov "
        "chain, but not for the output of a nested sampler",
    )

"""The summary of draws that are all in memory, by each estimator's textbook formula."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.convert.labelled import read_labelled
from halfwidth_core.analysis.summary import summarize_run
from halfwidth_core.errors import InputError
from halfwidth_core.models.notes import Note
from halfwidth_core.models.push import check_push
from halfwidth_core.models.query import Query
from halfwidth_core.models.rule import BatchSize, Estimator
from halfwidth_core.models.spec import JOINT_PARAMETERS, Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.state.chain import Chain, ChainState
from halfwidth_core.state.layout import Layout
from halfwidth_core.state.rows import join_rows

_MAX_BARE_CHAINS = 32


def summarize(
    draws: Any,
    parameters: Sequence[str] | None = None,
    *,
    estimator: Estimator = "auto",
    batch_size: BatchSize = "auto",
    quantiles: Sequence[float] = (),
    sds: bool = False,
    confidence: float = 0.95,
    simultaneous: bool = False,
    multivariate: bool = False,
    burn_in: int | str = 0,
    ensemble: int = 1,
    non_finite: str = "reject",
    controls: Mapping[str, Sequence[str]] | None = None,
    regenerations: ArrayLike | Sequence[ArrayLike] | None = None,
    repeats: ArrayLike | Sequence[ArrayLike] | None = None,
    log_weights: ArrayLike | Sequence[ArrayLike] | None = None,
    divergences: ArrayLike | Sequence[ArrayLike] | None = None,
) -> Summary:
    """Estimates and their Monte Carlo errors, for one `(draws, parameters)` array or a list of such chains.

    It also takes a `(chains, draws, parameters)` array, a pandas frame or a list of them, and ArviZ's
    InferenceData or DataTree. `parameters` names an array's columns, which are otherwise `x0`, `x1` and so
    on; among columns that have names it selects. With several chains, `regenerations`, `repeats`,
    `log_weights` and `divergences` are lists too. Unless `divergences` is given, it is read from ArviZ's
    `sample_stats.diverging` or a frame's `divergent__`. The rest is as in a run's spec and rule.
    """
    notes = _axis_warnings(draws)
    extras = {
        "regenerations": regenerations,
        "repeats": repeats,
        "log_weights": log_weights,
        "divergences": divergences,
    }
    in_rows = any(value is not None for value in extras.values())
    if labelled := read_labelled(draws, parameters, in_rows):
        draws = labelled.draws
        parameters = labelled.parameters
        notes = labelled.warnings
        if divergences is None:
            extras["divergences"] = labelled.divergences
        ensemble = labelled.walkers or ensemble
    several = _is_several(draws, parameters)
    arrays = list(draws) if several else [draws]
    if not arrays:
        raise InputError("invalid_push", "there are no chains to summarize")
    rule = {
        "estimator": estimator,
        "batch_size": batch_size,
        "quantiles": quantiles,
        "sds": sds,
        "confidence": confidence,
        "simultaneous": simultaneous,
    }
    spec = Spec.parse(
        {
            "parameters": [f"x{i}" for i in range(_width(arrays[0]))] if parameters is None else parameters,
            "burn_in": burn_in,
            "ensemble": ensemble,
            "non_finite": non_finite,
            "controls": controls,
            "rule": rule,
        }
    )
    columns = [
        _for_each_chain(name, value, len(arrays)) if several else [value] for name, value in extras.items()
    ]
    width, chains = len(spec.parameters), []
    for i, fields in enumerate(zip(arrays, *columns, strict=True)):
        try:
            push = check_push(spec, *fields)
        except InputError as error:
            detail = error.detail.replace(" of the push", "").replace("create the run with", "pass")
            raise InputError(error.code, f"chain {i}: {detail}") from None
        if (push.log_weights is None) != (log_weights is None):
            raise InputError(
                "mixed_weights", f"chain {i} has no log_weights: give them for all chains or none"
            )
        chains.append(Chain(str(i), ChainState(), join_rows(list(push.pieces()), width)))

    # Narrow groups keep the working arrays small when the chains are long.
    longest = max(1, sum(chain.received for chain in chains))
    layout = Layout(spec, width if multivariate else min(JOINT_PARAMETERS, max(1, 2**21 // longest)))
    summary = summarize_run(spec, layout, chains, Query(multivariate=multivariate), log_weights is not None)
    summary.warnings += notes
    return summary


def _axis_warnings(draws: Any) -> list[Note]:
    shape: Sequence[int] = getattr(draws, "shape", ())
    if len(shape) != 3 or shape[0] <= shape[1]:
        return []
    message = (
        f"the array was read as {shape[0]:,} chains of {shape[1]:,} draws. If it is (draws, chains, "
        "parameters), swap its first two axes; if it is an ensemble's, as from emcee, reshape it to "
        f"(-1, {shape[2]}) and pass ensemble={shape[1]}. Otherwise the MCSE is wrong"
    )
    return [Note(code="axis_order", message=message)]


def _depth(data: Any) -> int:
    if isinstance(data, list | tuple):
        return 1 + (_depth(data[0]) if data else 0)
    return int(np.ndim(data))


def _is_several(draws: Any, parameters: Sequence[str] | None) -> bool:
    depth = _depth(draws)
    if depth != 2 or not isinstance(draws, list | tuple):
        return depth > 2
    # Rows, or chains of one parameter?
    if parameters is not None:
        return len(parameters) == 1 < len(draws[0])
    return len(draws) <= _MAX_BARE_CHAINS and len(draws[0]) > _MAX_BARE_CHAINS


def _width(chain: Any) -> int:
    if _depth(chain) < 2:
        return 1
    return len(chain[0]) if isinstance(chain, list | tuple) else int(np.shape(chain)[1])


def _for_each_chain(name: str, value: Any, chains: int) -> list[Any]:
    if value is None:
        return [None] * chains
    if (
        not _depth(value)
        or len(value) != chains
        or any(part is not None and not _depth(part) for part in value)
    ):
        raise InputError(
            "invalid_push", f"{name} must be a list with one array for each of the {chains} chains"
        )
    return list(value)

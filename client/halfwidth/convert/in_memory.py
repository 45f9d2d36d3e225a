"""Reads draws that are all in memory, in any container, and summarizes them exactly."""

from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from halfwidth.convert.fits import read_fit
from halfwidth.convert.labelled import Labelled, read_labelled
from halfwidth.validation import default_column_names
from halfwidth_core.analysis.summary import summarize_run
from halfwidth_core.errors import InputError
from halfwidth_core.models.notes import Note
from halfwidth_core.models.push import Push, check_push
from halfwidth_core.models.query import Query
from halfwidth_core.models.spec import JOINT_PARAMETERS, Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.state.chain import Chain, ChainState
from halfwidth_core.state.layout import Layout
from halfwidth_core.state.rows import join_rows

ROW_DATA = ("regenerations", "repeats", "log_weights", "divergences")
"""The arguments that say something of each row, in the order that `check_push` takes them."""
_MAX_UNNAMED_CHAINS = 32
"""With no names given, up to this many lists, each longer than this, are read as chains and not as rows."""
_VALUES_PER_GROUP = 2**21
"""Columns are summarized in groups of about this many values. Larger groups take more memory."""


class GivenDraws(NamedTuple):
    """The user's draws, split into chains but not yet validated."""

    parameters: Sequence[str]
    chains: list[tuple[Any, ...]]
    """For each chain, its draws and then its `ROW_DATA`."""
    weighted: bool
    warnings: list[Note]
    walkers: int | None
    """The size of the ensemble, if the container says that the draws are an ensemble's."""
    suited_spec: Mapping[str, Any]
    """The fields of a spec that suit the library that drew them."""

    def pushes(self, spec: Spec) -> list[Push]:
        """Validate the chains, and return each as one push.

        Raises:
            InputError: A chain doesn't fit `spec`.
        """
        return [_validate(spec, number, arrays, self.weighted) for number, arrays in enumerate(self.chains)]


def read_in_memory(draws: Any, parameters: Sequence[str] | None, row_data: Mapping[str, Any]) -> GivenDraws:
    """Read the first two arguments of `summarize`. `row_data` has a value, or `None`, for each of `ROW_DATA`.

    Raises:
        InputError: The draws can't be read as chains.
    """
    has_row_data = any(value is not None for value in row_data.values())
    labelled = read_fit(draws, parameters) or read_labelled(draws, parameters, keep_order=has_row_data)
    if labelled:
        parameters = labelled.parameters
    else:
        _refuse_other_objects(draws)
        labelled = Labelled([], draws, None, _axis_warnings(draws))
    if row_data["divergences"] is None:
        row_data = {**row_data, "divergences": labelled.divergences}

    if _is_several_chains(labelled.draws, parameters):
        arrays = list(labelled.draws)
        per_chain = [_split_by_chain(name, row_data[name], len(arrays)) for name in ROW_DATA]
    else:
        arrays = [labelled.draws]
        per_chain = [[row_data[name]] for name in ROW_DATA]
    if not arrays:
        raise InputError("invalid_push", "there are no chains to summarize")
    return GivenDraws(
        parameters=default_column_names(_count_columns(arrays[0])) if parameters is None else parameters,
        chains=list(zip(arrays, *per_chain, strict=True)),
        weighted=row_data["log_weights"] is not None,
        warnings=labelled.warnings,
        walkers=labelled.walkers,
        suited_spec=labelled.suited_spec,
    )


def exact_summary(spec: Spec, pushes: Sequence[Push], query: Query) -> Summary:
    """Summarize whole chains, one to a push. Nothing is folded, so each estimator is exact."""
    width = len(spec.parameters)
    chains = [
        Chain(str(number), ChainState(), join_rows(list(push.pieces()), width))
        for number, push in enumerate(pushes)
    ]
    if query.multivariate:
        group_width = width
    elif spec.rule.volume is not None:
        group_width = JOINT_PARAMETERS
    else:
        total_draws = max(1, sum(chain.received for chain in chains))
        group_width = min(JOINT_PARAMETERS, max(1, _VALUES_PER_GROUP // total_draws))
    weighted = any(push.log_weights is not None for push in pushes)
    return summarize_run(spec, Layout(spec, group_width), chains, query, weighted)


def _validate(spec: Spec, number: int, arrays: Sequence[Any], weighted: bool) -> Push:
    """Check one chain's `arrays`, which are the arguments of `check_push`."""
    try:
        push = check_push(spec, *arrays)
    except InputError as error:
        # The caller has made no push and no run, so the message mustn't speak of them.
        detail = error.detail.replace(" of the push", "").replace("create the run with", "pass")
        raise InputError(error.code, f"chain {number}: {detail}") from None
    if (push.log_weights is not None) != weighted:
        detail = f"chain {number} has no log_weights: give them for all chains or none"
        raise InputError("mixed_weights", detail)
    return push


def _refuse_other_objects(draws: Any) -> None:
    """Name the type of what is no array at all, such as a model in place of its fit."""
    if not isinstance(draws, list | tuple) and np.ndim(draws) == 0 and not isinstance(draws, Number):
        raise InputError(
            "invalid_push",
            f"can't read draws from a {type(draws).__name__}: pass arrays, a pandas frame, ArviZ data, "
            "a CmdStanMCMC, a NumPyro MCMC or an emcee sampler",
        )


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
    return [Note(code="axis_order", message=message, doubt="the axes may be swapped")]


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

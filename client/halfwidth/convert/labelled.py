"""Reads draws whose columns have names: pandas frames, and the objects of ArviZ and xarray.

Those libraries are optional, so their objects are recognized without importing them.
"""

import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from halfwidth.convert.former_names import present_patterns
from halfwidth.convert.variables import former_names, from_dataset
from halfwidth_core.analysis.diagnostics.chain_warnings import divergence_notes
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.models.notes import Note
from halfwidth_core.names import select

_CHAIN_COLUMNS = ("chain", ".chain", "chain__")
_COUNTER_COLUMNS = ("draw", ".draw", "draw__", "iteration", ".iteration", "iter", "iter__")
"""The names that common tools give the columns that say which chain and which draw a row is."""


class Labelled(NamedTuple):
    """Draws as plain arrays, with the names and other facts that came with them."""

    parameters: list[str]
    draws: Array | list[Array]
    """One chain, or a list of them."""
    divergences: Array | list[Array] | None
    """The rows that diverged, for one chain or for each, like `draws`."""
    warnings: list[Note]
    walkers: int | None = None
    """The size of the ensemble, if the draws are an ensemble's."""
    suited_spec: Mapping[str, Any] = {}
    """The fields of a spec that suit draws from this library, unless the user gives others."""


def read_labelled(data: Any, wanted: Sequence[str] | None, keep_order: bool) -> Labelled | None:
    """Convert draws that have names to arrays, or return `None` if `data` has no names.

    Args:
        data: Anything that `summarize` takes.
        wanted: The names or patterns of the columns to keep. By default, all of the model's.
        keep_order: Whether other arrays refer to the rows by position, so that a frame must not be sorted.

    Raises:
        InputError: The data can't be read as chains of real numbers, or `wanted` matches nothing.
    """
    wanted = [wanted] if isinstance(wanted, str) else wanted
    if _is_named_frame(data):
        return _from_frame(data, wanted, keep_order)
    if isinstance(data, list | tuple) and any(map(_is_named_frame, data)):
        return _from_frames(data, wanted, keep_order)
    if is_instance(data, "xarray", "DataArray"):
        data = data.to_dataset(name=data.name or "x")
    if is_instance(data, "xarray", "Dataset"):
        return _from_posterior(data, wanted, None)
    if not (is_instance(data, "xarray", "DataTree") or is_instance(data, "arviz", "InferenceData")):
        return None
    posterior = data if getattr(data, "data_vars", None) else getattr(data, "posterior", None)
    if posterior is None:
        raise InputError("invalid_push", "there is no 'posterior' group: pass the group that holds the draws")
    stats = getattr(data, "sample_stats", None)
    return _from_posterior(posterior, wanted, None if stats is None else stats.get("diverging"))


def is_instance(data: object, library: str, class_name: str) -> bool:
    """Like `isinstance`, but by the class's name, since ArviZ 1 warns when asked for `InferenceData`."""
    classes = [(base.__module__.partition(".")[0], base.__name__) for base in type(data).__mro__]
    return library in sys.modules and (library, class_name) in classes


def _is_named_frame(data: Any) -> bool:
    """Return whether `data` is a pandas frame. One whose columns are only numbered counts as an array."""
    return is_instance(data, "pandas", "DataFrame") and list(data.columns) != list(range(data.shape[1]))


def _from_posterior(posterior: Any, wanted: Sequence[str] | None, diverging: Any) -> Labelled:
    """Read an xarray posterior. `diverging` is ArviZ's flag for each draw, or `None`."""
    names, draws = from_dataset(posterior.data_vars)
    if wanted is not None:
        columns = select(present_patterns(wanted, former_names(posterior.data_vars), names), names)
        names = [names[i] for i in columns]
        draws = draws[..., columns]
    if posterior.attrs.get("inference_library") == "emcee":
        # ArviZ stores walkers as chains. They aren't independent, so they become one chain, step by step.
        return Labelled(names, draws.swapaxes(0, 1).reshape(-1, len(names)), None, [], len(draws))
    if diverging is None:
        return Labelled(names, list(draws), None, [])
    flags = _align_flags(diverging, posterior)
    if flags is None or flags.shape != draws.shape[:2]:
        # The divergences can't be matched to rows, so warn of their number instead.
        return Labelled(names, list(draws), None, divergence_notes(len(_set_positions(diverging))))
    return Labelled(names, list(draws), [_set_positions(chain) for chain in flags], [])


def _align_flags(diverging: Any, posterior: Any) -> Array | None:
    """Match ArviZ's divergence flags to the posterior, which may have been cut or thinned.

    Returns:
        The flags with the shape `(chains, draws)`, or `None` if some draws have none.
    """
    try:
        # A dimension without coordinates is matched by position, if the lengths agree.
        dims = [dim for dim in ("chain", "draw") if dim in diverging.dims and dim in posterior.coords]
        labels = {dim: posterior[dim].values for dim in dims}
        if not all(np.array_equal(diverging[dim].values, wanted) for dim, wanted in labels.items()):
            diverging = diverging.sel(labels)
        if "chain" not in diverging.dims:
            diverging = diverging.expand_dims("chain")
        flags = np.asarray(diverging.transpose("chain", "draw", ...))
    except (KeyError, ValueError):
        return None
    # PyMC has a flag for each of a draw's step methods.
    return np.asarray((flags > 0).any(axis=tuple(range(2, flags.ndim))))


def _set_positions(flags: Any) -> Array:
    """Return the positions of the flags that are set. A missing flag counts as not set."""
    return np.flatnonzero(np.asarray(flags, float) > 0)


def _from_frames(frames: Sequence[Any], wanted: Sequence[str] | None, keep_order: bool) -> Labelled:
    """Read a list of frames as chains, with their columns in the order of the first frame's."""
    if not all(map(_is_named_frame, frames)):
        raise InputError("invalid_push", "some chains are frames with named columns and some aren't")
    parts = [_from_frame(frame, wanted, keep_order) for frame in frames]
    names = parts[0].parameters
    chains: list[Array] = []
    divergences: list[Array] = []
    for i, part in enumerate(parts):
        if extra := set(names) ^ set(part.parameters):
            raise InputError("invalid_push", f"only one of the frames 0 and {i} has a column {min(extra)!r}")
        position = {name: column for column, name in enumerate(part.parameters)}
        order = [position[name] for name in names]
        chains += [draws[:, order] for draws in _as_list(part.draws)]
        divergences += _as_list(part.divergences)
    return Labelled(names, chains, divergences, [])


def _as_list(chains: Any) -> list[Array]:
    return chains if isinstance(chains, list) else [chains]


def _from_frame(frame: Any, wanted: Sequence[str] | None, keep_order: bool) -> Labelled:
    """Read one frame. If a column says which chain each row is from, the frame is split into those chains."""
    levels = [
        name
        for name in frame.index.names
        if name in (*_CHAIN_COLUMNS, *_COUNTER_COLUMNS) and name not in frame
    ]
    frame = frame.reset_index(levels) if levels else frame
    frame = frame.set_axis([str(name) for name in frame.columns], axis=1).reset_index(drop=True)
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise InputError("invalid_push", f"the frame has more than one column named {repeated!r}")
    chain = next((name for name in _CHAIN_COLUMNS if name in frame and _can_label_rows(frame[name])), None)
    counters = [name for name in _COUNTER_COLUMNS if name in frame and _can_label_rows(frame[name])]
    names = [name for name in frame.columns if name not in (chain, *counters)]
    if wanted is None:
        # Stan's own columns end in two underscores. Of those, only the log density is summarized.
        names = [name for name in names if name == "lp__" or not name.endswith("__")]
    else:
        names = [names[i] for i in select(wanted, names)]
    if not names:
        raise InputError("invalid_push", "the frame has no columns of parameters")
    for name in names:
        if frame[name].dtype.kind not in "fiub":
            raise InputError(
                "invalid_push",
                f"the column {name!r} holds {frame[name].dtype}, not real numbers: "
                "drop it, or select the others with `parameters`",
            )

    if chain is not None and frame[chain].isna().any():
        raise InputError("invalid_push", f"the column {chain!r} has gaps: give every row its chain")
    parts = [frame] if chain is None else [part for _, part in frame.groupby(chain, observed=True)]
    if counters:
        parts = [_sort_rows(part, counters[0], keep_order) for part in parts]
    draws = [np.asarray(part[names].to_numpy(float, na_value=np.nan)) for part in parts]
    divergences = [_divergent_rows(part) for part in parts]
    if chain is None:
        return Labelled(names, draws[0], divergences[0], [])
    return Labelled(names, draws, divergences, [])


def _divergent_rows(chain: Any) -> Array:
    """Return the rows of one chain's frame that Stan's `divergent__` column flags."""
    if "divergent__" not in chain:
        return np.empty(0, int)
    flags = chain["divergent__"]
    try:
        return _set_positions(flags.to_numpy(float, na_value=np.nan))
    except (TypeError, ValueError):
        message = f"the column 'divergent__' holds {flags.dtype}: make it 0 or 1, or drop it"
        raise InputError("invalid_push", message) from None


def _can_label_rows(column: Any) -> bool:
    """Return False for a column with fractions, which is a parameter even if it is called `draw`."""
    return column.dtype.kind != "f" or bool((column.dropna() % 1 == 0).all())


def _sort_rows(chain: Any, counter: str, keep_order: bool) -> Any:
    """Return one chain's frame in the order of its `counter` column, or raise if that can't be done."""
    if not chain[counter].is_unique:
        raise InputError(
            "invalid_push",
            f"the column {counter!r} repeats within a chain: give the frame one row for each draw, "
            "and a column 'chain' if it holds several. If that column is a parameter, rename it",
        )
    if chain[counter].is_monotonic_increasing:
        return chain
    if keep_order or chain[counter].dtype.kind not in "fiu":
        raise InputError("invalid_push", f"the rows aren't in the order of {counter!r}: sort them first")
    return chain.sort_values(counter)

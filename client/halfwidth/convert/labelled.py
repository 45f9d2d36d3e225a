"""Draws that come with names: pandas frames, and ArviZ's and xarray's objects. None of those is imported."""

import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from halfwidth.convert.former_names import present_patterns
from halfwidth.convert.variables import former_names, from_dataset
from halfwidth_core.analysis.diagnostics.chain_warnings import divergence_notes
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.models.notes import Note
from halfwidth_core.names import select

_CHAIN = ("chain", ".chain", "chain__")
_COUNTERS = ("draw", ".draw", "draw__", "iteration", ".iteration", "iter", "iter__")


class Labelled(NamedTuple):
    parameters: list[str]
    draws: Array | list[Array]
    """One chain, or a list of them."""
    divergences: Array | list[Array] | None
    """The rows that diverged, for one chain or for each, like `draws`."""
    warnings: list[Note]
    walkers: int | None = None


def read_labelled(data: Any, wanted: Sequence[str] | None, keep_order: bool) -> Labelled | None:
    """The columns that match `wanted`, or `None` if `data` has no names.

    `keep_order` says that other arrays go by the position of the rows, which therefore can't be sorted.
    """
    if _has_names(data):
        return _from_frame(data, wanted, keep_order)
    if isinstance(data, list | tuple) and any(map(_has_names, data)):
        return _from_frames(data, wanted, keep_order)
    if _is(data, "xarray", "DataArray"):
        data = data.to_dataset(name=data.name or "x")
    if _is(data, "xarray", "Dataset"):
        return _from_posterior(data, wanted, None)
    if not (_is(data, "xarray", "DataTree") or _is(data, "arviz", "InferenceData")):
        return None
    posterior = data if getattr(data, "data_vars", None) else getattr(data, "posterior", None)
    if posterior is None:
        raise InputError("invalid_push", "there is no 'posterior' group: pass the group that holds the draws")
    stats = getattr(data, "sample_stats", None)
    return _from_posterior(posterior, wanted, None if stats is None else stats.get("diverging"))


def _is(data: object, library: str, kind: str) -> bool:
    # By the name, because ArviZ 1 warns when asked for the class that it dropped.
    return library in sys.modules and any(
        base.__name__ == kind and base.__module__.partition(".")[0] == library for base in type(data).__mro__
    )


def _has_names(data: Any) -> bool:
    """A frame whose columns are only numbered is an array."""
    return _is(data, "pandas", "DataFrame") and list(data.columns) != list(range(data.shape[1]))


def _chosen(wanted: Sequence[str] | None, names: list[str]) -> list[int]:
    if wanted is None:
        return list(range(len(names)))
    return select([wanted] if isinstance(wanted, str) else wanted, names)


def _from_posterior(posterior: Any, wanted: Sequence[str] | None, diverging: Any) -> Labelled:
    names, draws = from_dataset(posterior.data_vars)
    if wanted is not None:
        patterns = [wanted] if isinstance(wanted, str) else wanted
        columns = _chosen(present_patterns(patterns, former_names(posterior.data_vars), names), names)
        names, draws = [names[i] for i in columns], draws[..., columns]
    if posterior.attrs.get("inference_library") == "emcee":
        # ArviZ files the walkers as chains, but they aren't independent.
        return Labelled(names, draws.swapaxes(0, 1).reshape(-1, len(names)), None, [], len(draws))
    if diverging is None:
        return Labelled(names, list(draws), None, [])
    flags = _flags_of_draws(diverging, posterior)
    if flags is None or flags.shape != draws.shape[:2]:
        # They can't be placed in the chains, but they must not go unsaid.
        return Labelled(names, list(draws), None, divergence_notes(len(_flagged(diverging))))
    return Labelled(names, list(draws), [_flagged(chain) for chain in flags], [])


def _flags_of_draws(diverging: Any, posterior: Any) -> Array | None:
    """Line ArviZ's flags up with the posterior, which may have been cut or thinned: `(chains, draws)`."""
    try:
        labels = {dim: posterior[dim].values for dim in ("chain", "draw") if dim in diverging.dims}
        if not all(np.array_equal(diverging[dim].values, wanted) for dim, wanted in labels.items()):
            diverging = diverging.sel(labels)
        if "chain" not in diverging.dims:
            diverging = diverging.expand_dims("chain")
        flags = np.asarray(diverging.transpose("chain", "draw", ...))
    except (KeyError, ValueError):
        return None
    # PyMC has a flag for each of a draw's step methods.
    return np.asarray((flags > 0).any(axis=tuple(range(2, flags.ndim))))


def _flagged(flags: Any) -> Array:
    """The positions of the flags that are set. A missing flag isn't."""
    return np.flatnonzero(np.asarray(flags, float) > 0)


def _from_frames(frames: Sequence[Any], wanted: Sequence[str] | None, keep_order: bool) -> Labelled:
    if not all(map(_has_names, frames)):
        raise InputError("invalid_push", "some chains are frames with named columns and some aren't")
    parts = [_from_frame(frame, wanted, keep_order) for frame in frames]
    names = parts[0].parameters
    chains: list[Array] = []
    divergences: list[Array] = []
    for i, part in enumerate(parts):
        if odd := set(names) ^ set(part.parameters):
            raise InputError("invalid_push", f"only one of the frames 0 and {i} has a column {min(odd)!r}")
        position = {name: at for at, name in enumerate(part.parameters)}
        order = [position[name] for name in names]
        chains += [draws[:, order] for draws in _as_list(part.draws)]
        divergences += _as_list(part.divergences)
    return Labelled(names, chains, divergences, [])


def _as_list(chains: Any) -> list[Array]:
    return chains if isinstance(chains, list) else [chains]


def _from_frame(frame: Any, wanted: Sequence[str] | None, keep_order: bool) -> Labelled:
    levels = [name for name in frame.index.names if name in (*_CHAIN, *_COUNTERS) and name not in frame]
    frame = frame.reset_index(levels) if levels else frame
    frame = frame.set_axis([str(name) for name in frame.columns], axis=1).reset_index(drop=True)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError("invalid_push", f"the frame has more than one column named {twice!r}")
    chain = next((name for name in _CHAIN if name in frame and _is_label(frame[name])), None)
    counters = [name for name in _COUNTERS if name in frame and _is_label(frame[name])]
    names = [name for name in frame.columns if name not in (chain, *counters)]
    if wanted is None:
        names = [name for name in names if name == "lp__" or not name.endswith("__")]
    names = [names[i] for i in _chosen(wanted, names)]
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
        parts = [_in_order(part, counters[0], keep_order) for part in parts]
    draws = [np.asarray(part[names].to_numpy(float, na_value=np.nan)) for part in parts]
    divergences = [_divergent_rows(part) for part in parts]
    if chain is None:
        return Labelled(names, draws[0], divergences[0], [])
    return Labelled(names, draws, divergences, [])


def _divergent_rows(chain: Any) -> Array:
    if "divergent__" not in chain:
        return np.empty(0, int)
    flags = chain["divergent__"]
    try:
        return _flagged(flags.to_numpy(float, na_value=np.nan))
    except (TypeError, ValueError):
        message = f"the column 'divergent__' holds {flags.dtype}: make it 0 or 1, or drop it"
        raise InputError("invalid_push", message) from None


def _is_label(column: Any) -> bool:
    """A column of fractions is a parameter, even if it is called `draw`."""
    return column.dtype.kind != "f" or bool((column.dropna() % 1 == 0).all())


def _in_order(chain: Any, counter: str, keep_order: bool) -> Any:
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

"""Flattens a model's variables, each an array of any shape, into columns with names like `theta[0,1]`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError


def column_names(
    name: str, shape: Sequence[int], labels: Sequence[Iterable[object] | None] = (), separator: str = ","
) -> list[str]:
    """Return a name for each element of a variable, such as `theta[0,1]`, in C order.

    Args:
        name: The variable's name.
        shape: The shape of one draw of it.
        labels: For each axis, the labels of its positions. They replace the numbers if they are distinct
            and printable.
        separator: What goes between two indices.
    """
    if not shape:
        return [name]
    axes = []
    for axis, size in enumerate(shape):
        given = labels[axis] if axis < len(labels) else None
        texts = [] if given is None else [str(label) for label in given]
        usable = len(texts) == len(set(texts)) == size and all(text.isprintable() for text in texts)
        axes.append(texts if usable else [str(i) for i in range(size)])
    return [f"{name}[{separator.join(index)}]" for index in product(*axes)]


def as_columns(arrays: Iterable[Any], leading: int) -> Array:
    """Keep the first `leading` axes of each array, flatten the rest, and join the results side by side."""
    flat = [
        np.reshape(x, (*x.shape[:leading], math.prod(x.shape[leading:]))) for x in map(np.asarray, arrays)
    ]
    return np.concatenate(flat, axis=-1, dtype=np.float64)


def arviz_labels(index: Any) -> Any:
    """Return the labels that ArviZ gives a pandas index. It spells dates and durations as numpy does."""
    dtype = getattr(index, "dtype", None)
    return index.to_numpy() if isinstance(dtype, np.dtype) and dtype.kind in "mM" else index


def former_names(dataset: Mapping[Any, Any]) -> list[str]:
    """Return the names that earlier releases gave the columns of `from_dataset`, with pandas' date format."""
    names = []
    for name, variable in _model_variables(dataset).items():
        dims = [dim for dim in variable.dims if dim not in ("chain", "draw")]
        shape = [variable.sizes[dim] for dim in dims]
        names += column_names(str(name), shape, [variable.indexes.get(dim) for dim in dims], ", ")
    return names


def from_dataset(dataset: Mapping[Any, Any]) -> tuple[list[str], Array]:
    """Flatten the model's variables in an xarray Dataset.

    Returns:
        The columns' names as ArviZ writes them, and the draws with the shape `(chains, draws, parameters)`.

    Raises:
        InputError: The variables aren't real-valued draws with the same chains.
    """
    names = []
    arrays = []
    for name, variable in _model_variables(dataset).items():
        if "draw" not in variable.dims:
            raise InputError(
                "invalid_push",
                f"{name!r} has the dimensions {variable.dims}, and needs 'chain' and 'draw': "
                "pass the posterior as the sampler gave it, not stacked or reduced",
            )
        if variable.dtype.kind not in "fiub":
            raise InputError("invalid_push", f"{name!r} holds {variable.dtype}, not real numbers: drop it")
        with_chains = variable if "chain" in variable.dims else variable.expand_dims("chain")
        ordered = with_chains.transpose("chain", "draw", ...)
        labels = [arviz_labels(ordered.indexes.get(dim)) for dim in ordered.dims[2:]]
        names += column_names(str(name), ordered.shape[2:], labels, ", ")
        arrays.append(ordered.values)
    if not names:
        raise InputError("invalid_push", "the posterior has no variables")
    if len({array.shape[:2] for array in arrays}) > 1:
        raise InputError("invalid_push", "some variables have a 'chain' dimension and some have none")
    return names, as_columns(arrays, 2)


def _model_variables(dataset: Mapping[Any, Any]) -> dict[Any, Any]:
    """Leave out the sampler's own variables, such as `sigma_log__`, whose names end in two underscores."""
    return {name: variable for name, variable in dataset.items() if not str(name).endswith("__")}

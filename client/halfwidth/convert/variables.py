"""Named arrays, as samplers keep them, laid out as columns."""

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
    """`theta[0,1]` and so on, in C order. An axis goes by its `labels` if they tell its positions apart."""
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
    """Side by side, with all but the `leading` axes of each flattened."""
    flat = [
        np.reshape(x, (*x.shape[:leading], math.prod(x.shape[leading:]))) for x in map(np.asarray, arrays)
    ]
    return np.concatenate(flat, axis=-1, dtype=np.float64)


def arviz_labels(index: Any) -> Any:
    """The labels that ArviZ gives a pandas index. It spells dates and durations as numpy does."""
    dtype = getattr(index, "dtype", None)
    return index.to_numpy() if isinstance(dtype, np.dtype) and dtype.kind in "mM" else index


def former_names(dataset: Mapping[Any, Any]) -> list[str]:
    """The names that earlier releases gave the columns of `from_dataset`, with dates spelt as by pandas."""
    names = []
    for name, variable in dataset.items():
        if _is_the_samplers(name):
            continue
        dims = [dim for dim in variable.dims if dim not in ("chain", "draw")]
        shape = [variable.sizes[dim] for dim in dims]
        names += column_names(str(name), shape, [variable.indexes.get(dim) for dim in dims], ", ")
    return names


def _is_the_samplers(name: object) -> bool:
    return str(name).endswith("__")


def from_dataset(dataset: Mapping[Any, Any]) -> tuple[list[str], Array]:
    """An xarray Dataset's names as ArviZ writes them, and its `(chains, draws, parameters)`.

    Names that end in two underscores are the sampler's own, such as `sigma_log__`, and are left out.
    """
    names, arrays = [], []
    for name, variable in dataset.items():
        if _is_the_samplers(name):
            continue
        if "draw" not in variable.dims:
            raise InputError(
                "invalid_push",
                f"{name!r} has the dimensions {variable.dims}, and needs 'chain' and 'draw': "
                "pass the posterior as the sampler gave it, not stacked or reduced",
            )
        if variable.dtype.kind not in "fiub":
            raise InputError("invalid_push", f"{name!r} holds {variable.dtype}, not real numbers: drop it")
        whole = variable if "chain" in variable.dims else variable.expand_dims("chain")
        whole = whole.transpose("chain", "draw", ...)
        labels = [arviz_labels(whole.indexes.get(dim)) for dim in whole.dims[2:]]
        names += column_names(str(name), whole.shape[2:], labels, ", ")
        arrays.append(whole.values)
    if not names:
        raise InputError("invalid_push", "the posterior has no variables")
    if len({array.shape[:2] for array in arrays}) > 1:
        raise InputError("invalid_push", "some variables have a 'chain' dimension and some have none")
    return names, as_columns(arrays, 2)

"""Reading and checking a sampler's data."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.arguments import finite
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.formats.tables import read_table


def bad_data(detail: str) -> InputError:
    return InputError("invalid_data", detail)


def read_columns(
    path: str | os.PathLike[str], required: Sequence[str], only: bool = False
) -> dict[str, Array]:
    """A CSV file's columns by name: all, or `only` those `required`, which are found in any case."""
    try:
        table = read_table(Path(path).read_bytes(), required if only else (), only=only)
    except OSError as error:
        raise bad_data(f"can't read {path}: {error.strerror}") from None
    except InputError as error:
        raise bad_data(f"{path}: {error}") from None
    spelling = {name.lower(): name for name in required}
    names = [spelling.get(name.lower(), name) for name in table.names or ()]
    for name in required:
        if name not in names:
            found = f"its columns are {', '.join(names):.200}" if names else "it has no header"
            needed = f"its header needs {', '.join(required)}"
            raise bad_data(f"{path} has no column {name!r}: {needed if only else found}")
    if not len(table.values):
        raise bad_data(f"{path} has no rows of numbers")
    for i, name in enumerate(names):
        if not name:
            raise bad_data(f"{path}: column {i + 1} has no name. If it only numbers the rows, remove it")
        if name in names[:i]:
            raise bad_data(f"{path} has two columns named {name!r}")
    for row, column in np.argwhere(~np.isfinite(table.values))[:1]:
        raise bad_data(f"{path}: line {table.lines[row]}, column {names[column]!r} is missing or not finite")
    if _ends_in_totals(table.values):
        raise bad_data(f"{path}: line {table.lines[-1]} is the total of the lines above it: remove it")
    return dict(zip(names, table.values.T, strict=True))


def _ends_in_totals(values: Array) -> bool:
    last, rest = values[-1], values[:-1]
    return (
        len(rest) >= 10
        and np.allclose(last, rest.sum(0), atol=0)
        and (abs(last) > 2 * abs(rest).max(0)).any()
    )


def read_regression(path: str | os.PathLike[str], response: str) -> tuple[Array, Array]:
    """Every other column as `(cases, covariates)`, and the response."""
    columns = read_columns(path, [response])
    y = columns.pop(response)
    return np.reshape(list(columns.values()), (-1, len(y))).T, y


def columns_of(given: Mapping[str, ArrayLike]) -> list[Array]:
    """Each must have one number for each case."""
    columns = [finite(name, data, "invalid_data") for name, data in given.items()]
    for name, column in zip(given, columns, strict=True):
        if column.ndim != 1 or not column.size:
            raise bad_data(f"{name} must have one value for each case, not the shape {column.shape}")
        if len(column) != len(columns[0]):
            raise bad_data(f"{name} has {len(column)} values, but {next(iter(given))} has {len(columns[0])}")
    return columns


def binary(name: str, data: ArrayLike) -> Array:
    (values,) = columns_of({name: data})
    for row in np.flatnonzero((values != 0) & (values != 1))[:1]:
        raise bad_data(f"{name} must be 0 or 1, but case {row + 1} has {values[row]:g}")
    return values


def with_intercept(covariates: ArrayLike, cases: int) -> Array:
    values = finite("the covariates", covariates, "invalid_data")
    if values.ndim not in (1, 2) or len(values) != cases:
        raise bad_data(
            f"the covariates must have one row for each of {cases} cases, not the shape {values.shape}"
        )
    return np.column_stack([np.ones(cases), values])


def check_rank(design: Array) -> None:
    sizes = np.abs(design).max(0)
    if not sizes.all() or np.linalg.matrix_rank(design / sizes) < design.shape[1]:
        raise bad_data(
            "the covariates are collinear, or one is constant, so the data can't tell their coefficients "
            "apart: remove the redundant column (the intercept is added for you)"
        )


def check_proper(design: Array, response: Array) -> None:
    """Under a flat prior, a binary regression has a posterior only if no direction separates the cases."""
    from scipy.optimize import linprog

    if response.min() == response.max():
        raise bad_data(f"every response is {response[0]:g}, so a flat prior gives no posterior")
    check_rank(design)
    signed = np.linalg.qr(design / np.abs(design).max(0))[0] * (2 * response - 1)[:, None]
    found = linprog(-signed.sum(0), A_ub=-signed, b_ub=np.zeros(len(signed)), bounds=(-1, 1))
    # The columns are orthonormal, so a separating direction scores at least 1.
    if (found.fun or 0) < -0.5:
        raise bad_data(
            "the data are separated: some combination of the covariates splits the 0s from the 1s, so a flat "
            "prior gives no posterior. Remove that covariate, or use a model with a proper prior"
        )

"""Reads a sampler's data from a CSV file, and checks that a model can be fitted to them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.arguments import finite_array
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.formats.tables import read_table

FilePath = str | os.PathLike[str]


def bad_data(detail: str) -> InputError:
    """Return the error to raise for data that can't be used."""
    return InputError("invalid_data", detail)


def read_columns(path: FilePath, required: Sequence[str], only: bool = False) -> dict[str, Array]:
    """Return a CSV file's columns by name.

    Args:
        path: The file.
        required: The columns that it must have. Their names match in upper or lower case.
        only: Whether to skip all other columns, which may then hold text.

    Raises:
        InputError: The file can't be read, a column or a value is missing, or the last row holds totals.
    """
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
            present = f"its columns are {', '.join(names):.200}" if names else "it has no header"
            needed = f"its header needs {', '.join(required)}"
            raise bad_data(f"{path} has no column {name!r}: {needed if only else present}")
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
    """Whether the last row is a spreadsheet's row of totals. With few rows, it could be a sum by chance."""
    cases = values[:-1]
    if len(cases) < 10 or not np.allclose(values[-1], cases.sum(0), atol=0):
        return False
    return bool((abs(values[-1]) > 2 * abs(cases).max(0)).any())


def read_regression(path: FilePath, response: str) -> tuple[Array, Array]:
    """Return a file's covariates as `(cases, covariates)`, and its column `response`."""
    columns = read_columns(path, [response])
    y = columns.pop(response)
    return np.reshape(list(columns.values()), (-1, len(y))).T, y


def checked_columns(given: Mapping[str, ArrayLike]) -> list[Array]:
    """Return the named data as 1-D arrays, after checking that all have the same number of cases."""
    columns = [finite_array(name, data, "invalid_data") for name, data in given.items()]
    for name, column in zip(given, columns, strict=True):
        if column.ndim != 1 or not column.size:
            raise bad_data(f"{name} must have one value for each case, not the shape {column.shape}")
        if len(column) != len(columns[0]):
            raise bad_data(f"{name} has {len(column)} values, but {next(iter(given))} has {len(columns[0])}")
    return columns


def binary_column(name: str, data: ArrayLike) -> Array:
    """Return `data` as a 1-D array, after checking that each value is 0 or 1."""
    (values,) = checked_columns({name: data})
    for row in np.flatnonzero((values != 0) & (values != 1))[:1]:
        raise bad_data(f"{name} must be 0 or 1, but case {row + 1} has {values[row]:g}")
    return values


def with_intercept(covariates: ArrayLike, cases: int) -> Array:
    """Return the design matrix X: a column of ones, then the covariates."""
    values = finite_array("the covariates", covariates, "invalid_data")
    if values.ndim not in (1, 2) or len(values) != cases:
        raise bad_data(
            f"the covariates must have one row for each of {cases} cases, not the shape {values.shape}"
        )
    return np.column_stack([np.ones(cases), values])


def check_rank(design: Array) -> None:
    """Refuse a design matrix whose columns are linearly dependent, whatever their units."""
    sizes = np.abs(design).max(0)
    if not sizes.all() or np.linalg.matrix_rank(design / sizes) < design.shape[1]:
        raise bad_data(
            "the covariates are collinear, or one is constant, so the data can't tell their coefficients "
            "apart: remove the redundant column (the intercept is added for you)"
        )


def check_proper(design: Array, response: Array) -> None:
    """Refuse a binary regression that has no posterior under a flat prior.

    That happens when the cases are separated: for some β ≠ 0, x·β ≥ 0 wherever y = 1 and x·β ≤ 0 wherever
    y = 0. A linear program searches for such a β.
    """
    from scipy.optimize import linprog

    if response.min() == response.max():
        raise bad_data(f"every response is {response[0]:g}, so a flat prior gives no posterior")
    check_rank(design)
    basis, _ = np.linalg.qr(design / np.abs(design).max(0))
    signed = basis * (2 * response - 1)[:, None]
    solution = linprog(-signed.sum(0), A_ub=-signed, b_ub=np.zeros(len(signed)), bounds=(-1, 1))
    # The columns are orthonormal, so a separating direction scores at least 1.
    if (solution.fun or 0) < -0.5:
        raise bad_data(
            "the data are separated: some combination of the covariates splits the 0s from the 1s, so a flat "
            "prior gives no posterior. Remove that covariate, or use a model with a proper prior"
        )

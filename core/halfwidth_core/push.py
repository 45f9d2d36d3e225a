"""One push, checked against the spec."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xxhash
from numpy.typing import ArrayLike

from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.spec import Spec
from halfwidth_core.state.rows import Rows

MAX_REPEATS = 10**9
REMEMBERED_PUSHES = 64
"""How many of a chain's latest pushes can be repeated."""
_VALUES_IN_A_PIECE = 2**20


@dataclass(frozen=True, slots=True)
class Push:
    """Consecutive rows of one chain. `regenerations` is a flag for each row."""

    draws: Array
    regenerations: Array | None = None
    repeats: Array | None = None
    log_weights: Array | None = None

    def __len__(self) -> int:
        return len(self.draws)

    def __getitem__(self, rows: slice) -> "Push":
        fields = (self.regenerations, self.repeats, self.log_weights)
        return Push(self.draws[rows], *(None if field is None else field[rows] for field in fields))

    @property
    def received(self) -> int:
        """Draws, with a row counted `repeats` times."""
        return len(self.draws) if self.repeats is None else int(self.repeats.sum())

    def fields(self) -> dict[str, Array]:
        """The arrays as a push's body names them."""
        starts = None if self.regenerations is None else np.flatnonzero(self.regenerations)
        named = {
            "draws": self.draws,
            "regenerations": starts,
            "repeats": self.repeats,
            "log_weights": self.log_weights,
        }
        return {name: array for name, array in named.items() if array is not None}

    def digest(self) -> str:
        """The same for a repeat of this push, whatever body it came in."""
        state = xxhash.xxh3_128()
        for name, array in self.fields().items():
            state.update(f"{name}{len(array)}".encode())
            state.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        return state.hexdigest()

    def pieces(self) -> Iterator[Rows]:
        """One row for each draw, a few megabytes at a time. A tour begins at a row's first copy."""
        total, size = self.received, max(1, _VALUES_IN_A_PIECE // self.draws.shape[1])
        if self.repeats is None:
            rows = Rows(self.draws, self.regenerations, self.log_weights)
            yield from [rows] if 0 < total <= size else (rows[i : i + size] for i in range(0, total, size))
            return
        starts = self.repeats.cumsum() - self.repeats
        for first in range(0, total, size):
            draws = np.arange(first, min(first + size, total))
            source = starts.searchsorted(draws, "right") - 1
            yield Rows(
                self.draws[source],
                None
                if self.regenerations is None
                else self.regenerations[source] & (starts[source] == draws),
                None if self.log_weights is None else self.log_weights[source],
            )


def join_pushes(pushes: Sequence[Push]) -> Push:
    """Consecutive pushes of one chain as one. All of them have weights, or none."""
    if len(pushes) == 1:
        return pushes[0]

    def joined(field: str, default: bool | int) -> Array | None:
        parts = [getattr(push, field) for push in pushes]
        if all(part is None for part in parts):
            return None
        return np.concatenate(
            [
                np.full(len(push), default) if part is None else part
                for push, part in zip(pushes, parts, strict=True)
            ]
        )

    draws = np.concatenate([push.draws for push in pushes])
    return Push(draws, joined("regenerations", False), joined("repeats", 1), joined("log_weights", 0))


def check_push(
    spec: Spec,
    draws: ArrayLike,
    regenerations: ArrayLike | None = None,
    repeats: ArrayLike | None = None,
    log_weights: ArrayLike | None = None,
) -> Push:
    """Copy a push into canonical arrays, or raise `InputError`. A 1-D `draws` is one row, or one column."""
    values = _draws(spec, draws)
    if regenerations is None and repeats is None and log_weights is None:
        return Push(values)
    push = Push(
        values,
        None if regenerations is None else _regenerations(regenerations, len(values)),
        None if repeats is None else _repeats(repeats, len(values)),
        None if log_weights is None else _log_weights(log_weights, len(values)),
    )
    if spec.ensemble > 1 and (push.regenerations is not None or push.repeats is not None):
        raise InputError("invalid_push", "an ensemble takes no repeats or regenerations: send every step")
    if spec.controls and push.log_weights is not None:
        raise InputError("invalid_push", "a run with control variates takes no log_weights")
    return push


def mixed_weights(run_is_weighted: bool) -> InputError:
    """The error for a push that differs from the run's others in having weights."""
    has, lacks = ("earlier pushes", "this one") if run_is_weighted else ("this push", "earlier ones")
    return InputError(
        "mixed_weights",
        f"{has} had log_weights and {lacks} had none: send them with every push, or with none",
    )


def _real(field: str, data: Any) -> Array:
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    try:
        array = np.asarray(data)
        if array.dtype == object and not any(isinstance(x, str | bytes) for x in array.flat):
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            "invalid_push", f"{field} must be real numbers, in rows of the same length"
        ) from None
    if array.dtype.kind not in "fiub":
        found = "text" if array.dtype.kind in "USO" else array.dtype
        raise InputError("invalid_push", f"{field} must be real numbers, not {found}")
    return np.array(array, dtype=np.float64, order="C")


def _draws(spec: Spec, data: Any) -> Array:
    width = len(spec.parameters)
    if isinstance(data, list) and data and isinstance(data[0], list):
        for i, row in enumerate(data):
            if isinstance(row, list) and len(row) != width:
                raise _wrong_width(spec, f"row {i} has {len(row)} values")
    values = _real("draws", data)
    if values.ndim > 2:
        raise InputError("invalid_push", f"draws must have the shape (draws, parameters), not {values.shape}")
    if values.ndim < 2:
        values = values.reshape(-1, width if width == 1 or not values.size else values.size)
    if values.shape[1] != width:
        raise _wrong_width(spec, f"each row has {values.shape[1]} values")
    if spec.non_finite == "reject" and np.count_nonzero(np.isfinite(values)) < values.size:
        row, column = np.argwhere(~np.isfinite(values))[0]
        found = "NaN" if np.isnan(values[row, column]) else "infinite"
        raise InputError(
            "non_finite",
            f"row {row} of the push is {found} in parameter {spec.parameters[column]!r}: "
            'fix the sampler, or create the run with non_finite "flag"',
        )
    return values


def _wrong_width(spec: Spec, found: str) -> InputError:
    return InputError(
        "wrong_width",
        f"{found}, but the run has {len(spec.parameters)} parameters: "
        "send one row for each draw, with one column for each parameter",
    )


def _for_each_row(field: str, data: ArrayLike, rows: int) -> Array:
    values = np.atleast_1d(_real(field, data))
    if values.shape != (rows,):
        raise InputError(
            "invalid_push", f"{field} has the shape {values.shape}: give one number for each of {rows} rows"
        )
    return values


def _refuse(wrong: Array, field: str, values: Array, wanted: str) -> None:
    if wrong.any():
        i = int(wrong.argmax())
        raise InputError("invalid_push", f"{field}[{i}] is {values[i]:g}, but must be {wanted}")


def _regenerations(data: ArrayLike, rows: int) -> Array | None:
    starts = np.atleast_1d(_real("regenerations", data))
    if starts.ndim > 1 or (starts.size and np.asarray(data).dtype == bool):
        raise InputError("invalid_push", "regenerations must list row numbers, as numpy.flatnonzero gives")
    inside = (starts >= 0) & (starts < rows) & (starts == np.floor(starts))
    _refuse(~inside, "regenerations", starts, f"a row of this push, from 0 to {rows - 1}")
    flags = np.zeros(rows, bool)
    flags[starts.astype(int)] = True
    if flags.sum() < len(starts):
        raise InputError("invalid_push", "regenerations lists a row twice: give row numbers, not 0/1 flags")
    return flags if len(starts) else None


def _repeats(data: ArrayLike, rows: int) -> Array | None:
    counts = _for_each_row("repeats", data, rows)
    whole = (counts >= 1) & (counts == np.floor(counts))
    _refuse(~whole, "repeats", counts, "a whole number from 1 up (other weights go in log_weights)")
    _refuse(counts > MAX_REPEATS, "repeats", counts, f"at most {MAX_REPEATS}")
    return counts.astype(np.int64) if (counts > 1).any() else None


def _log_weights(data: ArrayLike, rows: int) -> Array:
    logs = _for_each_row("log_weights", data, rows)
    _refuse(~(logs < np.inf), "log_weights", logs, "finite, or -inf for a weight of zero")
    return logs

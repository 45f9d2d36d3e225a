"""Starts CmdStan where an earlier result ended, with that result's tuning and no new warm-up."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from halfwidth.backends.earlier import cannot_go_on
from halfwidth.runner.digests import digest
from halfwidth_core.arrays import Array

_INHERITED_OPTIONS = ("thin", "max_treedepth", "sig_figs", "fixed_param")
_WARM_UP_OPTIONS = (
    "adapt_delta",
    "adapt_init_phase",
    "adapt_metric_window",
    "adapt_step_size",
    "inv_metric",
    "metric",
    "save_warmup",
)
_ROUNDING = 1e-5
"""The relative error that CmdStan's six digits may leave in a sum. A larger one isn't due to rounding."""


class Restart(NamedTuple):
    """What a result keeps, beside its fit, so that it can go on."""

    tunings: list[dict[str, Any] | None]
    """Each chain's step size and metric, from `read_tuning`."""
    options: dict[str, Any]
    """The keywords that shape the chains, and so hold for later calls too."""

    @classmethod
    def of(cls, tunings: list[dict[str, Any] | None], options: Mapping[str, Any]) -> "Restart":
        return cls(tunings, {name: options[name] for name in _INHERITED_OPTIONS if name in options})


def model_digests(model: Any, data: Any) -> dict[str, str]:
    """Return texts that stand for the Stan program and its data."""
    parts = {"the model's name": model.name}
    if model.stan_file and Path(model.stan_file).exists():
        parts["the Stan program"] = digest(Path(model.stan_file).read_text(errors="replace").split())
    if isinstance(data, str | os.PathLike):
        # CmdStanPy reports a missing file, and a file in R's format is hashed as text.
        with suppress(OSError, ValueError):
            data = Path(data).read_text(errors="replace")
            data = json.loads(data)
    parts["the data"] = digest(data or {})
    return parts


def earlier_rows(fit: Any) -> Array:
    """Return all the columns of a fit, as `(draws, chains, columns)`.

    Raises:
        InputError: The fit hasn't read its files, and they are gone.
    """
    try:
        return np.asarray(fit.draws())
    except (OSError, ValueError) as error:
        raise cannot_go_on(f"its CSV files can't be read: {error}") from error


def restart_options(fit: Any, restart: Restart, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords for `model.sample` that continue each chain from its last draw."""
    last_rows = earlier_rows(fit)[-1]
    variables = fit.metadata.stan_vars
    inits = [
        {name: _undo_rounding(variable.extract_reshape(row)) for name, variable in variables.items()}
        for row in last_rows
    ]
    given = {name: value for name, value in options.items() if name not in _WARM_UP_OPTIONS}
    keywords = {**restart.options, **given, "inits": _one_or_each(inits)}
    tunings = [tuning for tuning in restart.tunings if tuning is not None]
    if not tunings:
        return keywords  # A model without parameters has nothing to tune.
    keywords["iter_warmup"] = 0
    keywords["adapt_engaged"] = False
    keywords["metric"] = tunings[0]["metric_type"]
    keywords["step_size"] = _one_or_each([tuning["stepsize"] for tuning in tunings])
    if keywords["metric"] != "unit_e":
        keywords["inv_metric"] = _one_or_each([np.array(tuning["inv_metric"]) for tuning in tunings])
    return keywords


def _one_or_each(values: Sequence[Any]) -> Any:
    """CmdStanPy takes a list for several chains, and the bare value for one."""
    return list(values) if len(values) > 1 else values[0]


def _undo_rounding(value: Any) -> Any:
    """Make exact a sum of 0 or 1, or a length of 1, that holds but for the rounding in CmdStan's files.

    Stan refuses a simplex, say, whose sum is off by 1e-8. The variable's type isn't known here, but a change
    of the size of the rounding does no harm to any other.
    """
    array = np.asarray(value)
    if array.dtype.kind != "f" or not array.size or not np.isfinite(array).all():
        return value
    for axis in range(max(0, array.ndim - 2), array.ndim):
        if array.shape[axis] == 1:
            continue
        sums = array.sum(axis, keepdims=True)
        sizes = np.abs(array).sum(axis, keepdims=True)
        lengths = np.linalg.norm(array, axis=axis, keepdims=True)
        if (array >= 0).all() and np.allclose(sums, 1, rtol=0, atol=_ROUNDING):
            array = array / sums
        elif (np.abs(sums) <= _ROUNDING * sizes).all():
            array = array - sums / array.shape[axis]
        elif axis == array.ndim - 1 and np.allclose(lengths, 1, rtol=0, atol=_ROUNDING):
            array = array / lengths
    return array

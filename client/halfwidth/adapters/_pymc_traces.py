"""Reads the traces that `pm.sample` shows its callback, as named columns with divergence flags."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from halfwidth.adapters._setup import require
from halfwidth.convert.variables import arviz_labels, as_columns, column_names
from halfwidth_core.arrays import Array

VERSIONS = ">=5.28,<6.6"
"""The versions of PyMC that are known to work."""


class Traces:
    """The chains of one call of `pm.sample`. Rows are counted from the end of the warm-up.

    It only reads, and PyMC counts a row once it is whole, so another thread may use it during the sampling.

    Attributes:
        by_chain: PyMC's trace of each chain that has begun.
        names: The columns' names, as ArviZ writes them. It is empty before the first `add`.
        former_names: The same names, with dates as the model's coordinates print them.
    """

    def __init__(self, model: Any, tune: int) -> None:
        self.model = model
        self.tune = tune
        self.by_chain: dict[int, Any] = {}
        self.names: list[str] = []
        self.former_names: list[str] = []
        self._variables: list[str] = []

    def add(self, chain: int, trace: Any) -> None:
        """Take note of a chain's trace. It is cheap enough to call for each draw."""
        if not self.by_chain:
            self._name_columns(trace)
        self.by_chain[chain] = trace

    def length(self, chain: int) -> int:
        """Count a chain's draws since its warm-up."""
        return max(0, len(self.by_chain.get(chain, ())) - self.tune)

    def rows(self, chain: int, start: int, stop: int) -> Array:
        """Return a copy of some of a chain's draws, with the shape `(draws, parameters)`."""
        if start == stop:
            return np.empty((0, len(self.names)))
        trace = self.by_chain[chain]
        values = (trace.get_values(name, burn=self.tune)[start:stop] for name in self._variables)
        return as_columns(values, 1)

    def flags(self, chain: int, start: int, stop: int) -> Array:
        """Return which of those draws diverged, in any of the step methods."""
        if start == stop or "diverging" not in self.by_chain[chain].stat_names:
            return np.zeros(stop - start, bool)
        by_method = self.by_chain[chain].get_sampler_stats("diverging", burn=self.tune + start)
        return np.asarray(by_method[: stop - start].reshape(stop - start, -1).any(axis=1))

    def _name_columns(self, trace: Any) -> None:
        model = self.model
        self._variables = [name for name in trace.varnames if not name.endswith("__")]
        for name in self._variables:
            shape = trace.var_shapes[name]
            coordinates = [model.coords.get(dim) for dim in model.named_vars_to_dims.get(name, ())]
            self.names += column_names(name, shape, list(map(_coordinate_labels, coordinates)), ", ")
            self.former_names += column_names(name, shape, coordinates, ", ")


def _coordinate_labels(coordinate: Any) -> Any:
    """Return a coordinate's labels, with dates and durations written as ArviZ writes them."""
    if not coordinate or not isinstance(coordinate[0], datetime | timedelta | np.datetime64 | np.timedelta64):
        return coordinate
    return arviz_labels(require("xarray").IndexVariable("coordinate", np.array(coordinate)).to_index())

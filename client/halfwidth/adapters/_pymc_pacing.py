"""Callbacks for `pm.sample` that push its draws and end its chains.

PyMC runs the chains either all at once or one after another, and there is a pacer for each case.
"""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from halfwidth.adapters._setup import require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.convert.variables import arviz_labels, as_columns, column_names
from halfwidth.runner.protocol import Draws
from halfwidth_core.arrays import Array

_PUSH_SECONDS = 0.25
"""Draws are pushed at least this often, so that the progress bar and the service stay current."""
_SHARE_MARGIN = 2
"""A chain can't go on once the next has begun, so each runs this many times its forecast share."""


class StopSampling(Exception):
    """Ends every chain. KeyboardInterrupt would end only the current one of chains that run in turn."""


class Interrupted(Exception):
    """The user pressed Ctrl-C, and PyMC went on to the next chain when it should have ended them all."""


class ParallelPacer:
    """The callback for chains that run at once. It pushes them up to the length of the shortest."""

    def __init__(self, model: Any, controller: StopController, tune: int) -> None:
        self._model = model
        self._controller = controller
        self._tune = tune
        self._capacity = controller.capacity()
        self._variables: list[str] = []
        self._next_push_length = 1
        self._pushed_at = 0.0
        self.traces: dict[int, Any] = {}

    def __call__(self, trace: Any, draw: Any) -> None:
        if not self._variables:
            self._begin(trace)
        self.traces[draw.chain] = trace
        self._after_draw(draw.chain)
        if self._controller.poll() or min(self._controller.rows) == self._capacity:
            raise StopSampling

    def draws(self) -> list[Array]:
        """Return all that each chain has drawn since its warm-up."""
        return [self._rows(chain, 0, self._length(chain)) for chain in range(len(self._controller.rows))]

    def diverging(self) -> list[Array]:
        """Return a divergence flag for each row of `draws`."""
        return [self._flags(chain, 0, self._length(chain)) for chain in range(len(self._controller.rows))]

    def blame(self, error: Exception) -> None:
        """Tell the controller which chain an error is from, if that is known."""
        if isinstance(chain := getattr(error, "_chain", None), int):
            self._controller.blame(chain)

    def _begin(self, trace: Any) -> None:
        """Name the columns as ArviZ will, and start the run."""
        model = self._model
        names = []
        former_names = []
        self._variables = [name for name in trace.varnames if not name.endswith("__")]
        for name in self._variables:
            shape = trace.var_shapes[name]
            coordinates = [model.coords.get(dim) for dim in model.named_vars_to_dims.get(name, ())]
            names += column_names(name, shape, list(map(_coordinate_labels, coordinates)), ", ")
            former_names += column_names(name, shape, coordinates, ", ")
        self._controller.begin(names, former_names)

    def _after_draw(self, chain: int) -> None:
        controller = self._controller
        chains = range(len(controller.rows))
        shortest = min(map(self._length, chains))
        if self._should_push(shortest):
            block = np.stack([self._rows(i, controller.rows[i], shortest) for i in chains])
            diverging = np.stack([self._flags(i, controller.rows[i], shortest) for i in chains])
            controller.offer(block, diverging)
            self._next_push_length = shortest + controller.steps_until_check()
            self._pushed_at = time.monotonic()

    def _should_push(self, length: int) -> bool:
        is_due = length >= min(self._next_push_length, self._capacity)
        return is_due or time.monotonic() > self._pushed_at + _PUSH_SECONDS

    def _length(self, chain: int) -> int:
        """Count a chain's draws since its warm-up."""
        return max(0, len(self.traces.get(chain, ())) - self._tune)

    def _rows(self, chain: int, start: int, stop: int) -> Array:
        if start == stop:
            return np.empty((0, len(self._controller.spec.parameters)))
        trace = self.traces[chain]
        values = (trace.get_values(name, burn=self._tune)[start:stop] for name in self._variables)
        return as_columns(values, 1)

    def _flags(self, chain: int, start: int, stop: int) -> Array:
        """Return which draws diverged, in any of the step methods."""
        if start == stop or "diverging" not in self.traces[chain].stat_names:
            return np.zeros(stop - start, bool)
        by_method = self.traces[chain].get_sampler_stats("diverging", burn=self._tune + start)[: stop - start]
        return np.asarray(by_method.reshape(stop - start, -1).any(axis=1))


class SequentialPacer(ParallelPacer):
    """The callback for chains that run one after another.

    The first chain runs until it has its share of the draws that the rule needs. The others run as long.
    """

    _chain = 0

    def blame(self, error: Exception) -> None:
        self._controller.blame(self._chain)

    def _after_draw(self, chain: int) -> None:
        if chain != self._chain:
            raise Interrupted
        controller = self._controller
        length = self._length(chain)
        if not self._should_push(length):
            return
        start = controller.rows[chain]
        divergences = np.flatnonzero(self._flags(chain, start, length))
        controller.take({chain: Draws(self._rows(chain, start, length), divergences=divergences)})
        self._pushed_at = time.monotonic()
        if chain == 0 and length >= self._next_push_length:
            self._next_push_length = controller.decision.next_check or length
            if self._is_long_enough():
                self._capacity = self._next_push_length = length
        if length == self._capacity and chain + 1 < len(controller.rows) and not controller.stopped:
            self._chain = chain + 1
            self._next_push_length = length
            raise KeyboardInterrupt  # PyMC takes this to mean "go on to the next chain".

    def _is_long_enough(self) -> bool:
        """Whether the rule is forecast to hold, with a margin, once every chain is as long as the first."""
        decision = self._controller.decision
        chains = len(self._controller.rows)
        if all(note.code == "min_chains" for note in decision.blockers):
            return True
        if decision.draws_remaining is None:
            return False
        return chains * decision.draws >= _SHARE_MARGIN * (decision.draws + decision.draws_remaining)


def _coordinate_labels(coordinate: Any) -> Any:
    """Return a coordinate's labels, with dates and durations written as ArviZ writes them."""
    if not coordinate or not isinstance(coordinate[0], datetime | timedelta | np.datetime64 | np.timedelta64):
        return coordinate
    return arviz_labels(require("xarray").IndexVariable("coordinate", np.array(coordinate)).to_index())


@contextmanager
def serve_chains_fairly(parallel: Any) -> Iterator[None]:
    """Have `pymc.sampling.parallel` serve the chain that is furthest behind.

    By itself it serves the first chain that is ready. So when recording a draw takes longer than making one,
    the later chains stand still until the earlier ones end.
    """
    owner = getattr(parallel, "ProcessAdapter", object)
    if (original := vars(owner).get("recv_draw")) is None:
        yield
        return
    served: Counter[int] = Counter()

    def recv_draw(processes: list[Any], *args: Any, **kwargs: Any) -> Any:
        received = original(sorted(processes, key=lambda process: served[process.chain]), *args, **kwargs)
        served[received[0].chain] += 1
        return received

    setattr(owner, "recv_draw", staticmethod(recv_draw))  # noqa: B010
    try:
        yield
    finally:
        setattr(owner, "recv_draw", original)  # noqa: B010

"""The callback that ends PyMC's chains, which it runs either all at once or one after another."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from halfwidth.adapters._extras import require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.convert.variables import arviz_labels, as_columns, column_names
from halfwidth.runner.protocol import Draws
from halfwidth_core.arrays import Array

_PUSH_SECONDS = 0.25
_MARGIN = 2
"""A chain can't go on once the next has begun, so each runs this many times its forecast share."""


class Enough(Exception):
    """Ends every chain. KeyboardInterrupt would end only the current one of chains that run in turn."""


class Interrupted(Exception):
    """PyMC took a Ctrl-C to mean the current chain only."""


class Together:
    """Follows chains that run at once, up to the length of the shortest."""

    def __init__(self, model: Any, referee: StopController, tune: int) -> None:
        self._model, self._referee, self._tune = model, referee, tune
        self._capacity = referee.capacity()
        self._variables: list[str] = []
        self._due, self._pushed = 1, 0.0
        self.traces: dict[int, Any] = {}

    def __call__(self, trace: Any, draw: Any) -> None:
        if not self._variables:
            self._begin(trace)
        self.traces[draw.chain] = trace
        self._drawn(draw.chain)
        if self._referee.poll() or min(self._referee.rows) == self._capacity:
            raise Enough

    def draws(self) -> list[Array]:
        """All that each chain has drawn since its warm-up."""
        return [self._rows(chain, 0, self._length(chain)) for chain in range(len(self._referee.rows))]

    def diverging(self) -> list[Array]:
        """A flag for each of `draws`."""
        return [self._flags(chain, 0, self._length(chain)) for chain in range(len(self._referee.rows))]

    def blame(self, error: Exception) -> None:
        """Tell the referee which chain an error is from, if that is known."""
        if isinstance(chain := getattr(error, "_chain", None), int):
            self._referee.blame(chain)

    def _begin(self, trace: Any) -> None:
        model = self._model
        names = []
        former_names = []
        self._variables = [name for name in trace.varnames if not name.endswith("__")]
        for name in self._variables:
            shape = trace.var_shapes[name]
            coordinates = [model.coords.get(dim) for dim in model.named_vars_to_dims.get(name, ())]
            names += column_names(name, shape, list(map(_labels, coordinates)), ", ")
            former_names += column_names(name, shape, coordinates, ", ")
        self._referee.begin(names, former_names)

    def _drawn(self, chain: int) -> None:
        referee = self._referee
        chains = range(len(referee.rows))
        common = min(map(self._length, chains))
        if self._is_time(common):
            block = np.stack([self._rows(i, referee.rows[i], common) for i in chains])
            diverging = np.stack([self._flags(i, referee.rows[i], common) for i in chains])
            referee.offer(block, diverging)
            self._due, self._pushed = common + referee.wanted(), time.monotonic()

    def _is_time(self, length: int) -> bool:
        return length >= min(self._due, self._capacity) or time.monotonic() > self._pushed + _PUSH_SECONDS

    def _length(self, chain: int) -> int:
        return max(0, len(self.traces.get(chain, ())) - self._tune)

    def _rows(self, chain: int, start: int, stop: int) -> Array:
        if start == stop:
            return np.empty((0, len(self._referee.spec.parameters)))
        trace = self.traces[chain]
        values = (trace.get_values(name, burn=self._tune)[start:stop] for name in self._variables)
        return as_columns(values, 1)

    def _flags(self, chain: int, start: int, stop: int) -> Array:
        """Which draws diverged, in any of the step methods."""
        if start == stop or "diverging" not in self.traces[chain].stat_names:
            return np.zeros(stop - start, bool)
        by_method = self.traces[chain].get_sampler_stats("diverging", burn=self._tune + start)[: stop - start]
        return np.asarray(by_method.reshape(stop - start, -1).any(axis=1))


class InTurn(Together):
    """The first chain runs until it has its share of the precision, and the others run as long."""

    _chain = 0

    def blame(self, error: Exception) -> None:
        self._referee.blame(self._chain)

    def _drawn(self, chain: int) -> None:
        if chain != self._chain:
            raise Interrupted
        referee, length = self._referee, self._length(chain)
        if not self._is_time(length):
            return
        start = referee.rows[chain]
        divergences = np.flatnonzero(self._flags(chain, start, length))
        referee.take({chain: Draws(self._rows(chain, start, length), divergences=divergences)})
        self._pushed = time.monotonic()
        if chain == 0 and length >= self._due:
            decision = referee.decision
            self._due = decision.next_check or length
            if self._has_its_share():
                self._capacity = self._due = length
        if length == self._capacity and chain + 1 < len(referee.rows) and not referee.stopped:
            self._chain, self._due = chain + 1, length
            raise KeyboardInterrupt

    def _has_its_share(self) -> bool:
        decision, chains = self._referee.decision, len(self._referee.rows)
        if all(note.code == "min_chains" for note in decision.blockers):
            return True
        left = decision.draws_remaining
        return left is not None and chains * decision.draws >= _MARGIN * (decision.draws + left)


def _labels(coordinate: Any) -> Any:
    """Dates and durations are converted as they will be for the result, so that their names are ArviZ's."""
    if not coordinate or not isinstance(coordinate[0], datetime | timedelta | np.datetime64 | np.timedelta64):
        return coordinate
    return arviz_labels(require("xarray").IndexVariable("coordinate", np.array(coordinate)).to_index())


@contextmanager
def served_fairly(parallel: Any) -> Iterator[None]:
    """Have `pymc.sampling.parallel` serve the chain that is furthest behind.

    It serves the first chain that is ready. So when recording a draw takes longer than making one, the later
    chains stand still until the earlier ones end.
    """
    owner = getattr(parallel, "ProcessAdapter", object)
    if (original := vars(owner).get("recv_draw")) is None:
        yield
        return
    served: Counter[int] = Counter()

    def recv_draw(processes: list[Any], *args: Any, **kwargs: Any) -> Any:
        found = original(sorted(processes, key=lambda process: served[process.chain]), *args, **kwargs)
        served[found[0].chain] += 1
        return found

    setattr(owner, "recv_draw", staticmethod(recv_draw))  # noqa: B010
    try:
        yield
    finally:
        setattr(owner, "recv_draw", original)  # noqa: B010

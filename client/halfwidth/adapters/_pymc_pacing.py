"""Callbacks for `pm.sample` that push its draws and end its chains.

PyMC runs the chains either all at once or one after another, and there is a pacer for each case.
"""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from halfwidth.adapters._pymc_traces import Traces
from halfwidth.adapters._stop_controller import StopController
from halfwidth.runner.protocol import Draws
from halfwidth_core.arrays import Array

_PUSH_SECONDS = 0.25
"""Draws are pushed at least this often, so that the progress bar and the service stay current."""
_SHARE_MARGIN = 2
"""A chain can't go on once the next has begun, so each runs this many times its forecast share."""
_TURN_DRAWS = 25
"""How long a chain runs before it gives up its core. With fewer, the turns of two chains overlap more."""


class StopSampling(Exception):
    """Ends every chain. KeyboardInterrupt would end only the current one of chains that run in turn."""


class Interrupted(Exception):
    """The user pressed Ctrl-C, and PyMC went on to the next chain when it should have ended them all."""


class ParallelPacer:
    """The callback for chains that run at once. It pushes them up to the length of the shortest."""

    def __init__(self, traces: Traces, controller: StopController) -> None:
        self._traces = traces
        self._controller = controller
        self._capacity = controller.capacity()
        self._earlier_draws = controller.decision.draws if controller.rows else 0
        self._next_push_length = 1
        self._pushed_at = 0.0

    def __call__(self, trace: Any, draw: Any) -> None:
        is_first = not self._traces.by_chain
        self._traces.add(draw.chain, trace)
        if is_first:
            self._controller.begin(self._traces.names, self._traces.former_names)
        self._after_draw(draw.chain)
        if self._controller.poll() or min(self._controller.rows) == self._capacity:
            raise StopSampling

    def draws(self) -> list[Array]:
        """Return all that each chain has drawn since its warm-up."""
        traces = self._traces
        return [traces.rows(chain, 0, traces.length(chain)) for chain in range(len(self._controller.rows))]

    def diverging(self) -> list[Array]:
        """Return a divergence flag for each row of `draws`."""
        traces = self._traces
        return [traces.flags(chain, 0, traces.length(chain)) for chain in range(len(self._controller.rows))]

    def blame(self, error: Exception) -> None:
        """Tell the controller which chain an error is from, if that is known."""
        if isinstance(chain := getattr(error, "_chain", None), int):
            self._controller.blame(chain)

    def _after_draw(self, chain: int) -> None:
        controller = self._controller
        chains = range(len(controller.rows))
        shortest = min(map(self._traces.length, chains))
        if self._should_push(shortest):
            block = np.stack([self._traces.rows(i, controller.rows[i], shortest) for i in chains])
            diverging = np.stack([self._traces.flags(i, controller.rows[i], shortest) for i in chains])
            controller.offer(block, diverging)
            self._next_push_length = shortest + controller.steps_until_check()
            self._pushed_at = time.monotonic()

    def _should_push(self, length: int) -> bool:
        is_due = length >= min(self._next_push_length, self._capacity)
        return is_due or time.monotonic() > self._pushed_at + _PUSH_SECONDS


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
        length = self._traces.length(chain)
        if not self._should_push(length):
            return
        start = controller.rows[chain]
        divergences = np.flatnonzero(self._traces.flags(chain, start, length))
        controller.take({chain: Draws(self._traces.rows(chain, start, length), divergences=divergences)})
        self._pushed_at = time.monotonic()
        if chain == 0 and length >= self._next_push_length:
            earlier_rows = controller.lineage.rows * len(controller.rows)
            self._next_push_length = max(length, (controller.decision.next_check or 0) - earlier_rows)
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
        new_draws = decision.draws - self._earlier_draws
        return chains * new_draws >= _SHARE_MARGIN * (new_draws + decision.draws_remaining)


@contextmanager
def serve_chains_fairly(adapter: Any, cores: int) -> Iterator[None]:
    """Have PyMC's `ProcessAdapter` serve the chains that are furthest behind, `cores` of them at a time.

    By itself it serves the first chain that is ready. So when recording a draw takes longer than making one,
    the later chains stand still until the earlier ones end. And with fewer cores than chains it starts the
    later chains only then, while the rule needs them all.

    So PyMC is told to start every chain. A chain that isn't served sleeps, which lets them take turns.
    """
    original = adapter.recv_draw
    served: Counter[Any] = Counter()

    def recv_draw(processes: list[Any], *args: Any, **kwargs: Any) -> Any:
        running = sorted(processes, key=lambda process: served[process] // _TURN_DRAWS)[:cores]
        received = original(sorted(running, key=lambda process: served[process]), *args, **kwargs)
        served[received[0]] += 1
        return received

    adapter.recv_draw = staticmethod(recv_draw)
    try:
        yield
    finally:
        adapter.recv_draw = staticmethod(original)

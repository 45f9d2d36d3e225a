"""The service's engine in this process, with no server."""

import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from halfwidth_core.errors import wrong_offset
from halfwidth_core.names import chain_name
from halfwidth_core.push import REMEMBERED_PUSHES, Push, check_push, mixed_weights
from halfwidth_core.reports import Decision, Summary
from halfwidth_core.rules.check import Snapshot
from halfwidth_core.rules.decision import decide
from halfwidth_core.rules.verdict import Counts, Verdict, is_due, judge
from halfwidth_core.spec import Query, Rule, Spec
from halfwidth_core.state.chain import Chain, ChainState, fold
from halfwidth_core.state.layout import Layout
from halfwidth_core.state.rows import Rows, join_rows

_VALUES_BEFORE_FOLDING = 2**19


class _KeptChain:
    def __init__(self, name: str, layout: Layout) -> None:
        self._name, self._layout = name, layout
        self._state = ChainState()
        self._tail: list[Rows] = []
        self.rows = self.received = 0
        self.finished = False
        self.recent: deque[tuple[int, str]] = deque(maxlen=REMEMBERED_PUSHES)

    def append(self, push: Push) -> None:
        for piece in push.pieces():
            self._tail.append(piece)
            self.received += len(piece)
            waiting = (self.received - self._state.folded) * self._layout.width
            if waiting >= _VALUES_BEFORE_FOLDING and self._layout.worth_folding(
                self._state.folded, self.received
            ):
                self.folded()
        self.rows += len(push)

    def folded(self) -> Chain:
        chain = fold(self._layout, Chain(self._name, self._state, join_rows(self._tail, self._layout.width)))
        self._state, self._tail = chain.state, [chain.tail]
        return chain


class Monitor:
    """Takes draws and says when to stop, in bounded memory. It takes the fields of a run's spec.

    >>> monitor = Monitor(parameters=["mu", "sigma"], rule={"relative": 0.05})
    >>> while not monitor.push(next_draws()).stop:
    ...     pass

    It gives the same answers as the service, and may be shared between threads.
    """

    def __init__(self, parameters: Sequence[str], **spec: Any) -> None:
        self._spec = Spec.parse({"parameters": parameters, **spec})
        self._layout = Layout(self._spec)
        self._chains: dict[str, _KeptChain] = {}
        self._counts, self._verdict = Counts(), Verdict()
        self._weighted = False
        self._began = 0.0
        self._lock = threading.Lock()

    def push(
        self,
        draws: ArrayLike,
        chain: str | int = "0",
        *,
        regenerations: ArrayLike | None = None,
        repeats: ArrayLike | None = None,
        log_weights: ArrayLike | None = None,
        offset: int | None = None,
    ) -> Decision:
        """Add one row, or `(draws, parameters)`, to a chain. With `offset`, a repeat changes nothing."""
        name = chain_name(chain)
        push = check_push(self._spec, draws, regenerations, repeats, log_weights)
        with self._lock:
            kept = self._chains.get(name) or _KeptChain(name, self._layout)
            mark = None if offset is None else (offset, push.digest())
            if offset is not None and offset != kept.rows:
                if mark not in kept.recent:
                    raise wrong_offset(name, offset, kept.rows)
            elif len(push):
                self._append(name, kept, push)
                kept.recent.extend([mark] if mark else [])
            return self._decide()

    def finish(self, chain: str | int = "0") -> Decision:
        """Say that a chain has ended, and check the rule now. A later push reopens the chain."""
        name = chain_name(chain)
        with self._lock:
            kept = self._chains.setdefault(name, _KeptChain(name, self._layout))
            finished = self._counts.finished + (not kept.finished)
            kept.finished = True
            self._counts = self._counts._replace(chains=len(self._chains), finished=finished)
            return self._decide(now=self._verdict.received != self._counts.received)

    def decision(self) -> Decision:
        """Stop now? This is the last check of the rule, with live counts."""
        with self._lock:
            return self._decide()

    def summary(self, **query: Any) -> Summary:
        """Of every draw. Takes `estimator`, `batch_size`, `quantiles`, `parameters` and `multivariate`."""
        asked = Query.parse(query)
        with self._lock:
            return self._snapshot().summary(asked)

    def set_rule(self, rule: Rule | Mapping[str, Any] | None = None, **fields: Any) -> Decision:
        """Replace the whole rule and check again, so that a stopped run can go on."""
        spec = self._spec.with_rule(Rule.given(rule, fields))
        with self._lock:
            self._spec, self._verdict = spec, Verdict(marks=self._verdict.marks)
            return self._decide(now=True)

    def stop(self) -> Decision:
        """Stop the run by hand."""
        with self._lock:
            return self._decide(now=True, by_hand=True)

    def next_offset(self, chain: str | int = "0") -> int:
        """How many rows the chain has had."""
        kept = self._chains.get(chain_name(chain))
        return kept.rows if kept else 0

    def _append(self, name: str, kept: _KeptChain, push: Push) -> None:
        counts, weighted = self._counts, push.log_weights is not None
        if not counts.received:
            self._weighted, self._began = weighted, time.monotonic()
        elif weighted != self._weighted:
            raise mixed_weights(self._weighted)
        before, was_finished = self._spec.usable(kept.received), kept.finished
        kept.append(push)
        kept.finished, self._chains[name] = False, kept
        after = self._spec.usable(kept.received)
        self._counts = Counts(
            counts.received + push.received,
            counts.usable + after - before,
            len(self._chains),
            counts.started + (after > 0 == before),
            counts.finished - was_finished,
            time.monotonic() - self._began,
        )

    def _snapshot(self) -> Snapshot:
        chains = [kept.folded() for kept in self._chains.values()]
        return Snapshot(self._spec, self._layout, chains, self._weighted)

    def _decide(self, now: bool = False, by_hand: bool = False) -> Decision:
        counts = self._counts._replace(now=time.monotonic() - self._began)
        if self._verdict.reason is None and (now or is_due(self._spec, self._verdict, counts)):
            self._verdict = judge(
                self._spec, self._snapshot().summary(Query()), counts, self._verdict, by_hand
            )
        return decide(self._spec, self._verdict, counts)

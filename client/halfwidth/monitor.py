"""The service's engine in this process, with no server."""

import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from halfwidth_core.analysis.snapshot import Snapshot
from halfwidth_core.errors import wrong_offset
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.notes import Note
from halfwidth_core.models.push import REMEMBERED_PUSHES, Push, check_push, mixed_weights
from halfwidth_core.models.query import Query
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.names import chain_name, natural_order
from halfwidth_core.rules.check import CheckResult, Counts, check_rule, is_due
from halfwidth_core.rules.decision import decide
from halfwidth_core.rules.health import error_text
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
        self.error: str | None = None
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
        tail = join_rows(self._tail, self._layout.width)
        chain = fold(self._layout, Chain(self._name, self._state, tail, self.error))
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
        self._counts, self._verdict = Counts(), CheckResult()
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
        divergences: ArrayLike | None = None,
        offset: int | None = None,
    ) -> Decision:
        """Add one row, or `(draws, parameters)`, to a chain, and return the decision.

        Args:
            draws: The rows. An ensemble's come step by step.
            chain: The chain's name.
            regenerations: The rows of this push that begin a tour, by number.
            repeats: For each row, how many iterations the chain stayed on it.
            log_weights: For each row, its log importance weight.
            divergences: The rows of this push that diverged, by number.
            offset: How many rows the chain had before. With it, a repeated push changes nothing.

        Raises:
            InputError: The push doesn't fit the run, or `offset` is wrong. Nothing was added.
        """
        name = chain_name(chain)
        push = check_push(self._spec, draws, regenerations, repeats, log_weights, divergences)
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

    def finish(self, chain: str | int = "0", error: str | BaseException | None = None) -> Decision:
        """Say that a chain has ended, and check the rule now.

        `error` says that its sampler failed, and why. The run is then doubtful. A later push reopens the
        chain and clears its error, because the sampler has evidently been restarted.
        """
        name = chain_name(chain)
        with self._lock:
            kept = self._chains.setdefault(name, _KeptChain(name, self._layout))
            finished = self._counts.finished + (not kept.finished)
            kept.finished = True
            self._counts = self._counts._replace(chains=len(self._chains), finished=finished)
            if error is not None:
                self._set_error(kept, error_text(error))
            return self._decide(now=error is not None or self._verdict.received != self._counts.received)

    def warn(self, note: Note) -> Decision:
        """Attach a lasting warning about what the draws can't show, such as rows missing from a log.

        It appears in every later decision and summary, and makes the run doubtful if it has a `doubt`.
        It replaces an earlier one with the same code and parameter.
        """
        with self._lock:
            notes = {(each.code, each.parameter): each for each in (*self._counts.notes, note)}
            self._counts = self._counts._replace(notes=tuple(notes.values()))
            return self._decide()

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
            self._spec, self._verdict = spec, CheckResult(marks=self._verdict.marks)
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
        before = self._spec.usable(kept.received)
        divergences = counts.divergences
        if push.divergences is not None:
            positions = kept.received + push.divergent_draws()
            divergences += int((positions >= self._layout.burn_in).sum())
        kept.append(push)
        self._chains[name] = kept
        after = self._spec.usable(kept.received)
        self._counts = counts._replace(
            received=counts.received + push.received,
            usable=counts.usable + after - before,
            chains=len(self._chains),
            started=counts.started + (after > 0 == before),
            finished=counts.finished - kept.finished,
            last_push=time.monotonic() - self._began,
            divergences=divergences,
        )
        kept.finished = False
        if kept.error is not None:
            self._set_error(kept, None)

    def _set_error(self, kept: _KeptChain, error: str | None) -> None:
        kept.error = error
        failures = [(name, each.error) for name, each in self._chains.items() if each.error is not None]
        failures.sort(key=lambda failure: natural_order(failure[0]))
        self._counts = self._counts._replace(failed=len(failures), failures=tuple(failures))

    def _snapshot(self) -> Snapshot:
        chains = [kept.folded() for kept in self._chains.values()]
        return Snapshot(self._spec, self._layout, chains, self._weighted, self._counts.notes)

    def _decide(self, now: bool = False, by_hand: bool = False) -> Decision:
        counts = self._counts._replace(now=time.monotonic() - self._began)
        if self._verdict.reason is None and (now or is_due(self._spec, self._verdict, counts)):
            self._verdict = check_rule(
                self._spec, self._snapshot().summary(Query()), counts, self._verdict, by_hand
            )
        return decide(self._spec, self._verdict, counts)

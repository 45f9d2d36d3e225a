"""Paces the chains. All of them run to the same step, where the rule is next checked, and wait there."""

import logging
import os
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from functools import partial

import numpy as np

from halfwidth.backends.base import Backend
from halfwidth.runner.task import Job, Position, advance
from halfwidth.runner.workers import is_lost
from halfwidth.system.interrupts import uninterrupted
from halfwidth_core.errors import HalfwidthError, InputError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.push import Push
from halfwidth_core.models.spec import Spec

log = logging.getLogger("halfwidth")

_SHOW_SECONDS = 0.25
_MAX_DEATHS = 4
_BAD_DRAWS = ("invalid_push", "mixed_weights", "non_finite", "wrong_width")


class ChainFailed(HalfwidthError):
    """The sampler's or the executor's error is its cause."""

    def __init__(self, code: str, detail: str, chain: int) -> None:
        super().__init__(code, detail)
        self.chain = chain


class Rounds:
    def __init__(self, job: Job, spec: Spec, tracker: Backend, seed: int, keep_draws: bool) -> None:
        self._job, self._spec, self._tracker, self._keep = job, spec, tracker, keep_draws
        streams = np.random.SeedSequence(seed).spawn(spec.chains)
        self.positions = [Position(i, np.random.default_rng(stream)) for i, stream in enumerate(streams)]
        self.kept: list[list[Push]] = [[] for _ in streams]
        self._deaths: Counter[int] = Counter()

    def run(self, executor: Executor, at_once: int, show: Callable[[Decision], None]) -> None:
        decision = self._tracker.latest()
        while not _stops(decision):
            self._round(executor, at_once, self._goal(decision), show)
            show(decision := self._tracker.settle())

    def _goal(self, decision: Decision) -> int:
        spec, steps = self._spec, max(at.steps for at in self.positions)
        more = (decision.next_check or 0) - decision.received
        goal = steps + max(1, -(-more // (spec.chains * spec.ensemble)))
        # The rule is also checked when the last chain leaves its burn-in, so a round ends there.
        return min(goal, spec.fixed_burn_in + 1) if steps <= spec.fixed_burn_in else goal

    def _round(self, executor: Executor, at_once: int, goal: int, show: Callable[[Decision], None]) -> None:
        waiting = deque(range(len(self.positions)))
        running: dict[Future[tuple[Push, Position]], int] = {}
        try:
            while waiting or running:
                # After two deaths the chains go one at a time, so that one that kills its worker is the only
                # one to be blamed.
                while waiting and len(running) < (
                    1 if max(self._deaths.values(), default=0) > 1 else at_once
                ):
                    chain = waiting.popleft()
                    running[self._submit(executor, chain, goal)] = chain
                wait(running, _SHOW_SECONDS, FIRST_COMPLETED)
                # A future that was cancelled from outside may never be among those that `wait` returns.
                for future in [future for future in running if future.done()]:
                    self._take(chain := running.pop(future), future)
                    if chain in self._deaths:
                        waiting.appendleft(chain)
                    elif self.positions[chain].steps < goal:
                        waiting.append(chain)
                show(decision := self._tracker.latest())
                if _stops(decision):
                    return
        finally:
            for future in running:
                future.cancel()

    def _submit(self, executor: Executor, chain: int, goal: int) -> Future[tuple[Push, Position]]:
        # As one callable, since Dask looks into a task's arguments for other tasks.
        try:
            return executor.submit(partial(advance, self._job, self.positions[chain], goal, os.getpid()))
        except RuntimeError as error:
            raise ChainFailed("worker_died", "the executor takes no more tasks", chain) from error

    def _take(self, chain: int, future: Future[tuple[Push, Position]]) -> None:
        where = f"chain {chain} failed after {self.positions[chain].steps} iterations"
        error = CancelledError() if future.cancelled() else future.exception()
        if isinstance(error, KeyboardInterrupt):
            raise error
        if error and is_lost(error):
            self._deaths[chain] += 1
            if self._deaths[chain] >= _MAX_DEATHS:
                raise ChainFailed(
                    "worker_died", f"{where}, and lost {_MAX_DEATHS} workers in a row", chain
                ) from error
            log.warning("chain %d lost its worker, and goes on from its last state", chain)
            return
        if error:
            raise ChainFailed("sampler_failed", where, chain) from error
        push, position = future.result()
        del self._deaths[chain]
        with uninterrupted():
            try:
                self._tracker.push(str(chain), **push.fields())
            except InputError as refusal:
                if refusal.code not in _BAD_DRAWS:
                    raise
                raise ChainFailed("sampler_failed", where, chain) from refusal
            self.positions[chain] = position
            if self._keep:
                self.kept[chain].append(push)


def _stops(decision: Decision) -> bool:
    return decision.stop and decision.reason != "finished"

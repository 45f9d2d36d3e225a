"""Paces the chains. All of them run to the same step, where the rule is next checked, and wait there."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait

import numpy as np

from halfwidth.interrupts import uninterrupted
from halfwidth.runner.task import Job, Position, advance
from halfwidth.tracker import Tracker
from halfwidth_core.errors import InputError
from halfwidth_core.push import Push
from halfwidth_core.reports import Decision
from halfwidth_core.spec import Spec

_SHOW_SECONDS = 0.25


class ChainFailed(Exception):
    """The sampler's error is its cause."""


class Rounds:
    def __init__(self, job: Job, spec: Spec, tracker: Tracker, seed: int, keep_draws: bool) -> None:
        self._job, self._spec, self._tracker, self._keep = job, spec, tracker, keep_draws
        streams = np.random.SeedSequence(seed).spawn(spec.chains)
        self.positions = [Position(i, np.random.default_rng(stream)) for i, stream in enumerate(streams)]
        self.kept: list[list[Push]] = [[] for _ in streams]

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
                while waiting and len(running) < at_once:
                    chain = waiting.popleft()
                    running[executor.submit(advance, self._job, self.positions[chain], goal)] = chain
                for future in wait(running, _SHOW_SECONDS, FIRST_COMPLETED).done:
                    self._take(chain := running.pop(future), future)
                    if self.positions[chain].steps < goal:
                        waiting.append(chain)
                show(decision := self._tracker.latest())
                if _stops(decision):
                    return
        finally:
            for future in running:
                future.cancel()

    def _take(self, chain: int, future: Future[tuple[Push, Position]]) -> None:
        failed = ChainFailed(f"chain {chain} failed after {self.positions[chain].steps} iterations")
        if error := future.exception():
            raise failed from error
        push, position = future.result()
        with uninterrupted():
            try:
                self._tracker.push(str(chain), **push.fields())
            except InputError as refusal:
                raise failed from refusal
            self.positions[chain] = position
            if self._keep:
                self.kept[chain].append(push)


def _stops(decision: Decision) -> bool:
    return decision.stop and decision.reason != "finished"

"""Runs the chains in rounds.

In a round, every chain runs to the step at which the rule is next checked, and waits there. So the stop
depends on the seed alone, and not on which worker is fastest.
"""

import copy
import logging
import os
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from halfwidth.backends.base import Backend
from halfwidth.backends.earlier import EarlierDraws
from halfwidth.runner.checkpoint import Checkpoint
from halfwidth.runner.digests import attribute_digests
from halfwidth.runner.result import Result
from halfwidth.runner.task import Job, Position, advance
from halfwidth.runner.workers import is_worker_lost
from halfwidth.system.interrupts import uninterrupted
from halfwidth_core.arrays import Array
from halfwidth_core.errors import HalfwidthError, InputError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.push import Push, join_pushes
from halfwidth_core.models.summary import Summary
from halfwidth_core.rules.decision import is_final
from halfwidth_core.rules.schedule import steps_until_check

log = logging.getLogger("halfwidth")

SOURCE = "run_until"
"""What a checkpoint from here says that it was made by."""
_SHOW_SECONDS = 0.25
"""The longest that the progress bar, and a stop from the service, go unattended."""
_MAX_DEATHS = 4
"""A chain that loses this many workers in a row is taken to be what kills them."""

_Task = Future[tuple[Push, Position]]


class ChainFailed(HalfwidthError):
    """Chain number `chain` can't go on. The sampler's or the executor's error is this one's cause."""

    def __init__(self, code: str, detail: str, chain: int) -> None:
        super().__init__(code, detail)
        self.chain = chain


class Rounds:
    """Hands out the chains' tasks, pushes their draws to the backend, and keeps them for the result.

    Args:
        job: The sampler and the spec.
        backend: The run, which has the draws of `previous` already.
        seeds: The seed to report and the sampler's seeds, from `choose_seeds`.
        keep_draws: Whether the result has the draws.
        previous: The result to go on from, if any.
    """

    def __init__(
        self,
        job: Job,
        backend: Backend,
        seeds: tuple[int, tuple[int, ...]],
        keep_draws: bool,
        previous: Result | None = None,
    ) -> None:
        self._job = job
        self._backend = backend
        self._seed, self._streams = seeds
        self._keep_draws = keep_draws
        self._deaths: Counter[int] = Counter()
        streams = np.random.SeedSequence(self._streams[-1]).spawn(job.spec.chains)
        self._positions = [Position(i, np.random.default_rng(stream)) for i, stream in enumerate(streams)]
        self._pushes: list[list[Push]] = [[] for _ in streams]
        self._model = attribute_digests(job.sampler)
        self._stand_in = backend.local.accumulator if not keep_draws else None
        self._has_earlier_draws = previous is not None
        if previous is not None and previous._checkpoint is not None:
            self._start_from(previous.states, previous._checkpoint.draws)

    def run(self, executor: Executor, max_tasks: int, show: Callable[[Decision], None]) -> None:
        """Run rounds until the backend says to stop, with at most `max_tasks` tasks at a time."""
        decision = self._backend.check() if self._has_earlier_draws else self._backend.latest()
        while not is_final(decision):
            steps = max(position.steps for position in self._positions)
            goal = steps + steps_until_check(self._job.spec, decision, steps)
            self._run_round(executor, max_tasks, goal, show)
            decision = self._backend.settle()
            show(decision)

    def result(self, decision: Decision, summary: Summary, interrupted: bool = False) -> Result:
        """Join each chain's pushes, cut off its burn-in, and return them with the run's outcome."""
        spec = self._job.spec
        burn_in_rows = {chain.name: chain.burn_in * spec.ensemble for chain in summary.chains}
        no_draws = Push(np.empty((0, len(spec.parameters))))
        whole_chains = []
        chains = []
        for i, pushes in enumerate(self._pushes):
            joined = join_pushes(pushes or [no_draws])
            pushes.clear()  # So that only one chain at a time is in memory twice.
            whole_chains.append(joined)
            chains.append(joined[burn_in_rows.get(str(i), 0) :].fields())

        def for_each_chain(field: str, dtype: type) -> list[Array] | None:
            if not any(field in chain for chain in chains):
                return None
            return [chain.get(field, np.empty(0, dtype)) for chain in chains]

        return Result(
            decision=decision,
            summary=summary,
            parameters=spec.parameters,
            draws=for_each_chain("draws", float) if self._keep_draws else None,
            regenerations=for_each_chain("regenerations", int),
            log_weights=for_each_chain("log_weights", float),
            divergences=for_each_chain("divergences", int),
            states=[position.state for position in self._positions],
            seed=self._seed,
            run=self._backend.run,
            interrupted=interrupted,
            _checkpoint=self._checkpoint(whole_chains),
        )

    def _start_from(self, states: list[Any], earlier: EarlierDraws) -> None:
        """Put each chain where it ended. It keeps the new random generator that it has."""
        for i, rows in enumerate(earlier.rows):
            state = copy.deepcopy(states[i])  # A sampler may change its state in place.
            steps = rows // self._job.spec.ensemble
            self._positions[i] = replace(self._positions[i], steps=steps, state=state)
            if self._keep_draws and earlier.pushes and rows:
                self._pushes[i].append(earlier.pushes[i])

    def _checkpoint(self, whole_chains: list[Push]) -> Checkpoint:
        spec = self._job.spec
        draws = EarlierDraws(
            spec=spec.with_rule(self._backend.rule()),
            rows=[position.steps * spec.ensemble for position in self._positions],
            pushes=whole_chains if self._keep_draws else None,
            run=self._backend.identity,
            accumulator=self._stand_in,
        )
        # An attribute that changed during the run, such as a count of calls, is no part of the model.
        now = attribute_digests(self._job.sampler)
        model = {part: text for part, text in self._model.items() if now.get(part) == text}
        return Checkpoint(source=SOURCE, draws=draws, streams=self._streams, model=model)

    def _run_round(
        self, executor: Executor, max_tasks: int, goal: int, show: Callable[[Decision], None]
    ) -> None:
        """Run every chain up to step `goal`, unless the run is stopped first."""
        waiting = deque(range(len(self._positions)))
        running: dict[_Task, int] = {}
        try:
            while waiting or running:
                # After two deaths the chains go one at a time, so that only the one at fault is blamed.
                task_limit = 1 if max(self._deaths.values(), default=0) > 1 else max_tasks
                while waiting and len(running) < task_limit:
                    chain = waiting.popleft()
                    running[self._submit(executor, chain, goal)] = chain
                wait(running, _SHOW_SECONDS, FIRST_COMPLETED)
                # A task that was cancelled from outside may never be among those that `wait` returns.
                for task in [task for task in running if task.done()]:
                    chain = running.pop(task)
                    self._collect(chain, task)
                    if chain in self._deaths:
                        waiting.appendleft(chain)
                    elif self._positions[chain].steps < goal:
                        waiting.append(chain)
                decision = self._backend.latest()
                show(decision)
                if is_final(decision):
                    return
        finally:
            for task in running:
                task.cancel()

    def _submit(self, executor: Executor, chain: int, goal: int) -> _Task:
        # It goes as one callable, because Dask searches a task's arguments for other tasks.
        try:
            return executor.submit(partial(advance, self._job, self._positions[chain], goal, os.getpid()))
        except RuntimeError as error:
            raise ChainFailed("worker_died", "the executor takes no more tasks", chain) from error

    def _collect(self, chain: int, task: _Task) -> None:
        """Push a finished task's draws, or count a death if its worker was lost."""
        failure = f"chain {chain} failed after {self._positions[chain].steps} iterations"
        error = CancelledError() if task.cancelled() else task.exception()
        if isinstance(error, KeyboardInterrupt):
            raise error
        if error and is_worker_lost(error):
            self._deaths[chain] += 1
            if self._deaths[chain] >= _MAX_DEATHS:
                detail = f"{failure}, and lost {_MAX_DEATHS} workers in a row"
                raise ChainFailed("worker_died", detail, chain) from error
            log.warning("chain %d lost its worker, and goes on from its last state", chain)
            return
        if error:
            raise ChainFailed("sampler_failed", failure, chain) from error
        push, position = task.result()
        del self._deaths[chain]
        with uninterrupted():
            try:
                self._backend.push(str(chain), push)
            except InputError as refusal:
                # The worker validated the push, but couldn't compare it with the run's other pushes.
                if refusal.code != "mixed_weights":
                    raise
                raise ChainFailed("sampler_failed", failure, chain) from refusal
            self._positions[chain] = position
            if self._keep_draws:
                self._pushes[chain].append(push)

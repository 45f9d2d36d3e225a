"""Where chains run: in this process, in new ones, or on the caller's executor."""

import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import contextmanager
from typing import Any

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
"""Set for each worker, so that its linear algebra uses only its share of the cores."""
_IDLE_SECONDS = 300
"""An idle worker exits after this long. It is generous because a new one must import the model again."""
_DASK_LOST_WORKER = ("KilledWorker", "FutureCancelledError")
"""Dask's errors for a task that it gave up on. They go by name, so that Dask needn't be imported."""


def is_worker_lost(error: BaseException) -> bool:
    """Whether a task failed because its worker did, so that it may succeed on another."""
    return isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ in _DASK_LOST_WORKER


class _InlineExecutor(Executor):
    """Runs each task at once, in this process."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


class _ProcessPool(Executor):
    """A pool of processes that replaces itself when it breaks, as it does when any one worker dies."""

    def __init__(self, chains: int, workers: int | None) -> None:
        import loky

        count = min(chains, workers or loky.cpu_count())
        threads_each = str(max(1, loky.cpu_count() // count))
        self._new_pool: Callable[[], Any] = lambda: loky.ProcessPoolExecutor(
            count,
            timeout=_IDLE_SECONDS,
            initializer=_leave_ctrl_c_to_the_parent,
            env={name: os.environ.get(name, threads_each) for name in _THREAD_LIMITS},
        )
        self._pool = self._new_pool()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        try:
            future: Future[Any] = self._pool.submit(fn, *args, **kwargs)
        except BrokenExecutor:
            self.shutdown()
            self._pool = self._new_pool()
            future = self._pool.submit(fn, *args, **kwargs)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._pool.shutdown(kill_workers=True)


@contextmanager
def workers_for(
    chains: int, workers: int | None, executor: Executor | None
) -> Iterator[tuple[Executor, int]]:
    """Yield the executor that `run_until`'s arguments ask for, and how many tasks to give it at a time."""
    if executor is not None:
        # A Dask client's own futures aren't the standard library's.
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        yield executor, workers or chains
    elif workers == 1 or (workers is None and chains == 1):
        yield _InlineExecutor(), 1
    else:
        with _ProcessPool(chains, workers) as pool:
            yield pool, chains

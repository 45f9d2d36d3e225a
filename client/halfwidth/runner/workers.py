"""Where chains run: in this process, in new ones, or on the caller's executor."""

import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import contextmanager
from typing import Any, NamedTuple

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_IDLE_SECONDS = 300
_LOST_ELSEWHERE = ("KilledWorker", "FutureCancelledError")
"""Dask's errors for a task that it gave up, by name so that Dask needn't be imported."""


class Workers(NamedTuple):
    executor: Executor
    at_once: int


def is_lost(error: BaseException) -> bool:
    """Whether a task failed because its worker did, so that another may succeed."""
    return isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ in _LOST_ELSEWHERE


class _InLine(Executor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


class _Processes(Executor):
    """One death breaks a whole pool, so a broken pool is replaced."""

    def __init__(self, most: int, workers: int | None) -> None:
        import loky

        count = min(most, workers or loky.cpu_count())
        share = str(max(1, loky.cpu_count() // count))
        self._new_pool: Callable[[], Any] = lambda: loky.ProcessPoolExecutor(
            count,
            timeout=_IDLE_SECONDS,
            initializer=_leave_ctrl_c_to_the_parent,
            env={name: os.environ.get(name, share) for name in _THREAD_LIMITS},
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
def workers_for(chains: int, workers: int | None, executor: Executor | None) -> Iterator[Workers]:
    if executor is not None:
        # A Dask client's own futures aren't the standard library's.
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        yield Workers(executor, workers or chains)
    elif workers == 1 or (workers is None and chains == 1):
        yield Workers(_InLine(), 1)
    else:
        with _Processes(chains, workers) as pool:
            yield Workers(pool, chains)

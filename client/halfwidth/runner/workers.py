"""Where chains run: in this process, in new ones, or on the caller's executor."""

import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_IDLE_SECONDS = 300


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


@contextmanager
def workers_for(
    chains: int, workers: int | None, executor: Executor | None
) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many tasks to give it at once."""
    if executor is not None:
        yield executor, workers or chains
        return
    if workers == 1 or (workers is None and chains == 1):
        yield _InLine(), 1
        return

    import loky

    count = min(chains, workers or loky.cpu_count())
    share = str(max(1, loky.cpu_count() // count))
    pool = loky.ProcessPoolExecutor(
        count,
        timeout=_IDLE_SECONDS,
        initializer=_leave_ctrl_c_to_the_parent,
        env={name: os.environ.get(name, share) for name in _THREAD_LIMITS},
    )
    try:
        yield pool, chains
    finally:
        pool.shutdown(kill_workers=True)

"""The writers of all the chains that one process sends to a run, handled as a group."""

import time
from contextlib import ExitStack, suppress

from halfwidth.client import Run
from halfwidth.transport import ServiceError
from halfwidth.writer.chain_writer import CLOSING_SECONDS, ChainWriter, Resume
from halfwidth_core.errors import HalfwidthError, InputError

_POLL_SECONDS = 0.1
"""How often a wait for the service looks at how long the outage has lasted."""


class WriterGroup:
    """One `ChainWriter` for each chain.

    A service that takes no draws for `timeout` seconds counts as unreachable. Without a `timeout`, only
    failed requests count, so a slow service is waited for.
    """

    def __init__(self, run: Run, url: str, resume: Resume | None, timeout: float | None) -> None:
        self._run = run
        self._url = url
        self._resume = resume
        self._timeout = timeout
        self.by_chain: dict[str, ChainWriter] = {}
        self.errors: dict[str, str | BaseException] = {}
        """Sampler failures that the service will be told of when their chains end."""
        self.gave_up = False
        """Whether a wait has failed or was interrupted, so that `close` shouldn't wait again."""

    def open(self, chain: str, offset: int | None = None) -> ChainWriter:
        """Return the chain's writer, and create it at its first use. With `offset` it goes on from that
        row."""
        if chain not in self.by_chain:
            resume = self._resume if offset is None else "append"
            try:
                self.by_chain[chain] = self._run.chain(chain, resume=resume, offset=offset)
            except InputError as error:
                if error.code != "chain_has_draws":
                    raise
                # The writer advises an argument of `Run.chain`, which our callers don't have.
                raise InputError(
                    error.code,
                    f"chain {chain!r} of run {self._run.name!r} has rows already, and this call starts its "
                    "chains afresh: give another name as run=, go on from that run's result with previous=, "
                    "or first delete the old run with "
                    f"halfwidth.Client(url).run({self._run.name!r}).delete()",
                ) from None
        return self.by_chain[chain]

    def flush(self, max_outage: float) -> None:
        """Wait until the service has every row.

        Raises:
            ServiceError: Requests have failed for `max_outage` seconds, or the timeout has passed.
        """
        self.gave_up = True
        for writer in self.by_chain.values():
            while not writer.flush(self._timeout or _POLL_SECONDS):
                if self._timeout is not None or writer.outage_seconds >= max_outage:
                    raise ServiceError("unreachable", f"{self._url} is taking no draws")
        self.gave_up = False

    def finish(self) -> None:
        """End every chain. Failed chains go first, so that nobody sees the run end in good health."""
        for chain in sorted(self.by_chain, key=lambda name: name not in self.errors):
            self.by_chain[chain].finish(
                self.errors.pop(chain, None), timeout=self._timeout or CLOSING_SECONDS
            )

    def close(self, max_outage: float) -> None:
        """Close every writer. Once one has waited in vain, the rest save their unsent rows at once."""
        with ExitStack() as stack:
            for writer in self.by_chain.values():
                stack.callback(self._close_writer, writer, self._timeout or max_outage)

    def _close_writer(self, writer: ChainWriter, seconds: float) -> None:
        timeout = 0 if self.gave_up else seconds
        deadline = time.monotonic() + timeout
        self.gave_up = True  # It stays so if Ctrl-C ends the wait.
        with suppress(HalfwidthError):
            writer.finish(self.errors.pop(writer.name, None), timeout=timeout)
        self.gave_up = writer.outage_seconds > 0 or time.monotonic() >= deadline

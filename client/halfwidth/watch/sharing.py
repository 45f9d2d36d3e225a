"""What a `watch` needs of the service when other processes have some of the run's chains."""

import math
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress

from halfwidth.client import Client, Run
from halfwidth.readers.chain_file import ChainFile
from halfwidth.transport import ServiceError
from halfwidth_core.errors import HalfwidthError, InputError
from halfwidth_core.models.decision import Decision

_POLL_SECONDS = 2.0
"""How often a process that has no draws yet asks whether the run has stopped."""
SAME_PATH_ADVICE = "If another machine has a file at the same path, give each watch its own --chain-prefix"


def existing_run(client: Client, name: str) -> Run | None:
    """Return the service's run of this name, or `None` if nobody has created it yet."""
    try:
        return client.run(name)
    except InputError as error:
        if error.code != "unknown_run":
            raise
        return None


class SharedRun:
    """A run that several processes feed. Whichever has the first draw creates it.

    Attributes:
        decision: What the last poll found.
    """

    def __init__(self, client: Client, name: str) -> None:
        self._client = client
        self._name = name
        self._own_chains: set[str] = set()
        self._polled_at = -math.inf
        self.decision: Decision | None = None

    def poll(self) -> None:
        """Ask for the decision now and then, since the others' draws or a person may stop the run."""
        if time.monotonic() - self._polled_at < _POLL_SECONDS:
            return
        with suppress(ServiceError):
            if run := existing_run(self._client, self._name):
                self.decision = run.decision()
        self._polled_at = time.monotonic()

    def resume(self, chains: Iterable[str]) -> None:
        """Take these chains as this process's own, since their rows are the start of its files."""
        self._own_chains.update(chains)

    def claim(self, files: Sequence[ChainFile]) -> None:
        """Take the files' chains as this process's own.

        Raises:
            InputError: Another process has begun one of them. Pushing would mix two samplers' draws.
        """
        unclaimed = {file.name for file in files} - self._own_chains
        run = existing_run(self._client, self._name) if unclaimed else None
        for chain in run.info().chains if run else ():
            if chain.name in unclaimed and chain.next_offset:
                raise InputError(
                    "chain_has_draws",
                    f"another process is pushing the chain {chain.name!r} of run {self._name!r}: give each "
                    f"file to one watch only. {SAME_PATH_ADVICE}",
                )
        self._own_chains |= unclaimed

    def fail_without_draws(self, file: ChainFile, error: str) -> None:
        """Tell the run of a chain that failed before its first draw, since the others are waiting for it."""
        with suppress(HalfwidthError):
            if run := existing_run(self._client, self._name):
                run.chain(file.name).finish(error)

"""The names of keys. All of a run's keys share one hash tag, and no name can reach into another's."""

from typing import NamedTuple
from urllib.parse import quote

INDEX = "halfwidth:runs"
DEADLINES = "halfwidth:deadlines"
ID_FIELDS = ("run_id", "uid")
"""A run's hash has its id in one of these fields: the second is format 1's."""


def probe_key(number: int) -> str:
    """A key that is never stored, for testing whether Redis takes writes."""
    return f"halfwidth:probe:{number}"


class ChainKeys(NamedTuple):
    tail: str
    state: str
    recent: str
    marks: str
    trail: str


class Keys:
    def __init__(self, run: str) -> None:
        self._prefix = f"halfwidth:{{{quote(run, safe='')}}}"
        self.run = f"{self._prefix}:run"
        self.chains = f"{self._prefix}:chains"
        self.due = f"{self._prefix}:due"
        self.history = f"{self._prefix}:history"
        self.errors = f"{self._prefix}:errors"
        self.head = (self.run, self.chains, self.due, self.errors)
        """What every script is given first."""

    def of_chain(self, chain: str) -> ChainKeys:
        name = quote(chain, safe="")
        return ChainKeys(*[f"{self._prefix}:{kind}:{name}" for kind in ChainKeys._fields])

    def staged(self, upload: str, key: str) -> str:
        """Where an import keeps what will become `key`."""
        return f"{self._prefix}:import:{upload}{key.removeprefix(self._prefix)}"

    def all(self, chains: list[str]) -> list[str]:
        return [*self.head, self.history, *(key for chain in chains for key in self.of_chain(chain))]

"""The names of keys. All of a run's keys share one hash tag, and no name can reach into another's."""

from urllib.parse import quote

INDEX = "halfwidth:runs"


class Keys:
    def __init__(self, run: str) -> None:
        self._prefix = f"halfwidth:{{{quote(run, safe='')}}}"
        self.run = f"{self._prefix}:run"
        self.chains = f"{self._prefix}:chains"
        self.history = f"{self._prefix}:history"

    def of_chain(self, chain: str) -> tuple[str, str, str]:
        """Its tail, its folded state, and its recent pushes."""
        name = quote(chain, safe="")
        return f"{self._prefix}:tail:{name}", f"{self._prefix}:state:{name}", f"{self._prefix}:recent:{name}"

    def all(self, chains: list[str]) -> list[str]:
        return [
            self.run,
            self.chains,
            self.history,
            *(key for chain in chains for key in self.of_chain(chain)),
        ]

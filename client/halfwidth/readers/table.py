"""Plain tables, and the logs of BEAST, RevBayes and MrBayes, which are tables with an iteration counter."""

import numpy as np

from halfwidth.readers.columns import Dialect, Opening, is_whole, refuse_cells
from halfwidth.readers.source import Contents, Piece, numbered
from halfwidth.readers.stan import refuse_other_methods
from halfwidth_core.arrays import Array
from halfwidth_core.push import MAX_REPEATS, Push
from halfwidth_core.tables.body import Block

_COUNTERS = {"iteration", "iter", "draw", ".iteration", ".draw", "iter__", "draw__"}
_LEADING_COUNTERS = {"sample", "state", "gen", "generation", "step", "cycle", "index", "unnamed: 0", "...1"}
"""In any other place than the first, these are as likely to be parameters."""
_CHAINS = {"chain", ".chain", "chain__", "replicate_id"}
_FIELDS = {name: name for name in ("repeats", "regenerations", "log_weights")} | {
    ".log_weight": "log_weights"
}
_LOGS = {
    ("sample", "posterior"): "BEAST log",
    ("state", "posterior"): "BEAST log",
    ("state", "joint"): "BEAST log",
    ("iteration", "posterior"): "RevBayes log",
    ("iteration", "replicate_id"): "RevBayes log",
    ("gen", "lnl"): "MrBayes log",
    ("gen", "lnlike"): "MrBayes log",
}


class Table(Dialect):
    @staticmethod
    def recognises(opening: Opening) -> bool:
        return True

    def __init__(self, opening: Opening, contents: Contents) -> None:
        super().__init__(opening, contents)
        first = opening.block.values[0]
        self._names = names = opening.heading.names or numbered(len(first))
        refuse_other_methods({}, names)
        lower, whole = [name.lower() for name in names], is_whole(first)
        self._counters = [
            i
            for i, name in enumerate(lower)
            if whole[i] and (name in _COUNTERS or (not i and name in _LEADING_COUNTERS))
        ]
        self._chain = next((i for i, name in enumerate(lower) if whole[i] and name in _CHAINS), None)
        self._fields = {_FIELDS[name]: i for i, name in enumerate(names) if name in _FIELDS}
        self._divergent = names.index("divergent__") if "divergent__" in names else None
        self._reached: dict[tuple[str | None, int], float] = {}
        others = {*self._counters, *self._fields.values(), *([] if self._chain is None else [self._chain])}
        others |= {i for i, name in enumerate(names) if name.endswith("__")}
        self._keep(names, others, f"line {opening.heading.line}")
        contents.kind = _LOGS.get((lower[0], "".join(lower[1:2])), "table")
        if not opening.heading.names and len(first) > 1 and (first == np.arange(len(first))).all():
            contents.warn(
                "numbered_header",
                f"line {opening.block.lines[0]} was read as a draw, though it could be a header that numbers "
                "the columns: if it is, remove it",
            )

    def take(self, block: Block) -> list[Piece]:
        values, lines = block.values, block.lines
        if not len(lines):
            return []
        if self._divergent is not None:
            self._contents.divergences += int(np.count_nonzero(values[:, self._divergent] > 0))
        if self._chain is None:
            return [self._piece(values, lines, None)]
        chains = values[:, self._chain]
        cause = "can't number a chain: if the column is a parameter, rename it"
        refuse_cells(~is_whole(chains), chains, lines, self._names[self._chain], cause)
        found = {str(int(k)): chains == k for k in np.unique(chains)}
        self._contents.chains = list(dict.fromkeys([*self._contents.chains, *found]))
        return [self._piece(values[rows], lines[rows], chain) for chain, rows in found.items()]

    def _piece(self, values: Array, lines: Array, chain: str | None) -> Piece:
        for i in self._counters:
            counts = values[:, i]
            before = np.concatenate([[self._reached.get((chain, i), -np.inf)], counts[:-1]])
            cause = (
                "doesn't count on from the row above. If a run was restarted or joined here, give each part "
                "as a file of its own, with no row twice. If the column is a parameter, rename it"
            )
            refuse_cells(~is_whole(counts) | (counts <= before), counts, lines, self._names[i], cause)
            self._reached[chain, i] = counts[-1]
        fields = {name: self._field(name, values[:, i], lines) for name, i in self._fields.items()}
        return Piece(Push(self._draws(values, lines), **fields), chain)

    def _field(self, name: str, column: Array, lines: Array) -> Array:
        """The columns that a CSV push may have beside its parameters."""
        if name == "repeats":
            wrong = ~is_whole(column) | (column < 1) | (column > MAX_REPEATS)
            refuse_cells(wrong, column, lines, name, f"isn't a whole number from 1 to {MAX_REPEATS:,}")
            return column.astype(np.int64)
        if name == "regenerations":
            refuse_cells((column != 0) & (column != 1), column, lines, name, "is neither 0 nor 1")
            return column.astype(bool)
        refuse_cells(~(column < np.inf), column, lines, name, "can't be the log of a weight")
        return column

"""Reads plain tables, including the logs of BEAST, RevBayes and MrBayes, which are tables with a counter."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from halfwidth.readers import weights
from halfwidth.readers.counters import IterationCounter
from halfwidth.readers.dialect import Dialect, FileStart, is_whole, refuse_cells
from halfwidth.readers.formats.stan import refuse_other_methods
from halfwidth.readers.resumed import NOT_A_COUNTER, ChainRows, ResumableLog
from halfwidth.readers.roles import LOG_WEIGHTS, Roles, find_roles
from halfwidth.readers.source import Contents, Piece, bad_file
from halfwidth.validation import default_column_names
from halfwidth_core.arrays import Array
from halfwidth_core.formats.tables.body import Block
from halfwidth_core.models.push import MAX_REPEATS, Push

_LOG_KINDS = {
    ("sample", "posterior"): "BEAST log",
    ("state", "posterior"): "BEAST log",
    ("state", "joint"): "BEAST log",
    ("iteration", "posterior"): "RevBayes log",
    ("iteration", "replicate_id"): "RevBayes log",
    ("iteration", "lh"): "BayesTraits log",
    ("gen", "lnl"): "MrBayes log",
    ("gen", "lnlike"): "MrBayes log",
}
"""The program that wrote a log, by the names of its first two columns."""
_WALKERS = re.compile(r"(?:n|num)?_?walkers[\s,;]*+[=:][\s,;]*+([0-9]{1,9})", re.IGNORECASE)
_COUNTER_ADVICE = (
    f" from the row above. If two runs were joined here, give each as a file of its own. {NOT_A_COUNTER}"
)
_MIN_ROWS_OF_A_REAL_CHAIN = 10
"""A chain of one row is suspect only if another chain has at least this many."""
_ROWS_TO_SHOW_A_COUNTER = 10
"""In fewer rows, a parameter could rise throughout by chance."""
_SUM_ROUNDING = 1e-3
"""How far from 1 normalised weights may add up to, once they are written with a few digits."""


@dataclass
class _Chain:
    """What is remembered of one of the table's chains."""

    counters: dict[int, IterationCounter]
    values: Array
    lines: Array
    """`values` and `lines` are the rows of an ensemble's step that isn't complete yet."""
    rows: int = 0


class Table(Dialect):
    """Reads any table. `roles` decides which columns aren't parameters, and a subclass can add to that."""

    @staticmethod
    def recognises(start: FileStart) -> bool:
        return True

    def __init__(self, start: FileStart, contents: Contents) -> None:
        super().__init__(start, contents)
        first = start.block.values[0]
        self._names = names = start.heading.names or default_column_names(len(first))
        refuse_other_methods({}, names)
        self._roles = roles = self._find_roles(start)
        self._choose_parameters(names, roles.not_parameters(), f"line {start.heading.line}")
        self._chains: dict[str | None, _Chain] = {}
        self._weights_are_counts = bool(start.options.weights) and weights.are_counts(first[roles.weights])
        self._sum_of_possible_weights = 0.0
        contents.kind = _LOG_KINDS.get((names[0].lower(), "".join(names[1:2]).lower()), "table")
        contents.ensemble = _walkers_in(start)
        self._first_possible_counts: list[float] = []
        self._has_ended = False
        self._log: ResumableLog | None = None
        if roles.counters:
            self._set_counter(names[roles.counters[0]])
            self._log = ResumableLog(names, roles.counters[0], contents)
        is_weighted = roles.weights or roles.log_weights
        if is_weighted and weights.is_in_order_of_likelihood(names, start.block.values):
            weights.note_nested_sampling(contents)
        if roles.possible_weights is not None:
            name = names[roles.possible_weights]
            contents.warn(
                "possible_weights",
                f"the column {name!r} was read as a parameter. If it weights the rows, pass --weights "
                f"{name!r}, and if not, --weights none",
            )
        if not start.heading.names and len(first) > 1 and (first == np.arange(len(first))).all():
            contents.warn(
                "numbered_header",
                f"line {start.block.lines[0]} was read as a draw, though it could be a header that numbers "
                "the columns: if it is, remove it",
            )

    def _find_roles(self, start: FileStart) -> Roles:
        """What the columns are. A sampler's own format adds what it knows."""
        return find_roles(start, self._names)

    def take(self, block: Block) -> list[Piece]:
        if self._roles.possible_weights is not None:
            column = block.values[:, self._roles.possible_weights]
            self._sum_of_possible_weights += float(np.where(column >= 0, column, np.nan).sum())
        self._warn_of_possible_counter(block)
        chains = [
            ChainRows(label, block.values[rows], block.lines[rows])
            for label, rows in self._rows_of_each_chain(block).items()
        ]
        if self._log is None:
            return self._pieces(chains)
        for rows in chains:
            self._log.add(rows)
        return self.drain()

    def drain(self) -> list[Piece]:
        while self._log and (released := self._log.release()):
            if pieces := self._pieces(released):
                return pieces
        if self._has_ended:
            self._check_whole_table()
        return []

    def end(self) -> None:
        self._has_ended = True

    def _pieces(self, chains: list[ChainRows]) -> list[Piece]:
        """The draws in rows that nothing can replace any more."""
        walkers = self._contents.ensemble
        counters = self._roles.counters
        pieces = []
        for rows in chains:
            chain = self._chain(rows.label)
            values, lines = self._whole_steps(chain, rows.values, rows.lines)
            if not len(lines):
                continue
            chain.rows += len(lines)
            self._check_counters(chain, values, lines)
            first = self._burn_in_rows(values[::walkers, counters[0]], walkers) if counters else 0
            if first < len(lines):
                pieces.append(Piece(self._push(values[first:], lines[first:]), rows.label))
        return pieces

    def _check_whole_table(self) -> None:
        """Make the checks that need every row."""
        for chain in self._chains.values():
            if len(chain.lines):
                self._contents.warn(
                    "partial_step",
                    f"the last step, from line {chain.lines[0]} on, has only {len(chain.lines)} of the "
                    f"{self._contents.ensemble} walkers, and was left out",
                )
        self._warn_of_stray_labels()
        self._refuse_normalised_weights()

    def _warn_of_possible_counter(self, block: Block) -> None:
        """Warn of a parameter that is named like a counter, and that rises in each of the first rows."""
        column = self._roles.possible_counter
        counts = self._first_possible_counts
        if column is None or len(counts) == _ROWS_TO_SHOW_A_COUNTER:
            return
        counts += block.values[: _ROWS_TO_SHOW_A_COUNTER - len(counts), column].tolist()
        if len(counts) == _ROWS_TO_SHOW_A_COUNTER and all(a < b for a, b in pairwise(counts)):
            self._contents.warn(
                "possible_counter",
                f"the column {self._names[column]!r} was read as a parameter. If it counts the iterations, "
                "make it the first column or name it 'iteration'",
            )

    def _warn_of_stray_labels(self) -> None:
        """Warn of a chain that has one row, which is usually a mistyped label or a row of totals."""
        longest = max((chain.rows for chain in self._chains.values()), default=0)
        for label, chain in self._chains.items():
            if self._roles.chain in self._text and chain.rows == 1 and longest >= _MIN_ROWS_OF_A_REAL_CHAIN:
                self._contents.warn(
                    "stray_label",
                    f"only one row has the label {label!r:.60}, and it was read as a chain of its own: "
                    "correct the label, or remove the row if it isn't a draw",
                    doubt="a stray chain label",
                )

    def _refuse_normalised_weights(self) -> None:
        """Refuse a column that was read as a parameter, but is named like a weight and adds up to 1."""
        column = self._roles.possible_weights
        if column is not None and math.isclose(self._sum_of_possible_weights, 1, abs_tol=_SUM_ROUNDING):
            name = self._names[column]
            raise bad_file(
                f"the column {name!r} adds up to 1, so it seems to weight the rows: pass --weights {name!r}, "
                "or --weights none if it is a parameter"
            )

    def _rows_of_each_chain(self, block: Block) -> dict[str | None, Array | slice]:
        """Which of the block's rows belong to each chain, in the order in which the labels first appear."""
        column = self._roles.chain
        if column is None:
            return {None: slice(None)}
        numbers = block.values[:, column]
        cause = "can't stand for a chain: if the column is a parameter, rename it"
        refuse_cells(~is_whole(numbers), numbers, block.lines, self._names[column], cause)
        labels = list(self._text[column].labels or ()) if column in self._text else None
        rows_by_label: dict[str | None, Array | slice] = {}
        for number in dict.fromkeys(numbers.tolist()):
            label = labels[int(number)] if labels else str(int(number))
            rows_by_label[label] = numbers == number
            if label not in self._chains:
                self._contents.chains.append(label)
                self._chain(label)
        return rows_by_label

    def _chain(self, label: str | None) -> _Chain:
        if label not in self._chains:
            counters = {i: IterationCounter(self._names[i], _COUNTER_ADVICE) for i in self._roles.counters}
            self._chains[label] = _Chain(counters, np.empty((0, len(self._names))), np.empty(0, int))
        return self._chains[label]

    def _whole_steps(self, chain: _Chain, values: Array, lines: Array) -> tuple[Array, Array]:
        """The chain's rows up to the end of the last step that every walker has taken."""
        if len(chain.lines):
            values = np.concatenate([chain.values, values])
            lines = np.concatenate([chain.lines, lines])
        end = len(lines) - len(lines) % self._contents.ensemble
        chain.values = values[end:].copy()
        chain.lines = lines[end:].copy()
        return values[:end], lines[:end]

    def _check_counters(self, chain: _Chain, values: Array, lines: Array) -> None:
        """Check the counters at each step's first row, since the walkers of a step may share a count."""
        walkers = self._contents.ensemble
        for column, counter in chain.counters.items():
            counter.advance(values[::walkers, column], lines[::walkers])
            self._contents.note_gaps(counter, counter.gaps())

    def _push(self, values: Array, lines: Array) -> Push:
        return Push(
            self._draws(values, lines),
            regenerations=self._flags(values, lines, self._roles.regenerations),
            repeats=self._repeats(values, lines),
            log_weights=self._log_weights(values, lines),
            divergences=self._flags(values, lines, self._roles.divergences),
        )

    def _flags(self, values: Array, lines: Array, column: int | None) -> Array | None:
        """The column of zeros and ones at position `column` as booleans, or `None` if there is none."""
        if column is None:
            return None
        flags = values[:, column]
        cause = "is neither 0 nor 1: if the column is a parameter, rename it"
        refuse_cells((flags != 0) & (flags != 1), flags, lines, self._names[column], cause)
        return flags.astype(bool)

    def _repeats(self, values: Array, lines: Array) -> Array | None:
        roles = self._roles
        column = roles.weights[0] if roles.weights and self._weights_are_counts else roles.repeats
        if column is None:
            return None
        cause = f"isn't a whole number from 1 to {MAX_REPEATS:,}"
        return weights.to_repeats(values[:, column], lines, self._names[column], cause)

    def _log_weights(self, values: Array, lines: Array) -> Array | None:
        """The sum of the logs of all the columns of importance weights, or `None` if there are none."""
        logs = [weights.checked_logs(values[:, i], lines, self._names[i]) for i in self._roles.log_weights]
        for i in () if self._weights_are_counts else self._roles.weights:
            logs.append(weights.to_log_weights(values[:, i], lines, self._names[i]))
        for i in (*self._roles.weights, *self._roles.log_weights) if logs else ():
            if self._names[i] not in LOG_WEIGHTS and "nested_sampling" not in self._contents.warnings:
                weights.warn_of_importance_weights(self._contents, self._names[i])
        return np.sum(logs, axis=0) if logs else None


def _walkers_in(start: FileStart) -> int:
    """The number of walkers whose rows come in turn, from a comment such as `walkers=32`, or else 1."""
    for line, text in start.comments:
        if line < start.block.lines[0] and (match := _WALKERS.fullmatch(text)):
            return max(int(match[1]), 1)
    return 1

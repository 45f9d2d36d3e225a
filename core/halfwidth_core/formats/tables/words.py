"""Cells of a sampler's log that aren't numbers: columns of text, and marks that stand for a missing value."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field

from halfwidth_core.formats.tables.cells import is_numeral, not_a_number, parse_number

_PLACEHOLDER = re.compile(r"[-\u2013\u2014]++|[?.]|\*{2,}+|n\.a\.", re.IGNORECASE)
"""BayesTraits writes `--`, SAS and Stata a dot, and Fortran stars for a number that doesn't fit."""
_FORMATTED_NUMBER = re.compile(
    r"""(?:[-+\u2212(<>~≈=$€£¥'"]\s?)*+
    (?:[0-9]{1,3}(?:[,.'\u2019\s][0-9]{3})++(?![0-9])|[0-9]++)
    (?:[.,][0-9]*+)?(?:[eE][+-]?[0-9]++)?
    (?:\s?[-%‰)*"$€£¥]|\s[^\W\d_]{1,4})?""",
    re.VERBOSE,
)
"""Such as `1,234.5`, `12%` or `3 kg`. Their column is a parameter in the wrong format, and not text."""


def is_placeholder(cell: str) -> bool:
    """Whether the cell is a mark, such as `--`, that a sampler writes in place of a number."""
    return _PLACEHOLDER.fullmatch(cell) is not None


def is_absent(cell: str) -> bool:
    """Whether the cell could be a missing word as well as a missing number. `nan` is only a number."""
    value = parse_number(cell)
    if value is None:
        return is_placeholder(cell)
    return math.isnan(value) and "nan" not in cell.lower()


def is_word(cell: str) -> bool:
    """Whether the cell is text, and not a number, a badly formatted number or a placeholder."""
    return parse_number(cell) is None and not is_placeholder(cell) and not _FORMATTED_NUMBER.fullmatch(cell)


@dataclass
class TextColumn:
    """A column whose first value is a word.

    Attributes:
        name: From the header.
        line: Where the first word stands.
        first_word: That word.
        labels: For a column of labels, each one so far with the number that stands for it in the rows.
            It is `None` for other text, which is read as NaN.
    """

    name: str
    line: int
    first_word: str
    labels: dict[str, int] | None = None
    _words_over_numbers: int = field(default=0, init=False)

    def value_of(self, cell: str) -> float:
        """The number that stands for the column's next cell.

        Raises:
            InputError: If the column has had as many numbers as words. It is then a column of numbers with
                a mistake at the top, and leaving it out would hide a parameter from the rule.
        """
        if is_absent(cell):
            return math.nan
        self._words_over_numbers += -1 if is_numeral(cell) else 1
        if self._words_over_numbers <= 0:
            raise not_a_number(self.line, self.name, self.first_word)
        if self.labels is None:
            return math.nan
        return self.labels.setdefault(cell, len(self.labels))


class ColumnKinds:
    """Sorts a table's columns into text and numbers, by the first value in each.

    Attributes:
        undecided: The positions of the columns that have had no value yet.
        text: The columns that hold text, by position.
    """

    def __init__(self, names: list[str], holds_labels: Callable[[str], bool]) -> None:
        self._names = names
        self._holds_labels = holds_labels
        self.undecided = set(range(len(names)))
        self.text: dict[int, TextColumn] = {}

    def observe(self, line: int, cells: list[str]) -> None:
        """Classify the undecided columns that have a value in this row. `cells` excludes any row name."""
        for column, cell in enumerate(cells):
            if column not in self.undecided or is_absent(cell):
                continue
            self.undecided.remove(column)
            if is_word(cell):
                name = self._names[column]
                self.text[column] = TextColumn(name, line, cell, {} if self._holds_labels(name) else None)

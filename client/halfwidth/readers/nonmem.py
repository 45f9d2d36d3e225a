"""NONMEM's `.ext` file: burn-in at negative iterations, then the draws, then rows that summarise them."""

import re

import numpy as np

from halfwidth.readers.columns import Opening
from halfwidth.readers.roles import Roles
from halfwidth.readers.source import Contents, Piece, bad_file
from halfwidth.readers.table import Table
from halfwidth_core.tables.body import Block

_TITLE = re.compile(r"\W*TABLE\W+NO\W+[0-9]+\W*:\W*([^:]*)")
_OWN_NAME = re.compile(r"THETA[0-9]+|(OMEGA|SIGMA)\([0-9]+,[0-9]+\)|[A-Z]*OBJ")
_SUMMARY_ROWS = -(10**9)
"""This iteration and those below it label the means, the standard errors and so on."""


class Nonmem(Table):
    @staticmethod
    def recognises(opening: Opening) -> bool:
        names = opening.heading.names or [""]
        if names[0].lower() != "iteration":
            return False
        return bool(_TITLE.match(opening.heading.title)) or any(map(_OWN_NAME.fullmatch, names))

    def __init__(self, opening: Opening, contents: Contents) -> None:
        title = _TITLE.match(opening.heading.title)
        method = title[1].strip(' ,;"\t') if title else ""
        if method and not re.search("bayes|nuts|mcmc", method, re.IGNORECASE):
            raise bad_file(
                f"NONMEM's method {method!r:.80} wrote the first table, so it holds no MCMC draws: "
                "keep only the table of the BAYES or NUTS step in this file"
            )
        super().__init__(opening, contents)
        contents.kind = "NONMEM table"

    def _find_roles(self, opening: Opening) -> Roles:
        roles = super()._find_roles(opening)
        roles.bookkeeping |= {i for i, name in enumerate(self._names) if re.fullmatch("[A-Z]*OBJ", name)}
        return roles

    def take(self, block: Block) -> list[Piece]:
        if not len(block.lines):
            return []
        iterations = block.values[:, 0]
        summary = iterations <= _SUMMARY_ROWS
        burn_in = (iterations < 0) & ~summary
        self._contents.warm_up += int(np.count_nonzero(burn_in))
        self._contents.marks_warm_up = self._contents.warm_up > 0
        self._contents.ended |= bool(summary.any())
        draws = ~(summary | burn_in)
        return super().take(Block(block.values[draws], block.lines[draws], block.comments))

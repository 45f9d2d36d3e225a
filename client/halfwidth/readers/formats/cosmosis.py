"""Reads CosmoSIS chains, whose first comment has the names and whose other comments are `key=value`."""

import re
from dataclasses import replace

from halfwidth.readers.dialect import FileStart, settings_in
from halfwidth.readers.formats.table import Table
from halfwidth.readers.roles import Roles
from halfwidth.readers.source import Contents, bad_file
from halfwidth.readers.weights import note_nested_sampling
from halfwidth_core.formats.tables.body import Block

_SETTING = re.compile(r"(\w++)\s*+=\s*+([^\s,;]++)")
"""CosmoSIS also copies in the user's own settings. Those lines have a second `#`, so they don't match."""
_DENSITIES = {"prior", "like", "post", "old_prior", "old_like", "old_post", "tempered_post"}
_NESTED_SAMPLERS = {"multinest", "polychord", "dynesty", "nautilus", "ultranest"}
_SAMPLERS_WITHOUT_DRAWS = {
    "apriori",
    "fisher",
    "grid",
    "gridmax",
    "maxlike",
    "minuit",
    "snake",
    "star",
    "test",
}
_FOOTER_KEYS = {"complete", "log_z", "mean_acceptance_fraction", "nsample"}


class CosmoSis(Table):
    """A plain table whose densities, weights and footer follow CosmoSIS's conventions."""

    @staticmethod
    def recognises(start: FileStart) -> bool:
        settings = settings_in(start.comments, _SETTING)
        names = start.heading.names or []
        return "sampler" in settings and ("n_varied" in settings or "post" in names)

    def __init__(self, start: FileStart, contents: Contents) -> None:
        sampler = settings_in(start.comments, _SETTING).get("sampler", "").lower()
        if sampler in _SAMPLERS_WITHOUT_DRAWS:
            raise bad_file(f"CosmoSIS's {sampler} sampler wrote this, so it holds no draws of the posterior")
        if not start.heading.names:
            raise bad_file(
                f"line {start.block.lines[0]} has {start.heading.width} cells, but no comment above it "
                "names that many columns, each once"
            )
        super().__init__(start, contents)
        self._rows = 0
        self._is_nested = sampler in _NESTED_SAMPLERS
        contents.kind = "CosmoSIS chain"
        if self._is_nested:
            if not (self._roles.weights or self._roles.log_weights):
                raise bad_file(
                    f"{sampler} is a nested sampler, but line {start.heading.line} names no weight"
                )
            note_nested_sampling(contents)

    def _find_roles(self, start: FileStart) -> Roles:
        roles = super()._find_roles(start)
        position = {name.lower(): i for i, name in enumerate(self._names)}
        roles.bookkeeping |= {i for name, i in position.items() if name in _DENSITIES}
        if start.options.weights is not None:
            return roles
        roles = replace(roles, weights=[], log_weights=[], possible_weights=None)
        # The importance sampler keeps the weights of the chain that it reweights, and the two multiply.
        for prefix in ("", "old_"):
            plain = position.get(f"{prefix}weight")
            log = position.get(f"{prefix}log_weight")
            if log is not None:
                roles.log_weights.append(log)
                roles.bookkeeping |= set() if plain is None else {plain}  # It repeats the log weight.
            elif plain is not None:
                roles.weights.append(plain)
        return roles

    def take_comments(self, block: Block) -> None:
        """Look below the last row for the footer, which says that the sampler is done."""
        self._rows += len(block.lines)
        last_row = block.lines[-1] if len(block.lines) else 0
        footer = settings_in([(line, text) for line, text in block.comments if line > last_row], _SETTING)
        if last_row:
            self._contents.ended = False
        if _FOOTER_KEYS.intersection(footer) and footer.get("complete") != "0":
            self._contents.ended = True
        final = footer.get("nsample", "")
        if self._is_nested and final.isdecimal() and int(final) < self._rows:
            raise bad_file(
                f"there are {self._rows:,} rows, but nsample={final} says that only the last {final} are the "
                "final sample: remove the rows above those, which the sampler wrote on its way"
            )

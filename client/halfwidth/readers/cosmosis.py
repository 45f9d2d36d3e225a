"""CosmoSIS's chains: the names in the first comment, then `key=value` comments that say how to read them."""

import re
from collections.abc import Sequence

from halfwidth.readers.columns import Opening
from halfwidth.readers.roles import Roles
from halfwidth.readers.source import Contents, Piece, bad_file
from halfwidth.readers.table import Table
from halfwidth.readers.weights import note_nested_sampling
from halfwidth_core.formats.tables.body import Block

_SETTING = re.compile(r"(\w++)\s*+=\s*+([^\s,;]++)")
_DENSITIES = {"prior", "like", "post", "old_prior", "old_like", "old_post", "tempered_post"}
_NESTED = {"multinest", "polychord", "dynesty", "nautilus", "ultranest"}
_NO_DRAWS = {"apriori", "fisher", "grid", "gridmax", "maxlike", "minuit", "snake", "star", "test"}
_WRITTEN_AT_THE_END = {"complete", "log_z", "mean_acceptance_fraction", "nsample"}


def _settings_in(comments: Sequence[tuple[int, str]]) -> dict[str, str]:
    """The copy of the user's own files has a second `#` on each line, and so isn't among them."""
    found = (_SETTING.match(text) for _, text in reversed(comments))
    return {match[1]: match[2] for match in found if match}


class CosmoSis(Table):
    @staticmethod
    def recognises(opening: Opening) -> bool:
        settings = _settings_in(opening.comments)
        names = opening.heading.names or []
        return "sampler" in settings and ("n_varied" in settings or "post" in names)

    def __init__(self, opening: Opening, contents: Contents) -> None:
        sampler = _settings_in(opening.comments).get("sampler", "").lower()
        if sampler in _NO_DRAWS:
            raise bad_file(f"CosmoSIS's {sampler} sampler wrote this, so it holds no draws of the posterior")
        if not opening.heading.names:
            raise bad_file(
                f"line {opening.block.lines[0]} has {opening.heading.width} cells, but no comment above it "
                "names that many columns, each once"
            )
        super().__init__(opening, contents)
        self._rows = 0
        self._is_nested = sampler in _NESTED
        contents.kind = "CosmoSIS chain"
        if self._is_nested:
            if not (self._roles.weights or self._roles.log_weights):
                raise bad_file(
                    f"{sampler} is a nested sampler, but line {opening.heading.line} names no weight"
                )
            note_nested_sampling(contents)

    def _find_roles(self, opening: Opening) -> Roles:
        roles = super()._find_roles(opening)
        position = {name.lower(): i for i, name in enumerate(self._names)}
        roles.bookkeeping |= {i for name, i in position.items() if name in _DENSITIES}
        if opening.options.weights is not None:
            return roles
        roles.weights = []
        roles.log_weights = []
        roles.possible_weights = None
        # The importance sampler keeps the weights of the chain that it reweights, and the two multiply.
        for prefix in ("", "old_"):
            plain = position.get(f"{prefix}weight")
            log = position.get(f"{prefix}log_weight")
            if log is not None:
                roles.log_weights.append(log)
                roles.bookkeeping |= set() if plain is None else {plain}
            elif plain is not None:
                roles.weights.append(plain)
        return roles

    def take(self, block: Block) -> list[Piece]:
        self._rows += len(block.lines)
        last_row = block.lines[-1] if len(block.lines) else 0
        closing = _settings_in([comment for comment in block.comments if comment[0] > last_row])
        if last_row:
            self._contents.ended = False
        if _WRITTEN_AT_THE_END.intersection(closing) and closing.get("complete") != "0":
            self._contents.ended = True
        final = closing.get("nsample", "")
        if self._is_nested and final.isdecimal() and int(final) < self._rows:
            raise bad_file(
                f"there are {self._rows:,} rows, but nsample={final} says that only the last {final} are the "
                "final sample: remove the rows above those, which the sampler wrote on its way"
            )
        return super().take(block)

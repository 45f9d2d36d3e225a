"""CmdStan's CSV: its settings in comments, the sampler's columns, and perhaps the warm-up."""

import re
from collections.abc import Sequence

from halfwidth.readers.columns import Dialect, Opening
from halfwidth.readers.roles import labels_chains
from halfwidth.readers.source import Contents, Piece, bad_file
from halfwidth_core.formats.tables.body import Block
from halfwidth_core.models.push import Push

_SETTING = re.compile(r"(\w++)[\s,;]*+=[\s,;]*+([^\s,;]++)")
_ADAPTED = re.compile(r"Adaptation\W+terminated")
_FOOTER = re.compile(r"Elapsed\W+Time")
_OF_APPROXIMATIONS = {"log_g__", "log_q__", "lp_approx__"}


def settings_in(comments: Sequence[tuple[int, str]]) -> dict[str, str]:
    """Nothing, unless Stan wrote them. The first of a name counts: later ones belong to other sections."""
    found = (_SETTING.match(text) for _, text in reversed(comments))
    settings = {match[1]: match[2] for match in found if match}
    return settings if "stan_version_major" in settings else {}


def has_footer(comments: Sequence[tuple[int, str]]) -> bool:
    return any(_FOOTER.match(text) for _, text in comments)


def refuse_other_methods(settings: dict[str, str], names: Sequence[str]) -> None:
    method = settings.get("method", "sample")
    if method not in ("sample", "sampling", "generate_quantities"):
        raise bad_file(f"Stan's {method:.40} method wrote this, so it holds no MCMC draws: use method=sample")
    for name in _OF_APPROXIMATIONS.intersection(names):
        raise bad_file(f"the column {name!r} marks a variational or other approximation, not MCMC draws")


def bracketed(name: str) -> str:
    """`a.1.2` as `a[1,2]`, and `t.1:2` as `t[1].2`, as CmdStanPy has them."""
    if not re.fullmatch(r"\w++([.:]([0-9]++|real|imag))*+", name):
        return name
    parts = (part.partition(".") for part in name.split(":"))
    return ".".join(f"{stem}[{indices.replace('.', ',')}]" if indices else stem for stem, _, indices in parts)


class Stan(Dialect):
    @staticmethod
    def recognises(opening: Opening) -> bool:
        names = opening.heading.names or []
        return bool(settings_in(opening.comments)) or (
            names[:2] == ["lp__", "accept_stat__"] and not any(map(labels_chains, names))
        )

    def __init__(self, opening: Opening, contents: Contents) -> None:
        super().__init__(opening, contents)
        settings, names = settings_in(opening.comments), opening.heading.names
        first_line = opening.block.lines[0]
        refuse_other_methods(settings, names or [])
        if names is None:
            raise bad_file(f"line {first_line} is a row of numbers, but Stan's header isn't above it")
        others = {i for i, name in enumerate(names) if name.endswith("__")}
        self._keep([bracketed(name) for name in names], others, f"line {opening.heading.line}")
        flags = (i for i, name in enumerate(names) if name.lower() in ("divergent__", "n_divergent__"))
        self._divergent = next(flags, None)

        try:
            warm_up, thin = (
                int(settings.get("num_warmup", settings.get("warmup", 0))),
                int(settings.get("thin", 1)),
            )
        except ValueError:
            raise bad_file("the comments give a num_warmup or a thin that isn't a whole number") from None
        # With no parameters to sample, Stan skips the warm-up whatever its settings say.
        fixed = "accept_stat__" in names and "stepsize__" not in names
        saved = settings.get("save_warmup", "0").lower() in ("1", "true") and not fixed
        saved &= not any(_ADAPTED.match(text) for line, text in opening.comments if line < first_line)
        self._to_drop = max(0, -(-warm_up // max(thin, 1))) if saved else 0
        self._given = 0
        samples = settings.get("num_samples", "")
        self._promised = -(-int(samples) // max(thin, 1)) if samples.isdecimal() else 0
        contents.kind = "Stan CSV"
        contents.marks_warm_up = bool(settings) and (warm_up > 0 or fixed)

    def take(self, block: Block) -> list[Piece]:
        dropped = min(self._to_drop, len(block.lines))
        self._to_drop -= dropped
        for line, text in block.comments:
            if _ADAPTED.match(text):
                above = int(block.lines.searchsorted(line))
                if self._given or above > dropped:
                    raise bad_file(
                        f"line {line} ends the warm-up, but by the settings in the comments the rows above "
                        "it include draws: the file was edited, or joined from several"
                    )
                dropped, self._to_drop = above, 0
        self._contents.warm_up += dropped
        values, lines = block.values[dropped:], block.lines[dropped:]
        if not len(values):
            return []
        self._given += len(values)
        diverged = None if self._divergent is None else values[:, self._divergent] > 0
        return [Piece(Push(self._draws(values, lines), divergences=diverged))]

    def end(self) -> None:
        """Stan's rows have no counter, but a run that wrote its footer has as many as its settings say."""
        if self._given >= self._promised:
            return
        self._contents.cut_short = not self._contents.ended
        if self._contents.ended:
            self._contents.note_gaps(
                self,
                f"there are {self._given:,} draws where the settings make {self._promised:,}, "
                "though Stan finished. Rows are missing: check that the file is whole",
            )

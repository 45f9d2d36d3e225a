"""Reads CmdStan's CSV, which has its settings in comments and may begin with warm-up draws."""

import re
from collections.abc import Sequence

from halfwidth.readers.dialect import Dialect, FileStart, settings_in
from halfwidth.readers.roles import labels_chains
from halfwidth.readers.source import Contents, Piece, bad_file
from halfwidth_core.formats.tables.body import Block
from halfwidth_core.models.push import Push

_SETTING = re.compile(r"(\w++)[\s,;]*+=[\s,;]*+([^\s,;]++)")
_ADAPTED = re.compile(r"Adaptation\W+terminated")
_FOOTER = re.compile(r"Elapsed\W+Time")
_APPROXIMATION_COLUMNS = {"log_g__", "log_q__", "lp_approx__"}


def stan_settings(comments: Sequence[tuple[int, str]]) -> dict[str, str]:
    """The settings in the comments, or an empty dictionary if Stan didn't write them."""
    settings = settings_in(comments, _SETTING)
    return settings if "stan_version_major" in settings else {}


def has_footer(comments: Sequence[tuple[int, str]]) -> bool:
    """Whether the comments include the timings that Stan writes when it finishes."""
    return any(_FOOTER.match(text) for _, text in comments)


def refuse_other_methods(settings: dict[str, str], names: Sequence[str]) -> None:
    """Raise `InputError` if the settings or column names show output that isn't MCMC draws."""
    method = settings.get("method", "sample")
    if method not in ("sample", "sampling", "generate_quantities"):
        raise bad_file(f"Stan's {method:.40} method wrote this, so it holds no MCMC draws: use method=sample")
    for name in _APPROXIMATION_COLUMNS.intersection(names):
        raise bad_file(f"the column {name!r} marks a variational or other approximation, not MCMC draws")


def bracketed(name: str) -> str:
    """Spell a name as CmdStanPy does: `a.1.2` becomes `a[1,2]`, and `t.1:2` becomes `t[1].2`."""
    if not re.fullmatch(r"\w++([.:]([0-9]++|real|imag))*+", name):
        return name
    parts = (part.partition(".") for part in name.split(":"))
    return ".".join(f"{stem}[{indices.replace('.', ',')}]" if indices else stem for stem, _, indices in parts)


def _rows_written(iterations: int, thin: int) -> int:
    """Stan writes the first iteration and every `thin`-th after it, so the division rounds up."""
    return max(0, (iterations + thin - 1) // thin)


class Stan(Dialect):
    """Drops any saved warm-up and the sampler's own columns, but reports its divergences."""

    @staticmethod
    def recognises(start: FileStart) -> bool:
        names = start.heading.names or []
        return bool(stan_settings(start.comments)) or (
            names[:2] == ["lp__", "accept_stat__"] and not any(map(labels_chains, names))
        )

    def __init__(self, start: FileStart, contents: Contents) -> None:
        super().__init__(start, contents)
        settings = stan_settings(start.comments)
        names = start.heading.names
        first_line = start.block.lines[0]
        refuse_other_methods(settings, names or [])
        if names is None:
            raise bad_file(f"line {first_line} is a row of numbers, but Stan's header isn't above it")
        others = {i for i, name in enumerate(names) if name.endswith("__")}
        self._choose_parameters([bracketed(name) for name in names], others, f"line {start.heading.line}")
        flags = (i for i, name in enumerate(names) if name.lower() in ("divergent__", "n_divergent__"))
        self._divergent = next(flags, None)

        try:
            warm_up = int(settings.get("num_warmup", settings.get("warmup", 0)))
            thin = max(int(settings.get("thin", 1)), 1)
        except ValueError:
            raise bad_file("the comments give a num_warmup or a thin that isn't a whole number") from None
        # With no parameters to sample, Stan skips the warm-up whatever its settings say.
        is_fixed_param = "accept_stat__" in names and "stepsize__" not in names
        has_warm_up_rows = settings.get("save_warmup", "0").lower() in ("1", "true") and not is_fixed_param
        has_warm_up_rows &= not any(
            _ADAPTED.match(text) for line, text in start.comments if line < first_line
        )
        self._warm_up_left = _rows_written(warm_up, thin) if has_warm_up_rows else 0
        self._draw_count = 0
        samples = settings.get("num_samples", "")
        self._expected_draws = _rows_written(int(samples), thin) if samples.isdecimal() else 0
        contents.kind = "Stan CSV"
        contents.marks_warm_up = bool(settings) and (warm_up > 0 or is_fixed_param)

    def take_comments(self, block: Block) -> None:
        """Stan's comment at the end of adaptation ends the warm-up, even if the settings promise more."""
        for line, text in block.comments:
            if _ADAPTED.match(text):
                rows_above = int(block.lines.searchsorted(line))
                if self._draw_count or rows_above > self._warm_up_left:
                    raise bad_file(
                        f"line {line} ends the warm-up, but by the settings in the comments the rows above "
                        "it include draws: the file was edited, or joined from several"
                    )
                self._warm_up_left = rows_above

    def take(self, block: Block) -> list[Piece]:
        dropped = min(self._warm_up_left, len(block.lines))
        self._warm_up_left -= dropped
        self._contents.warm_up += dropped
        values = block.values[dropped:]
        if not len(values):
            return []
        self._draw_count += len(values)
        diverged = None if self._divergent is None else values[:, self._divergent] > 0
        return [Piece(Push(self._draws(values, block.lines[dropped:]), divergences=diverged))]

    def end(self) -> None:
        """Compare the number of draws with the settings. Stan's rows have no counter to show any gaps."""
        if self._draw_count >= self._expected_draws:
            return
        self._contents.cut_short = not self._contents.ended
        if self._contents.ended:
            self._contents.note_gaps(
                self,
                f"there are {self._draw_count:,} draws where the settings make {self._expected_draws:,}, "
                "though Stan finished. Rows are missing: check that the file is whole",
            )

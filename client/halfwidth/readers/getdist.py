"""Chains of Cobaya, CosmoMC and GetDist: a weight, minus the log posterior, then the parameters."""

import re
from pathlib import Path

from halfwidth.readers.columns import Dialect, Opening, beside, is_whole
from halfwidth.readers.source import Contents, Piece, bad_file, numbered
from halfwidth.readers.weights import are_counts, as_repeats, logs_of, warn_of_importance_weights
from halfwidth_core.formats.tables.body import Block
from halfwidth_core.models.push import Push

_LEADING = ["weight", "minuslogpost"]
_NUMBERED_CHAIN = re.compile(r"[._]{1,2}[0-9]+$")
_LOG_DENSITY = re.compile(r"(minuslogprior|chi2)(__.*)?")


def _paramnames(path: Path) -> Path | None:
    """`root.paramnames` goes with `root.txt`, `root_1.txt` and `root.1.txt`."""
    root = _NUMBERED_CHAIN.sub("", path.stem)
    return beside(path, [f"{stem}.paramnames" for stem in (path.stem, root, f"{root}_")])


def _names(opening: Opening) -> tuple[list[str], str]:
    """Of every column, and where they stand."""
    heading, listed = opening.heading, _paramnames(opening.path)
    width = opening.block.values.shape[1]
    if heading.names and (heading.names[0].lower() == "weight" or not listed):
        return heading.names, f"line {heading.line}"
    if listed is None:
        return [*_LEADING, *numbered(width - 2)][:width], "the first row"
    # A star marks a derived parameter, and a LaTeX label follows the name.
    names = ["".join(line.split()[:1]).removesuffix("*") for _, line in opening.lines_of(listed)]
    if len(names) + 2 != width:
        raise bad_file(
            f"line {opening.block.lines[0]} has {width} cells, but a weight, a log posterior and the "
            f"{len(names)} names in {listed} make {len(names) + 2}"
        )
    return [*_LEADING, *names], str(listed)


class GetDist(Dialect):
    @staticmethod
    def recognises(opening: Opening) -> bool:
        names, path, values = opening.heading.names, opening.path, opening.block.values
        if names and set(_LEADING) <= {name.lower() for name in names}:
            return True
        commented = any(line == opening.heading.line for line, _ in opening.comments)
        if names and not commented:
            return False
        if _paramnames(path):
            return True
        for line, text in opening.comments if not names else ():
            if text.split()[:2] == _LEADING:
                raise bad_file(
                    f"line {opening.block.lines[0]} has {values.shape[1]} cells, "
                    f"but the header on line {line} has {len(text.split())}"
                )
        is_named_so = not names and path.suffix.lower() == ".txt" and _NUMBERED_CHAIN.search(path.stem)
        if is_named_so and values.shape[1] > 2 and are_counts(values[:, 0]) and not is_whole(values).all():
            raise bad_file(
                f"line {opening.block.lines[0]} begins with what could be a GetDist weight, but no "
                ".paramnames file is beside this one: pass --format getdist or --format table"
            )
        return False

    def __init__(self, opening: Opening, contents: Contents) -> None:
        super().__init__(opening, contents)
        names, where = _names(opening)
        lower = [name.lower() for name in names]
        self._weight, posterior = (
            lower.index(name) if name in lower else i for i, name in enumerate(_LEADING)
        )
        cobaya = "minuslogprior" in lower
        densities = {i for i, name in enumerate(lower) if cobaya and _LOG_DENSITY.fullmatch(name)}
        self._keep(names, {self._weight, posterior, *densities}, where)
        self._counts = are_counts(opening.block.values[:, self._weight])
        contents.kind = "Cobaya chain" if cobaya else "GetDist chain"
        if cobaya and "chi2" in lower:
            row = opening.block.values[0].tolist()
            prior, likelihood = row[lower.index("minuslogprior")], row[lower.index("chi2")] / 2
            if abs(row[posterior] - prior - likelihood) > 1e-3 * (abs(prior) + abs(likelihood)):
                contents.warn(
                    "tempered",
                    f"line {opening.block.lines[0]}: minuslogpost isn't minuslogprior + chi2/2. If the chain "
                    "ran at a temperature, these figures are of the tempered posterior",
                )

    def take(self, block: Block) -> list[Piece]:
        if not len(block.lines):
            return []
        weights = block.values[:, self._weight]
        draws = self._draws(block.values, block.lines)
        if self._counts:
            cause = "can't count iterations, as the first rows' do"
            return [Piece(Push(draws, repeats=as_repeats(weights, block.lines, "weight", cause)))]
        warn_of_importance_weights(self._contents, "weight")
        return [Piece(Push(draws, log_weights=logs_of(weights, block.lines, "weight")))]

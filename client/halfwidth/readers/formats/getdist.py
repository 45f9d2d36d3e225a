"""Reads the chains of Cobaya, CosmoMC and GetDist: a weight, minus the log posterior, then parameters."""

import re
from pathlib import Path

from halfwidth.readers.dialect import Dialect, FileStart, find_sibling, is_whole
from halfwidth.readers.source import Contents, Piece, bad_file
from halfwidth.readers.weights import are_counts, to_log_weights, to_repeats, warn_of_importance_weights
from halfwidth.validation import default_column_names
from halfwidth_core.formats.tables.body import Block
from halfwidth_core.models.push import Push

_LEADING_NAMES = ["weight", "minuslogpost"]
_NUMBERED_CHAIN = re.compile(r"[._]{1,2}[0-9]+$")
_LOG_DENSITY = re.compile(r"(minuslogprior|chi2)(__.*)?")


def _paramnames_path(path: Path) -> Path | None:
    """Find the file of names: `root.paramnames` goes with `root.txt`, `root_1.txt` and `root.1.txt`."""
    root = _NUMBERED_CHAIN.sub("", path.stem)
    return find_sibling(path, [f"{stem}.paramnames" for stem in (path.stem, root, f"{root}_")])


def _column_names(start: FileStart) -> tuple[list[str], str]:
    """The name of every column, and where the names came from, for error messages."""
    heading = start.heading
    names_file = _paramnames_path(start.path)
    width = start.block.values.shape[1]
    if heading.names and (heading.names[0].lower() == "weight" or not names_file):
        return heading.names, f"line {heading.line}"
    if names_file is None:
        return [*_LEADING_NAMES, *default_column_names(width - 2)][:width], "the first row"
    # A star marks a derived parameter, and a LaTeX label follows the name.
    names = ["".join(line.split()[:1]).removesuffix("*") for _, line in start.read_companion(names_file)]
    if len(names) + 2 != width:
        raise bad_file(
            f"line {start.block.lines[0]} has {width} cells, but a weight, a log posterior and the "
            f"{len(names)} names in {names_file} make {len(names) + 2}"
        )
    return [*_LEADING_NAMES, *names], str(names_file)


class GetDist(Dialect):
    """Treats the weights as counts of iterations if the first ones are, or else as importance weights."""

    @staticmethod
    def recognises(start: FileStart) -> bool:
        """Also raises `InputError` for a file that may be GetDist's, lest its weights be ignored."""
        names = start.heading.names
        path = start.path
        values = start.block.values
        if names and set(_LEADING_NAMES) <= {name.lower() for name in names}:
            return True
        header_is_comment = any(line == start.heading.line for line, _ in start.comments)
        if names and not header_is_comment:
            return False
        if _paramnames_path(path):
            return True
        for line, text in start.comments if not names else ():
            if text.split()[:2] == _LEADING_NAMES:
                raise bad_file(
                    f"line {start.block.lines[0]} has {values.shape[1]} cells, "
                    f"but the header on line {line} has {len(text.split())}"
                )
        is_named_like_a_chain = (
            not names and path.suffix.lower() == ".txt" and _NUMBERED_CHAIN.search(path.stem)
        )
        if (
            is_named_like_a_chain
            and values.shape[1] > 2
            and are_counts(values[:, 0])
            and not is_whole(values).all()
        ):
            raise bad_file(
                f"line {start.block.lines[0]} begins with what could be a GetDist weight, but no "
                ".paramnames file is beside this one: pass --format getdist or --format table"
            )
        return False

    def __init__(self, start: FileStart, contents: Contents) -> None:
        super().__init__(start, contents)
        names, where = _column_names(start)
        lower = [name.lower() for name in names]
        self._weight = lower.index("weight") if "weight" in lower else 0
        posterior = lower.index("minuslogpost") if "minuslogpost" in lower else 1
        is_cobaya = "minuslogprior" in lower
        densities = {i for i, name in enumerate(lower) if is_cobaya and _LOG_DENSITY.fullmatch(name)}
        self._choose_parameters(names, {self._weight, posterior, *densities}, where)
        self._weights_are_counts = are_counts(start.block.values[:, self._weight])
        contents.kind = "Cobaya chain" if is_cobaya else "GetDist chain"
        if is_cobaya and "chi2" in lower:
            row = start.block.values[0].tolist()
            prior = row[lower.index("minuslogprior")]
            likelihood = row[lower.index("chi2")] / 2
            if abs(row[posterior] - prior - likelihood) > 1e-3 * (abs(prior) + abs(likelihood)):
                contents.warn(
                    "tempered",
                    f"line {start.block.lines[0]}: minuslogpost isn't minuslogprior + chi2/2. If the chain "
                    "ran at a temperature, these figures are of the tempered posterior",
                )

    def take(self, block: Block) -> list[Piece]:
        weights = block.values[:, self._weight]
        draws = self._draws(block.values, block.lines)
        if self._weights_are_counts:
            cause = "can't count iterations, as the first rows' do"
            return [Piece(Push(draws, repeats=to_repeats(weights, block.lines, "weight", cause)))]
        warn_of_importance_weights(self._contents, "weight")
        return [Piece(Push(draws, log_weights=to_log_weights(weights, block.lines, "weight")))]

"""Any format that is delimited text. The first row, with what stands above it, says which."""

from pathlib import Path

from halfwidth.readers import coda, getdist, stan
from halfwidth.readers.bulk import by_arrow
from halfwidth.readers.columns import Dialect, Opening
from halfwidth.readers.cosmosis import CosmoSis
from halfwidth.readers.nonmem import McmcTables, Nonmem
from halfwidth.readers.roles import labels_chains
from halfwidth.readers.source import Contents, Options, Piece, Source, bad_file
from halfwidth.readers.table import Table
from halfwidth_core.formats.tables.body import Block
from halfwidth_core.formats.tables.reader import TableReader

_MAX_COMMENTS = 1000
_DIALECTS: dict[str, type[Dialect]] = {
    "stan": stan.Stan,
    "coda": coda.Coda,
    "cosmosis": CosmoSis,
    "getdist": getdist.GetDist,
    "nonmem": Nonmem,
    "table": Table,
}


class TextSource(Source):
    def __init__(self, path: Path, options: Options, contents: Contents) -> None:
        super().__init__(path, options, contents)
        self._reader = TableReader(charset=options.encoding, bulk=by_arrow, holds_labels=labels_chains)
        self._tables = McmcTables()
        self._comments: list[tuple[int, str]] = []
        self._dialect: Dialect | None = None

    def feed(self, data: bytes) -> list[Piece]:
        return self._take(self._reader.feed(self._tables.feed(data)))

    def more(self) -> list[Piece]:
        return self._dialect.more() if self._dialect else []

    def end(self, whole: bool) -> list[Piece]:
        pieces = self._take(self._reader.feed(self._tables.end()))
        pieces += self._take(self._reader.flush())
        line = self._reader.open_line()
        if line and (not whole or self._reader.is_cut_short()):
            self.contents.warn("partial_line", f"line {line} is unfinished, and was left out")
        elif whole:
            pieces += self._take(self._reader.feed(b"", last=True))
            if line:
                self.contents.remarks.append(f"line {line} has no line end, and was taken to be complete")
        if self._dialect:
            self._dialect.end()
        else:
            stan.refuse_other_methods(stan.settings_in(self._comments), [])
            self._reader.lone_header()
        return pieces

    def close(self) -> None:
        if self._dialect:
            self._dialect.close()

    def _take(self, block: Block) -> list[Piece]:
        self.contents.ended |= stan.has_footer(block.comments)
        if self._dialect is None:
            self._comments = [*self._comments, *block.comments][:_MAX_COMMENTS]
            if (heading := self._reader.heading) is None:
                return []
            text = self._reader.text_columns
            opening = Opening(self.path, self.options, heading, self._comments, block, text)
            self._dialect = self._recognise(opening)
        return self._dialect.take(block) if len(block.lines) or block.comments else []

    def _recognise(self, opening: Opening) -> Dialect:
        heading, name = opening.heading, self.options.format
        if heading.guessed:
            self.contents.warn(
                "encoding",
                f"line {heading.line} isn't UTF-8, so its names were read as {heading.guessed}: "
                "if they look wrong, pass --encoding",
            )
        if heading.rival:
            self.contents.warn(
                "doubtful_header",
                f"the comment on line {heading.line} was taken for the header, though that on line "
                f"{heading.rival} would fit too: if the names look wrong, remove one",
            )
        name = name or next(name for name, dialect in _DIALECTS.items() if dialect.recognises(opening))
        if name not in _DIALECTS:
            raise bad_file(f"text can't be read in the format {name!r}")
        if self.options.weights not in (None, "none") and not issubclass(_DIALECTS[name], Table):
            raise bad_file(f"--weights is for plain tables, and this is in the format {name!r}")
        return _DIALECTS[name](opening, self.contents)

"""Reads any format that is delimited text, by parsing the table and passing its rows to a `Dialect`."""

from pkgutil import resolve_name

from halfwidth.readers import FORMATS
from halfwidth.readers.bulk import parse_with_arrow
from halfwidth.readers.compression import unpacked_path
from halfwidth.readers.dialect import Dialect, FileStart
from halfwidth.readers.formats import stan
from halfwidth.readers.formats.nonmem import McmcTableFilter
from halfwidth.readers.formats.table import Table
from halfwidth.readers.roles import labels_chains
from halfwidth.readers.source import Contents, Piece, Source, bad_file
from halfwidth_core.formats.tables.body import Block, repeated_header
from halfwidth_core.formats.tables.reader import TableReader

_MAX_COMMENTS = 1000
"""How many of the comments above the first row are kept. A format's settings are among the first."""


def format_readers() -> dict[str, type[Dialect] | type[Source]]:
    """The class that reads each format, in the order in which they are tried."""
    package = "halfwidth.readers.formats"
    return {name: resolve_name(f"{package}.{name}:{reader}") for name, reader in FORMATS.items()}


class TextSource(Source):
    """Parses delimited text, and chooses its `Dialect` once the first rows have come."""

    def __post_init__(self) -> None:
        charset = self.options.encoding
        self._reader = TableReader(charset=charset, bulk=parse_with_arrow, holds_labels=labels_chains)
        self._nonmem_filter = McmcTableFilter()
        self._comments: list[tuple[int, str]] = []
        self._dialect: Dialect | None = None

    def feed(self, data: bytes) -> list[Piece]:
        return self._take(self._reader.feed(self._nonmem_filter.feed(data)))

    def drain(self) -> list[Piece]:
        return self._dialect.drain() if self._dialect else []

    def end(self, whole: bool) -> list[Piece]:
        pieces = self._take(self._reader.feed(self._nonmem_filter.end()))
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
            # There was no row of numbers. Raise an error that says why, if the text shows a reason.
            stan.refuse_other_methods(stan.stan_settings(self._comments), [])
            self._reader.lone_header()
        return pieces

    def _take(self, block: Block) -> list[Piece]:
        """Pass a block to the dialect. Until the first row comes, only collect the comments."""
        self.contents.ended |= stan.has_footer(block.comments)
        if self._dialect is None:
            self._comments = [*self._comments, *block.comments][:_MAX_COMMENTS]
            if (heading := self._reader.heading) is None:
                return []
            text = self._reader.text_columns
            start = FileStart(unpacked_path(self.path), self.options, heading, self._comments, block, text)
            self._dialect = self._choose_dialect(start)
        if block.headers and not self.contents.counter:
            raise repeated_header(block.headers[0])
        self._dialect.take_comments(block)
        return self._dialect.take(block) if len(block.lines) else []

    def _choose_dialect(self, start: FileStart) -> Dialect:
        heading = start.heading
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
        return open_dialect(start, self.contents, self.options.format)


def open_dialect(start: FileStart, contents: Contents, name: str | None) -> Dialect:
    """The reader of the format `name`, or by default of the first format that recognises the table."""
    dialects = {name: reader for name, reader in format_readers().items() if issubclass(reader, Dialect)}
    name = name or next(name for name in dialects if dialects[name].recognises(start))
    if name not in dialects:
        raise bad_file(f"text can't be read in the format {name!r}")
    if start.options.weights not in (None, "none") and not issubclass(dialects[name], Table):
        raise bad_file(f"--weights is for plain tables, and this is in the format {name!r}")
    return dialects[name](start, contents)

"""Decodes bytes in any common encoding, and cuts them into whole lines that end in LF."""

import codecs
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from halfwidth_core.errors import InputError
from halfwidth_core.formats.tables.cells import line_error

FALLBACK_CHARSET = "cp1252"
"""Assumed for text that isn't UTF-8, since it is what Windows writes in western Europe and America."""
_MAX_LINE_BYTES = 2**26
"""Far above any real row. It bounds the memory that a file with no line ends can take."""
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"\x1f\x8b": "compressed with gzip: unpack it",
    b"\xfd7zX": "compressed with xz: unpack it",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: unpack it",
    b"PK\x03\x04": "a zip archive, such as .xlsx or .npz: save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the table as CSV",
    b"\x89HDF": "HDF5 or NetCDF: open it with the library that wrote it",
    b"CDF\x01": "classic NetCDF: save it as NetCDF-4, as ArviZ does",
    b"CDF\x02": "classic NetCDF: save it as NetCDF-4, as ArviZ does",
    b"X\n\0\0\0": "an .rds file of R: save the draws with write.csv",
    b"RDX3\nX\n": "an .RData file of R: save the draws with write.csv",
    b"PAR1\x15": "Parquet: save the table as CSV",
    b"\x93NUM": "an .npy array",
}
"""The first bytes of binary files that users may give by mistake, with what to tell them."""
_TAR_MARKS = (b"ustar\0", b"ustar  \0")
_TAR_MARK_OFFSET = 257
_NOT_CHARSETS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape")
"""Codecs that Python offers, but in which no file is written."""
_CODE_PAGES = (
    FALLBACK_CHARSET,
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
)


def check_charset(charset: str) -> str:
    """Python's name for the encoding `charset`. Raises `InputError` if it isn't a text encoding."""
    with suppress(LookupError, ValueError):
        if (name := codecs.lookup(charset).name) not in _NOT_CHARSETS and "0".encode(name):
            return name
    raise InputError("invalid_table", f"{charset!r:.40} isn't a known encoding: use one such as utf-8")


def code_page_of(data: bytes, names: Sequence[str]) -> str | None:
    """Guess a legacy code page: the one in which `data` contains the first non-ASCII name of `names`.

    Returns `None` if the text is Unicode, or if no code page fits.
    """
    name = next((name for name in names if not name.isascii()), None)
    if name is None or b"\0" in data[:64] or is_utf8(data):
        return None
    for page in _CODE_PAGES:
        with suppress(ValueError):
            if name in data.decode(page):
                return page
    return None


def is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def text_of(line: bytes) -> str:
    """Decode a line from `LineSplitter`: as UTF-8 if it is valid, and otherwise in the fallback encoding."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode(FALLBACK_CHARSET, errors="replace")


def decode(data: bytes, charset: str | None = None) -> str:
    """Decode a whole text, and turn its line ends into LF.

    The encoding is the first of these that applies: that of a byte-order mark, `charset`, UTF-16 if the text
    has NUL bytes, UTF-8 if the text is valid as that, and cp1252.
    """
    splitter = LineSplitter(charset)
    return text_of(splitter.feed(data, last=True) + splitter.rest)


class LineSplitter:
    """Turns bytes that arrive in pieces into whole lines.

    Text whose encoding is given or detected comes out as UTF-8. Other text keeps its bytes, to be decoded a
    line at a time by `text_of`. Either way the digits are ASCII, so rows can be parsed without decoding.
    """

    def __init__(self, charset: str | None = None) -> None:
        self._charset = None if charset is None else check_charset(charset)
        self._decoder: codecs.IncrementalDecoder | None = None
        self._first_bytes: bytes | None = b""
        """Held until there are enough to show the encoding, and `None` after that."""
        self._after_cr = False
        self.count = 0
        """How many whole lines have been returned."""
        self.rest = b""
        """What came after the last line end."""

    def feed(self, data: bytes, last: bool = False) -> bytes:
        """Return the lines that `data` completes. `last` says that no more bytes will come."""
        if self._first_bytes is not None:
            self._first_bytes += data
            if len(self._first_bytes) < len(codecs.BOM_UTF32) and not last:
                return b""
            data = self._detect_encoding(self._first_bytes)
            self._first_bytes = None
        if self._decoder:
            data = self._transcode(self._decoder, data, last)
        data = self._with_lf_line_ends(data)
        end = data.rfind(b"\n") + 1
        whole = self.rest + memoryview(data)[:end] if end else b""
        self.rest = data[end:] if end else self.rest + data
        self.count += int(np.count_nonzero(np.frombuffer(whole, np.uint8) == ord("\n")))
        if len(self.rest) > _MAX_LINE_BYTES:
            raise line_error(
                self.count + 1, f"is longer than {_MAX_LINE_BYTES:,} bytes, so this isn't a table"
            )
        if last:
            self.rest = self.rest.rstrip(b"\x1a")  # DOS ends a file with this byte.
        return whole

    def _with_lf_line_ends(self, data: bytes) -> bytes:
        """Replace CRLF and CR with LF, even where a CRLF is cut between two pieces."""
        if not data:
            return data
        fresh = data.removeprefix(b"\n") if self._after_cr else data
        self._after_cr = data.endswith(b"\r")
        return fresh.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in fresh else fresh

    def _detect_encoding(self, data: bytes) -> bytes:
        """Choose the decoder from the first bytes, and return them without any UTF-8 byte-order mark."""
        for magic, what in _NOT_TEXT.items():
            if data.startswith(magic):
                raise InputError("invalid_table", f"this isn't text, but {what}")
        if data.startswith(_TAR_MARKS, _TAR_MARK_OFFSET):
            raise InputError("invalid_table", "this isn't text, but a tar archive: extract its files")
        if data.startswith(codecs.BOM_UTF8):
            return data.removeprefix(codecs.BOM_UTF8)
        self._charset = next(
            (name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), self._charset
        )
        has_mark = data[:2] in dict(_BYTE_ORDER_MARKS)
        if self._charset in (None, "utf-16") and b"\0" in data[:64] and not has_mark:
            # In UTF-16, an ASCII character has a NUL as its high byte, which shows the byte order.
            self._charset = "utf-16-be" if data[:64:2].count(0) > data[1:64:2].count(0) else "utf-16-le"
        if self._charset:
            self._decoder = codecs.getincrementaldecoder(self._charset)()
        return data

    def _transcode(self, decoder: codecs.IncrementalDecoder, data: bytes, last: bool) -> bytes:
        try:
            return decoder.decode(data, last).encode()
        except ValueError as error:
            before = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
            line = self.count + 1 + max(before.count(b"\n"), before.count(b"\r"))
            raise line_error(line, f"isn't valid {self._charset}: save the text as UTF-8") from None

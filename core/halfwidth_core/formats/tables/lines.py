"""Bytes in any encoding, as whole lines that end in LF and in which digits are ASCII."""

import codecs
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from halfwidth_core.errors import InputError
from halfwidth_core.formats.tables.cells import refusal

FALLBACK = "cp1252"
_LONGEST_LINE = 2**26
_MARKS = (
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
    b"\x93NUM": "an .npy array",
}
_NOT_CHARSETS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape")
_CODE_PAGES = (FALLBACK, "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "cp950")


def check_charset(charset: str) -> str:
    with suppress(LookupError, ValueError):
        if (name := codecs.lookup(charset).name) not in _NOT_CHARSETS and "0".encode(name):
            return name
    raise InputError("invalid_table", f"{charset!r:.40} isn't a known encoding: use one such as utf-8")


def code_page_of(data: bytes, names: Sequence[str]) -> str | None:
    """The legacy code page in which `data` spells the first of `names` that isn't ASCII, if any does."""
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
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode(FALLBACK, errors="replace")


def decode(data: bytes, charset: str | None = None) -> str:
    """By byte-order mark, then `charset`, then UTF-16 if it has NULs, UTF-8 if it can be, or cp1252."""
    lines = Lines(charset)
    return text_of(lines.feed(data, last=True) + lines.rest)


class Lines:
    """Text of a known encoding comes out as UTF-8. Other text is left as it is, for `text_of`."""

    def __init__(self, charset: str | None = None) -> None:
        self._charset = None if charset is None else check_charset(charset)
        self._decoder: codecs.IncrementalDecoder | None = None
        self._start: bytes | None = b""
        self._after_cr = False
        self.count = 0
        """Whole lines so far."""
        self.rest = b""
        """What came after the last line end."""

    def feed(self, data: bytes, last: bool = False) -> bytes:
        """The lines that `data` completes."""
        if self._start is not None:
            self._start += data
            if len(self._start) < len(codecs.BOM_UTF32) and not last:
                return b""
            data, self._start = self._begin(self._start), None
        if self._decoder:
            data = self._transcode(self._decoder, data, last)
        if data:
            data, self._after_cr = data.removeprefix(b"\n" * self._after_cr), data.endswith(b"\r")
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = data.rfind(b"\n") + 1
        whole = self.rest + memoryview(data)[:end] if end else b""
        self.rest = data[end:] if end else self.rest + data
        self.count += int(np.count_nonzero(np.frombuffer(whole, np.uint8) == ord("\n")))
        if len(self.rest) > _LONGEST_LINE:
            raise refusal(self.count + 1, f"is longer than {_LONGEST_LINE:,} bytes, so this isn't a table")
        if last:
            self.rest = self.rest.rstrip(b"\x1a")
        return whole

    def _begin(self, data: bytes) -> bytes:
        for magic, what in _NOT_TEXT.items():
            if data.startswith(magic):
                raise InputError("invalid_table", f"this isn't text, but {what}")
        if data.startswith(codecs.BOM_UTF8):
            return data.removeprefix(codecs.BOM_UTF8)
        self._charset = next((name for mark, name in _MARKS if data.startswith(mark)), self._charset)
        if self._charset in (None, "utf-16") and b"\0" in data[:64] and data[:2] not in dict(_MARKS):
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
            raise refusal(line, f"isn't valid {self._charset}: save the text as UTF-8") from None

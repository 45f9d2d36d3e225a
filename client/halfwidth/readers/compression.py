"""Unpacks gzip, bzip2, xz and zstd as their bytes arrive, and refuses data that unpack out of all
proportion."""

import bz2
import io
import lzma
import sys
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple, Protocol

from halfwidth.readers.source import bad_file
from halfwidth_core.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MAX_RATIO = 100
"""Draws pack about 3 to 1, or more if the chain seldom moves. `gzip -1` packs one repeated byte 230 to 1."""
FREE_BYTES = 2**25
"""How far any stretch of a file may unpack beyond `MAX_RATIO`. This bounds the memory that is needed."""
_PACKED_BYTES_PER_READ = 2**14
_MAX_XZ_MEMORY = 2**28
"""Four times what `xz -9` needs."""
_SUFFIXES = {".gz", ".gzip", ".bgz", ".bz2", ".xz", ".zst", ".zstd"}


class Readable(Protocol):
    """An open file, or one that is growing."""

    def read(self, max_bytes: int, /) -> bytes: ...


class _Decompressor(Protocol):
    """What the four libraries' objects have in common. Each unpacks one member of a file."""

    @property
    def eof(self) -> bool: ...

    @property
    def unused_data(self) -> bytes: ...

    def decompress(self, data: bytes, max_length: int, /) -> bytes: ...


class _Codec(NamedTuple):
    name: str
    new_decompressor: Callable[[], _Decompressor]


_ZSTD = _Codec("zstd", zstd.ZstdDecompressor)
_BZIP2 = _Codec("bzip2", bz2.BZ2Decompressor)
_CODECS = {
    b"\x1f\x8b": _Codec("gzip", lambda: zlib.decompressobj(16 + zlib.MAX_WBITS)),
    b"\xfd7zXZ\0": _Codec("xz", lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ, _MAX_XZ_MEMORY)),
    b"\x28\xb5\x2f\xfd": _ZSTD,
    b"\x50\x2a\x4d\x18": _ZSTD,  # pzstd begins with a frame that is skipped.
    # "BZh9" could begin a header, so the mark of the first block, or of an empty file, must follow.
    **{b"BZh%d%b" % (level, mark): _BZIP2 for level in range(1, 10) for mark in (b"1AY&SY", b"\x17rE8P\x90")},
}
"""Each kind of compression, by the bytes that its files begin with."""


def could_become(first_bytes: bytes, marks: Iterable[bytes]) -> bool:
    """Whether more bytes are needed to tell if a file begins with one of `marks`."""
    return any(len(first_bytes) < len(mark) and mark.startswith(first_bytes) for mark in marks)


def unpacked_path(path: Path) -> Path:
    """The path without an ending such as `.gz`. Only names come from this: the content says how to unpack."""
    return path.with_suffix("") if path.suffix.lower() in _SUFFIXES else path


def too_large(remedy: str) -> InputError:
    """The error for a file that unpacks past the limits."""
    return InputError(
        "too_large",
        f"this unpacks to more than {MAX_RATIO} times its size, and {FREE_BYTES // 2**20} MiB beyond that, "
        f"which is past the limit for compressed data. If it does hold draws, {remedy}",
    )


class Unpacker:
    """Reads a file's bytes, and unpacks them if they are compressed.

    Attributes:
        compression: Such as "gzip", or `None` if the file isn't compressed or hasn't shown it yet.
    """

    def __init__(self) -> None:
        self.compression: str | None = None
        self._codec: _Codec | None = None
        self._first_bytes: bytes | None = b""
        """Held until they show whether the file is compressed, and `None` after that."""
        self._member: _Decompressor | None = None
        self._unpacked = bytearray()
        self._excess = 0
        """How far the latest stretch of the file has unpacked beyond `MAX_RATIO`."""

    @property
    def is_cut_off(self) -> bool:
        """Whether the bytes so far stop in the middle of compressed data."""
        return self._member is not None

    @property
    def has_more(self) -> bool:
        """Whether bytes are unpacked that haven't been returned."""
        return bool(self._unpacked)

    def read(self, stream: Readable, max_bytes: int) -> bytes:
        """Return about `max_bytes` at most of the file's content, or nothing if it has no more for now.

        Raises:
            InputError: If the compressed data are damaged, or unpack past the limits.
        """
        if self._first_bytes is not None:
            first_bytes = self._read_first_bytes(stream, max_bytes)
            if self._codec is None:
                return first_bytes
            for start in range(0, len(first_bytes), _PACKED_BYTES_PER_READ):
                self._unpack(self._codec, first_bytes[start : start + _PACKED_BYTES_PER_READ])
        if self._codec is None:
            return stream.read(max_bytes)
        # Parsing is much slower than unpacking, so a stretch that may pass the limit is unpacked first.
        while len(self._unpacked) < (2 * FREE_BYTES if self._excess else max_bytes):
            if not (packed := stream.read(_PACKED_BYTES_PER_READ)):
                break
            self._unpack(self._codec, packed)
        data = bytes(self._unpacked[:max_bytes])
        del self._unpacked[:max_bytes]
        return data

    def end(self) -> bytes:
        """Return the bytes of a file that was too short to show whether it is compressed."""
        return self._first_bytes or b""

    def _read_first_bytes(self, stream: Readable, max_bytes: int) -> bytes:
        """Choose the codec, and return the bytes that showed it. Return nothing if they are too few yet."""
        first_bytes = self._first_bytes or b""
        while could_become(first_bytes, _CODECS):
            if not (data := stream.read(min(max_bytes, 4 * _PACKED_BYTES_PER_READ))):
                self._first_bytes = first_bytes
                return b""
            first_bytes += data
        self._first_bytes = None
        self._codec = next((codec for mark, codec in _CODECS.items() if first_bytes.startswith(mark)), None)
        self.compression = self._codec.name if self._codec else None
        return first_bytes

    def _unpack(self, codec: _Codec, packed: bytes) -> None:
        """Unpack all of `packed`, in which one member may end and others begin."""
        self._excess -= MAX_RATIO * len(packed)
        # Zeros may pad the space between members.
        while packed := packed if self._member else packed.lstrip(b"\0"):
            member = self._member or codec.new_decompressor()
            try:
                data = member.decompress(packed, FREE_BYTES - self._excess + 1)
            except (OSError, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
                raise bad_file(
                    f"the {codec.name} data can't be unpacked ({error}): the file may be damaged, or have "
                    "other bytes after its end"
                ) from None
            self._excess += len(data)
            if self._excess > FREE_BYTES:
                raise too_large(f"unpack it with {codec.name} first")
            self._unpacked += data
            self._member = None if member.eof else member
            packed = member.unused_data
        self._excess = max(self._excess, 0)


def read_small_file(path: Path) -> bytes:
    """The whole content of a file that should be small, such as an index, unpacked if it is compressed."""
    unpacker = Unpacker()
    content = io.BytesIO()
    with path.open("rb") as stream:
        while data := unpacker.read(stream, FREE_BYTES):
            content.write(data)
            if content.tell() > FREE_BYTES:
                raise bad_file(f"there are more than {FREE_BYTES:,} bytes, too many for a list of names")
    if unpacker.is_cut_off:
        raise bad_file(f"the {unpacker.compression} data are cut off")
    return content.getvalue() + unpacker.end()

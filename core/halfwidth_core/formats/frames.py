"""Checksummed frames, the container of exported runs, spooled pushes and files of unsent draws.

A frame is a 16-byte header and then its content. The header holds the content's size and its XXH3
checksum, each as an unsigned little-endian 64-bit integer.

A reader takes `HEADER_SIZE` bytes, parses them, takes `size` more, and asks whether they match. It does the
reading itself, from a file or from a stream, and words its own errors.
"""

import struct
from typing import NamedTuple

import xxhash

_HEADER = struct.Struct("<QQ")
HEADER_SIZE = _HEADER.size


class FrameHeader(NamedTuple):
    """What a frame says of its content. The header may be damaged, so bound `size` before reading."""

    size: int
    checksum: int

    @classmethod
    def parse(cls, header: bytes) -> "FrameHeader":
        """Read a header from exactly `HEADER_SIZE` bytes."""
        return cls(*_HEADER.unpack(header))

    def matches(self, content: bytes) -> bool:
        """Return whether `content` is what was framed."""
        return len(content) == self.size and xxhash.xxh3_64_intdigest(content) == self.checksum


def frame(content: bytes) -> bytes:
    """Return `content` with its header in front."""
    return _HEADER.pack(len(content), xxhash.xxh3_64_intdigest(content)) + content

"""The container of an exported run: a line that names the format, then checksummed frames."""

import struct
from collections.abc import AsyncIterator

import xxhash

from halfwidth_core.errors import InputError
from halfwidth_core.formats.packs import FORMAT
from halfwidth_service.http.limits import over

_KIND = b"halfwidth run "
FIRST_LINE = b"%b%d\n" % (_KIND, FORMAT)
_HEAD = struct.Struct("<QQ")
_LARGEST_FRAME = 2**29
"""The most that one Redis value holds."""


def damaged(cause: str) -> InputError:
    return InputError("invalid_export", f"{cause}: export the run again, and copy the file unchanged")


def frame(content: bytes) -> bytes:
    return _HEAD.pack(len(content), xxhash.xxh3_64_intdigest(content)) + content


class FrameReader:
    """It holds one frame at a time, and only as much of it as has come."""

    def __init__(self, stream: AsyncIterator[bytes], limit: int) -> None:
        self._stream, self._limit = stream, limit
        self._buffer, self._total = bytearray(), 0

    async def begin(self) -> None:
        await self._fill(len(_KIND) + 8)
        line = bytes(self._buffer[: len(_KIND) + 8]).partition(b"\n")[0]
        number = line.removeprefix(_KIND)
        if number == line or not number.isdigit():
            raise damaged("this isn't a file from `halfwidth export`, or it was saved again as text")
        if not 1 <= int(number) <= FORMAT:
            raise InputError(
                "unknown_format",
                f"the file has format {int(number)}, and this service reads formats up to {FORMAT}: "
                "upgrade halfwidth",
            )
        del self._buffer[: len(line) + 1]

    async def next(self, largest: int = _LARGEST_FRAME) -> bytes:
        size, checksum = _HEAD.unpack(await self._take(_HEAD.size))
        if size > largest:
            raise damaged(f"a part of the file claims to have {size:,} bytes")
        content = await self._take(size)
        if xxhash.xxh3_64_intdigest(content) != checksum:
            raise damaged("a part of the file fails its checksum")
        return content

    async def end(self) -> None:
        if await self._fill(1):
            raise damaged("the file goes on after the run's end")

    async def _take(self, size: int) -> bytes:
        if not await self._fill(size):
            raise damaged("the file is cut short")
        content = bytes(self._buffer[:size])
        del self._buffer[:size]
        return content

    async def _fill(self, size: int) -> bool:
        while len(self._buffer) < size:
            if (part := await anext(self._stream, None)) is None:
                return False
            self._total += len(part)
            check_size(self._total, self._limit)
            self._buffer += part
        return True


def check_size(size: int, limit: int) -> None:
    if size > limit:
        what = f"the file has {size:,} bytes or more"
        raise over("too_large", what, "max_import_bytes", limit, "import it elsewhere")

"""Turns pushes into bytes and back: as the body of a request, and as a record in a file.

A record is a push's body in a checksummed frame (see `halfwidth_core.formats.frames`).
"""

import io
import os
import zipfile
from typing import IO

import numpy as np

from halfwidth_core.formats.frames import HEADER_SIZE, FrameHeader, frame
from halfwidth_core.models.push import Push, check_push
from halfwidth_core.models.spec import Spec

END_RECORD = frame(b"")
"""The empty record that marks the end of a file."""


def encode_push(push: Push) -> tuple[bytes, str]:
    """Return a push's body and its media type: npy for draws alone, and npz if it has other arrays."""
    arrays = push.fields()
    body = io.BytesIO()
    if len(arrays) == 1:
        np.save(body, push.draws)
        return body.getvalue(), "application/x-npy"
    np.savez(body, **arrays)  # type: ignore[arg-type]
    return body.getvalue(), "application/x-npz"


def encode_record(push: Push) -> bytes:
    """Return a push as a record."""
    return frame(encode_push(push)[0])


def read_record(file: IO[bytes], spec: Spec) -> Push | None:
    """Read the file's next record. Return its push, or `None` for `END_RECORD`.

    Raises:
        ValueError: The record is cut short or damaged.
    """
    header_bytes = file.read(HEADER_SIZE)
    bytes_left = os.fstat(file.fileno()).st_size - file.tell()
    if len(header_bytes) < HEADER_SIZE or (header := FrameHeader.parse(header_bytes)).size > bytes_left:
        raise ValueError("it is cut short")
    body = file.read(header.size)
    if not header.matches(body):
        raise ValueError("a part of it fails its checksum")
    if not body:
        return None
    try:
        loaded = np.load(io.BytesIO(body), allow_pickle=False)
        return check_push(spec, loaded) if isinstance(loaded, np.ndarray) else check_push(spec, **loaded)
    except (zipfile.BadZipFile, TypeError, EOFError, MemoryError):
        raise ValueError("a part of it isn't a push") from None

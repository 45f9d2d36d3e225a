"""The four bodies of a push, and the body of a finish. No size in a header is believed unchecked."""

import io
import math
import tokenize
import zipfile
import zlib
from collections.abc import Sequence
from email.message import Message
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic_core import from_json

from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.formats.tables import read_table
from halfwidth_core.models.push import Push, check_push
from halfwidth_core.models.spec import Spec
from halfwidth_core.names import suggestion
from halfwidth_core.rules.health import error_text

NPY, NPZ, CSV, JSON = "application/x-npy", "application/x-npz", "text/csv", "application/json"
FIELDS = ("draws", "regenerations", "repeats", "log_weights", "divergences")
_FLAG_COLUMNS = {"regenerations": "a tour begins", "divergences": "a transition diverged"}
"""Fields that list rows. In CSV each is a column, with a 1 where this holds."""
_LARGEST_LISTING = 2**17
_LONGEST_HEADER = 2**14
_REPEATED = 4
"""How many times the limit a push may come to, once its repeats are written out."""


def too_large(what: str, limit: int) -> InputError:
    return InputError("too_large", f"{what} is over the limit of {limit:,} bytes: send it in smaller parts")


def parse_push(spec: Spec, body: bytes, content_type: str, limit: int) -> Push:
    kind = content_type.partition(";")[0].strip().lower()
    if kind == NPY:
        fields: dict[str, Any] = {"draws": _npy(body, "the body", limit)}
    elif kind == NPZ:
        fields = _npz(body, limit)
    elif kind == JSON:
        fields = _json(body, '{"draws": [[0.1, 2.0]]}')
    elif kind == CSV:
        header = Message()
        header["content-type"] = content_type
        fields = _csv(body, header.get_content_charset(), spec.parameters)
    else:
        raise InputError(
            "unsupported_media_type", f"Content-Type is {kind!r:.60}: set it to {JSON}, {CSV}, {NPY} or {NPZ}"
        )
    if unknown := [name for name in fields if name not in FIELDS]:
        hint = suggestion(unknown[0][:60], FIELDS) or f": the fields are {', '.join(FIELDS)}"
        raise InputError("invalid_push", f"unknown field {unknown[0]!r:.60}{hint}")
    if fields.get("draws") is None:
        raise InputError("invalid_push", "the field 'draws' is missing")
    push = check_push(spec, **fields)
    if push.received * push.draws.shape[1] * 8 > _REPEATED * limit:
        raise too_large("the push, with each row counted `repeats` times,", _REPEATED * limit)
    return push


def parse_finish(body: bytes) -> str | None:
    """The error that a finish reports, bounded and cleaned, or `None` if it reports none."""
    if not body.strip():
        return None
    example = '{"error": "out of memory"}'
    fields = _json(body, example)
    if unknown := [name for name in fields if name != "error"]:
        hint = suggestion(unknown[0][:60], ["error"])
        raise InputError(
            "invalid_body", f"unknown field {unknown[0]!r:.60}{hint}: send {example}, or no body"
        )
    error = fields.get("error")
    if error is None:
        return None
    if not isinstance(error, str):
        raise InputError("invalid_body", f"the error must be text, as in {example}")
    return error_text(error)


@lru_cache(maxsize=256)
def _npy_header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Most pushes have the header of an earlier one, and parsing it takes longer than a small push's data."""
    stream = io.BytesIO(header)
    version = np.lib.format.read_magic(stream)  # type: ignore[no-untyped-call,unused-ignore]
    read = np.lib.format.read_array_header_1_0 if version[0] == 1 else np.lib.format.read_array_header_2_0
    return read(stream)


def _npy(data: bytes, what: str, limit: int) -> Array:
    before = 10 if data[6:7] == b"\x01" else 12
    start = before + int.from_bytes(data[8:before], "little")
    try:
        shape, by_column, dtype = _npy_header(data[: min(start, _LONGEST_HEADER)])
    except (
        ValueError,
        TypeError,
        SyntaxError,
        RecursionError,
        MemoryError,
        LookupError,
        tokenize.TokenError,
    ):
        raise InputError("invalid_body", f"{what} isn't an .npy array: write it with numpy.save") from None
    if dtype.kind not in "fiub":
        found = "pickled objects" if dtype.hasobject else f"{dtype!s:.60}"
        raise InputError("invalid_push", f"{what} must hold real numbers, not {found}")
    count, held = math.prod(shape), len(data) - start
    if count * dtype.itemsize != held or not all(0 <= side < 2**31 for side in shape) or len(shape) > 2:
        raise InputError(
            "invalid_body",
            f"{what} has the shape {shape!s:.60} and {held:,} bytes of {dtype}: "
            "send one whole array of (draws, parameters)",
        )
    if count * 8 > _REPEATED * limit:
        raise too_large(f"{what}, as float64,", _REPEATED * limit)
    return np.frombuffer(data, dtype, count, start).reshape(shape, order="F" if by_column else "C")


class _ArchiveBytes(io.BytesIO):
    """zipfile reads the whole list of members at once, and takes seconds over a million of them."""

    listed = False

    def read(self, size: int | None = -1, /) -> bytes:
        if not self.listed and size is not None and size > _LARGEST_LISTING:
            raise InputError(
                "invalid_body", f"the archive has too many members: send only {', '.join(FIELDS)}"
            )
        return super().read(size)


def _npz(body: bytes, limit: int) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(source := _ArchiveBytes(body)) as archive:
            source.listed = True
            members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
            if not set(members) <= set(FIELDS):
                return dict.fromkeys(members)
            if len(members) < len(archive.infolist()):
                raise InputError("invalid_body", "the archive holds two arrays of one name")
            if sum(member.file_size for member in members.values()) > limit:
                raise too_large("the unpacked archive", limit)
            arrays = {}
            for name, member in members.items():
                # Only these two can be unpacked a bounded piece at a time.
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise zipfile.BadZipFile
                with archive.open(member) as file:
                    arrays[name] = _npy(file.read(member.file_size), name, limit)
            return arrays
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError):
        raise InputError(
            "invalid_body", "the body isn't an .npz archive: write it with numpy.savez"
        ) from None


def _json(body: bytes, example: str) -> dict[str, Any]:
    try:
        fields = from_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        raise InputError(
            "invalid_body", f"the body isn't JSON ({error}): send an object, such as {example}"
        ) from None
    if not isinstance(fields, dict):
        raise InputError("invalid_push", f"the body must be an object, such as {example}")
    return fields


def _csv(body: bytes, charset: str | None, parameters: Sequence[str]) -> dict[str, Any]:
    """Without a header the columns are the parameters in order. With one, they are found by name."""
    names, values, _ = read_table(body, parameters, charset)
    if names is None:
        return {"draws": values if len(values) else []}
    position, known = {name: i for i, name in enumerate(names)}, {*parameters, *FIELDS[1:]}
    # R and pandas write row labels under an empty name.
    if unknown := [name for i, name in enumerate(names) if name not in known and (name or i)]:
        hint = suggestion(unknown[0][:200], parameters)
        raise InputError(
            "invalid_push", f"the header names {unknown[0]!r:.60}, which isn't a parameter{hint}"
        )
    if len(position) < len(names):
        twice = next(name for i, name in enumerate(names) if position[name] != i)
        raise InputError("invalid_push", f"the header names {twice!r} twice")
    if missing := [name for name in parameters if name not in position]:
        raise InputError("wrong_width", f"the header lacks the parameter {missing[0]!r}")
    fields = {
        name: values[:, position[name]] for name in FIELDS[1:] if name in position and name not in parameters
    }
    for name, meaning in _FLAG_COLUMNS.items():
        if name not in fields:
            continue
        if not np.isin(fields[name], (0, 1)).all():
            raise InputError("invalid_push", f"the column {name!r} must be 1 where {meaning}, and else 0")
        fields[name] = np.flatnonzero(fields[name])
    return {"draws": values[:, [position[name] for name in parameters]], **fields}

"""The stored bytes of rows and chain states. docs/storage.md describes the format.

Every value begins with the format's number. Numbers are little-endian, and nothing is pickled.
"""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import Any, overload

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.errors import FormatError
from halfwidth_core.formats.packs import FORMAT, check_format, float_bytes, pack, unpack
from halfwidth_core.state import tours
from halfwidth_core.state.chain import ChainState, GroupState
from halfwidth_core.state.health_codec import OPEN_HEALTH_FIELDS, encode_health, with_health
from halfwidth_core.state.layout import Group, Layout
from halfwidth_core.state.rows import UNKNOWN, Rows, join_rows
from halfwidth_core.state.segments import BATCHES_PER_SEGMENT, Moments, Segments

_HAS_TOURS = 1
_HAS_WEIGHTS = 2
_HAS_DIVERGENCES = 4
_SEGMENT = struct.Struct("<B7xQQ")
_LARGEST_SKETCH = 2**26


def _damaged(what: str) -> FormatError:
    return FormatError("damaged_state", f"the stored {what} is damaged: restore a backup, or delete the run")


def encode_rows(rows: Rows) -> bytes:
    flags = 0
    parts: list[Any] = [np.ascontiguousarray(rows.values, "<f8")]
    if rows.log_weights is not None:
        flags |= _HAS_WEIGHTS
        parts.append(float_bytes(rows.log_weights))
    if rows.regenerations is not None and rows.regenerations.any():
        flags |= _HAS_TOURS
        parts.append(rows.regenerations.tobytes())
    if rows.divergences is not None and rows.divergences.any():
        flags |= _HAS_DIVERGENCES
        parts.append(rows.divergences.astype(np.int8, copy=False).tobytes())
    return b"".join([bytes([FORMAT, flags]), *parts])


def decode_rows(data: bytes, width: int) -> Rows:
    if len(data) < 2:
        raise _damaged("tail")
    check_format(data[0])
    weighted = bool(data[1] & _HAS_WEIGHTS)
    toured = bool(data[1] & _HAS_TOURS)
    diverged = bool(data[1] & _HAS_DIVERGENCES)
    count, spare = divmod(len(data) - 2, 8 * (width + weighted) + toured + diverged)
    if spare or data[1] > _HAS_TOURS | _HAS_WEIGHTS | _HAS_DIVERGENCES:
        raise _damaged("tail")
    numbers = np.frombuffer(data, "<f8", count * (width + weighted), 2)
    flags = np.frombuffer(data, np.int8, offset=2 + numbers.nbytes)
    divergences = np.sign(flags[len(flags) - count :]) if diverged else None
    if data[0] == 1:
        divergences = np.full(count, UNKNOWN, np.int8)
    return Rows(
        numbers[: count * width].reshape(count, width),
        flags[:count] != 0 if toured else None,
        numbers[count * width :].copy() if weighted else None,
        divergences,
    )


def decode_tail(pieces: Sequence[bytes], width: int) -> Rows:
    parts = [decode_rows(piece, width) for piece in pieces]
    if len({part.log_weights is None for part in parts}) > 1:
        raise _damaged("tail")
    # Joining copies the rows, which lie unaligned in their bytes.
    rows = join_rows(parts, width)
    return replace(rows, values=np.require(rows.values, None, "A"))


def _sizes(data: bytes, width: int, at: int = 0) -> Array:
    sizes = np.frombuffer(data, "<f8", width, at)
    if not ((sizes >= 1) & (sizes <= _LARGEST_SKETCH)).all() or (sizes % 1).any():
        raise ValueError("a sketch's size is impossible")
    return sizes.astype(np.int64)


def _real_points(sizes: Array) -> Array:
    return np.arange(sizes.max()) < sizes[:, None]


def _encode_segments(segments: Segments) -> list[bytes]:
    def table(fields: Sequence[Array]) -> Array:
        return np.hstack([field.reshape(len(segments), -1) for field in fields])

    points = _real_points(segments.sizes)
    main = table([np.tile(segments.sizes, (len(segments), 1)), *segments.moments, segments.sketch[:, points]])
    blobs = [
        _SEGMENT.pack(FORMAT, segments.start + i * segments.steps, segments.steps) + float_bytes(row)
        for i, row in enumerate(main)
    ]
    if found := segments.tours:
        extra = table(found._replace(sketch=found.sketch[:, :, points]))
        for i in np.flatnonzero(found.starts):
            blobs[i] += float_bytes(extra[i])
    return blobs


def _read_table(
    blobs: Sequence[bytes], at: int, shapes: Sequence[tuple[int, ...]]
) -> tuple[list[Array], int]:
    edges = np.cumsum([prod(shape) for shape in shapes])
    table = np.stack([np.frombuffer(blob, "<f8", edges[-1], at) for blob in blobs])
    fields = zip(np.split(table, edges[:-1], axis=1), shapes, strict=True)
    return [np.ascontiguousarray(f).reshape(len(blobs), *shape) for f, shape in fields], at + 8 * edges[-1]


def _padded(points: Array, sizes: Array) -> Array:
    index = (np.cumsum(sizes) - sizes)[:, None] + np.minimum(np.arange(sizes.max()), sizes[:, None] - 1)
    return np.asarray(points.take(index, axis=-1))


def _decode_segments(blobs: Sequence[bytes], group: Group, ensemble: int) -> Segments:
    for blob in blobs:
        check_format(blob[0])
    _, start, steps = _SEGMENT.unpack_from(blobs[0])
    p, batches = group.width, min(BATCHES_PER_SEGMENT, steps)
    sizes, head = _sizes(blobs[0], p, _SEGMENT.size), slice(_SEGMENT.size, _SEGMENT.size + 8 * p)
    for i, blob in enumerate(blobs):
        if _SEGMENT.unpack_from(blob)[1:] != (start + i * steps, steps) or blob[head] != blobs[0][head]:
            raise ValueError("the segments aren't consecutive and alike")
    k, pairs = int(sizes.sum()), p * (p - 1) // 2 if group.joint else 0
    shapes = [(p,), (p,), (p,), (), (batches,), (), (p, batches), (p,), (pairs,), (k,)]
    (*fields, points), end = _read_table(blobs, _SEGMENT.size + 8 * p, shapes)
    moments, sketch = Moments(*fields), _padded(points, sizes)

    found = None
    if toured := [i for i, blob in enumerate(blobs) if len(blob) > end]:
        found = tours.without_regenerations(
            steps * ensemble, moments.weight.sum(-1), moments.sums.sum(-1), sketch
        )
        shapes = [(), (3,), (3,), (3, p), (3, k), (), (), (p,), (p,)]
        fields, end = _read_table([blobs[i] for i in toured], end, shapes)
        if any(len(blobs[i]) != end for i in toured):
            raise ValueError("a segment has bytes to spare")
        stored = tours.Tours(*fields)
        for field, values in zip(found, stored._replace(sketch=_padded(stored.sketch, sizes)), strict=True):
            field[toured] = values
    return Segments(start, steps, steps * ensemble, moments, sizes, sketch, found)


def open_fields(layout: Layout) -> list[str]:
    """The fields that every fold needs. The others hold closed segments."""
    return ["lag", *OPEN_HEALTH_FIELDS, *(f"{i}:open" for i in range(len(layout.groups)))]


def encode_state(state: ChainState) -> dict[str, bytes]:
    """The state as named values, with one for each closed segment that it holds."""
    if state.last_pg is None:
        return {}
    fields = {"lag": pack([float_bytes(state.last_pg)]), **encode_health(state)}
    for i, group in enumerate(state.groups):
        parts = [blob for part in group.open for blob in _encode_segments(part)]
        fields[f"{i}:open"] = pack([float_bytes(group.sizes), *parts])
        for stack in group.closed:
            for j, blob in enumerate(_encode_segments(stack), stack.start // stack.steps):
                fields[f"{i}:{j}"] = blob
    return fields


class _StoredGroups(Sequence[GroupState]):
    """Decodes a group when it is asked for, so that a wide run is never unpacked whole."""

    def __init__(self, layout: Layout, fields: Mapping[str, bytes], position: int, whole: bool) -> None:
        self._layout, self._fields, self._position = layout, fields, position
        self._length = layout.segment(position)
        self._closed = position // self._length if whole else 0

    def __len__(self) -> int:
        return len(self._layout.groups)

    @overload
    def __getitem__(self, i: int) -> GroupState: ...
    @overload
    def __getitem__(self, i: slice) -> Sequence[GroupState]: ...
    def __getitem__(self, i: int | slice) -> GroupState | Sequence[GroupState]:
        if isinstance(i, slice):
            return [self[j] for j in range(len(self))[i]]
        group, ensemble = self._layout.groups[i], self._layout.ensemble
        try:
            sizes, *parts = unpack(self._fields[f"{i}:open"])
            closed = [self._fields[f"{i}:{j}"] for j in range(self._closed)]
            state = GroupState(
                _sizes(sizes, group.width),
                (_decode_segments(closed, group, ensemble),) if closed else (),
                tuple(_decode_segments([part], group, ensemble) for part in parts),
            )
        except (LookupError, ValueError, struct.error) as error:
            raise _damaged("chain state") from error
        if [(part.start, part.steps) for part in (*state.closed, *state.open)] != self._spans():
            raise _damaged("chain state")
        return state

    def _spans(self) -> list[tuple[int, int]]:
        """Each stack's start and segment length. The open ones are as the bits of a binary number."""
        rest = self._position % self._length
        bits = [1 << bit for bit in reversed(range(rest.bit_length())) if rest >> bit & 1]
        closed = [(0, self._length)] if self._closed else []
        return closed + [(self._position - rest % (2 * steps), steps) for steps in bits]


def decode_state(layout: Layout, folded: int, fields: Mapping[str, bytes], whole: bool) -> ChainState:
    """The state after `folded` draws. Unless it is `whole`, `fields` needs only the `open_fields`."""
    position = layout.position(folded)
    if layout.foldable(folded) != folded:
        raise _damaged("chain state")
    if not position:
        return ChainState(folded)
    try:
        last_pg = np.frombuffer(unpack(fields["lag"])[0], "<f8").reshape(layout.ensemble, -1)
        state = ChainState(folded, _StoredGroups(layout, fields, position, whole), last_pg)
        state = with_health(state, layout, fields, whole)
    except (LookupError, ValueError) as error:
        raise _damaged("chain state") from error
    if last_pg.shape != layout.last_pg(Rows(np.empty((layout.ensemble, layout.width)))).shape:
        raise _damaged("chain state")
    return state

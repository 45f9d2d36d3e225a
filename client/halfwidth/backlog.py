"""The rows that a chain's writer has taken and not yet sent."""

import io
from collections import deque

import numpy as np

from halfwidth_core.push import Push, join_pushes


class Backlog:
    """One thread puts and another takes. A single plain row is kept as its bytes, which costs least."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._items: deque[Push | bytes] = deque()
        self.put = self._items.append

    def __bool__(self) -> bool:
        return bool(self._items)

    def take(self, most: int) -> Push:
        """Up to `most` of the oldest rows. There must be some."""
        items, parts, rows = self._items, [], 0
        while items and rows < most:
            if isinstance(first := items.popleft(), bytes):
                single = [first]
                while items and rows + len(single) < most and isinstance(row := items[0], bytes):
                    single.append(row)
                    items.popleft()
                first = Push(np.frombuffer(b"".join(single)).reshape(-1, self._width))
            elif len(first) > most - rows:
                items.appendleft(first[most - rows :])
                first = first[: most - rows]
            parts.append(first)
            rows += len(first)
        return join_pushes(parts)


def encode(push: Push) -> tuple[bytes, str]:
    """A push's body, and its media type."""
    fields, body = push.fields(), io.BytesIO()
    if len(fields) == 1:
        np.save(body, push.draws)
        return body.getvalue(), "application/x-npy"
    np.savez(body, **fields)  # type: ignore[arg-type]
    return body.getvalue(), "application/x-npz"

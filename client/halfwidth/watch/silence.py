"""Notices when a file stops gaining draws, and when it goes on."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from halfwidth.display.phrases import duration
from halfwidth.readers.chain_file import ChainFile

_PAUSES_KEPT = 5
_TIMES_THE_USUAL_PAUSE = 3
"""A sampler that writes seldom is silent only after this many of its longest recent pauses."""


@dataclass
class _Pace:
    rows: int
    grew_at: float
    pauses: deque[float] = field(default_factory=lambda: deque([0.0], maxlen=_PAUSES_KEPT))
    is_silent: bool = False


class Silence:
    """Follows the pace of each file. No pause under `min_seconds` counts as silence."""

    def __init__(self, min_seconds: float) -> None:
        self._min_seconds = min_seconds
        self._paces: dict[ChainFile, _Pace] = {}

    def silent_files(self) -> list[ChainFile]:
        """Return the files that were silent at the last call of `news`."""
        return [file for file, pace in self._paces.items() if pace.is_silent and not file.contents.ended]

    def news(self, files: Sequence[ChainFile]) -> Iterator[str]:
        """Yield a sentence for each file that has gone silent, or has gone on, since the last call."""
        now = time.monotonic()
        for file in files:
            if not file.rows:
                continue
            if file not in self._paces:
                self._paces[file] = _Pace(file.rows, now - _age(file))
            pace = self._paces[file]
            pause = now - pace.grew_at
            limit = max(self._min_seconds, _TIMES_THE_USUAL_PAUSE * max(pace.pauses))
            if file.rows != pace.rows:
                if pace.is_silent:
                    yield f"{file.path} is growing again"
                pace.pauses.append(pause)
                self._paces[file] = _Pace(file.rows, now, pace.pauses)
            elif pause > limit and not pace.is_silent and not file.contents.ended:
                pace.is_silent = True
                yield f"{file.path} has gone silent: no new draw for {duration(pause)}"


def _age(file: ChainFile) -> float:
    """The seconds since the file last changed. Its sampler may have died before the watching began."""
    with suppress(OSError):
        return max(time.time() - file.path.stat().st_mtime, 0)
    return 0

"""One file of draws, in whichever format, with its name on every error."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import xxhash

from halfwidth.display.phrases import printable
from halfwidth.readers import npy
from halfwidth.readers.coda import without_indexes
from halfwidth.readers.source import Contents, Options, Piece, Source, bad_file
from halfwidth.readers.text import TextSource
from halfwidth_core.errors import InputError
from halfwidth_core.formats.tables.lines import check_charset
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.notes import Note, headline_doubt
from halfwidth_core.names import MAX_NAME_LENGTH

_LONGEST_NAME = 150


class Stream(Protocol):
    def read(self, most: int, /) -> bytes: ...


class ChainFile:
    def __init__(self, path: Path, name: str, options: Options) -> None:
        self.path, self.name, self._options = path, name, options
        self.contents = Contents()
        self.rows = 0
        """Given so far."""
        self._source: Source | None = None

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(error.code, f"{self.path}: {error}") from None
        except OSError as error:
            raise bad_file(f"can't read {self.path}: {error.strerror}") from None

    def read(self, stream: Stream, most: int) -> list[Piece] | None:
        """The draws that up to `most` more bytes complete. `None` if there is nothing more for now."""
        with self.blamed():
            data = stream.read(most)
            if self._source is None:
                if not data:
                    return None
                is_npy = self._options.format == "npy" or npy.MAGIC.startswith(data[: len(npy.MAGIC)])
                self._source = (npy.NpySource if is_npy else TextSource)(
                    self.path, self._options, self.contents
                )
            return (
                self._counted(self._source.feed(data)) if data else self._counted(self._source.more()) or None
            )

    def end(self, whole: bool) -> Iterator[Piece]:
        """The last draws, once nothing more will be written. `whole` trusts a line that has no line end."""
        if self._source is None:
            return
        with self.blamed():
            yield from self._counted(self._source.end(whole))
            while pieces := self._source.more():
                yield from self._counted(pieces)

    def close(self) -> None:
        if self._source:
            self._source.close()

    def start_again(self) -> None:
        """Forget what was read."""
        self.close()
        self.contents, self._source, self.rows = Contents(), None, 0

    def no_draws(self) -> InputError:
        warm_up = self.contents.warm_up
        found = f"no draws after its {warm_up:,} rows of warm-up" if warm_up else "no draws"
        return bad_file(f"{self.path} has {found}" if self._source else f"{self.path} is empty")

    def chain_name(self, label: str | None) -> str:
        """The name of the chain that has this label in the file's chain column, if it has such a column."""
        if label is None:
            return self.name
        name = f"{self.name}:{printable(label)}"
        if len(name) <= MAX_NAME_LENGTH:
            return name
        digest = xxhash.xxh32_hexdigest(label.encode())
        return name[: MAX_NAME_LENGTH - len(digest)] + digest

    def fields(self, piece: Piece, first: "ChainFile") -> dict[str, Any]:
        """A push's keywords, with the columns in the order that `first` has them."""
        own = self.contents.parameters
        wanted = first.contents.parameters
        push = piece.push
        if self.contents.ensemble != first.contents.ensemble:
            raise bad_file(
                f"the walkers number {first.contents.ensemble} in {first.path} and {self.contents.ensemble} "
                f"in {self.path}: the files must be chains of one sampler"
            )
        if own != wanted:
            for has, lacks in ((first, self), (self, first)):
                known = set(lacks.contents.parameters)
                for name in has.contents.parameters:
                    if name not in known:
                        raise bad_file(
                            f"{lacks.path} has no column {name!r}, which {has.path} has: "
                            "the files must be chains of one model"
                        )
            position = {name: i for i, name in enumerate(own)}
            push = replace(push, draws=push.draws[:, [position[name] for name in wanted]])
        return push.fields()

    def _counted(self, pieces: list[Piece]) -> list[Piece]:
        self.rows += sum(len(piece.push) for piece in pieces)
        return pieces


def chain_files(paths: Sequence[Path], options: Options) -> list[ChainFile]:
    """Each is named after its file, with as many of the folders as tell them apart."""
    if options.encoding is not None:
        check_charset(options.encoding)
    paths, seen = without_indexes(paths), dict[str, Path]()
    for path in paths:
        if (real := os.path.realpath(path)) in seen:
            raise bad_file(
                f"{seen[real]} and {path} are one file: the same draws twice would shrink the MCSE"
            )
        seen[real] = path
    parts = [path.absolute().parts for path in paths]
    for depth in range(1, max(map(len, parts)) + 1):
        names = [printable("/".join(part[-depth:]))[-_LONGEST_NAME:] for part in parts]
        if len(set(names)) == len(names):
            break
    else:
        names = [str(i) for i in range(len(paths))]
    return [ChainFile(path, name, options) for path, name in zip(paths, names, strict=True)]


def default_burn_in(files: Sequence[ChainFile]) -> int | str:
    return 0 if all(file.contents.marks_warm_up for file in files) else "auto"


def spec_fields(files: Sequence[ChainFile], chains: int) -> dict[str, Any]:
    """The fields of a run's spec that come from the files, once these have given their first draws."""
    return {
        "burn_in": default_burn_in(files),
        "chains": chains,
        "ensemble": files[0].contents.ensemble,
        "non_finite": "flag",
    }


def warnings_of(files: Sequence[ChainFile]) -> list[Note]:
    """What the draws alone don't show."""
    return [
        note.model_copy(update={"message": f"{printable(str(file.path))}: {note.message}"})
        for file in files
        for note in file.contents.notes()
    ]


def with_warnings(decision: Decision, notes: Sequence[Note]) -> Decision:
    """The decision with `notes` first among its warnings and its summary's, and its health to match."""
    summary = decision.summary
    if summary:
        summary = summary.model_copy(update={"warnings": [*notes, *summary.warnings]})
    warnings = [*notes, *decision.warnings]
    update: dict[str, Any] = {"warnings": warnings, "summary": summary}
    if headline_doubt(notes):
        update |= {"health": "doubtful", "doubt": headline_doubt([*warnings, *decision.blockers])}
    return decision.model_copy(update=update)

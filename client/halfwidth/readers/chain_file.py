"""`ChainFile`, which reads one file of draws in any format, and functions on the files of one run."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, BinaryIO

import xxhash

from halfwidth.display.phrases import printable
from halfwidth.readers.compression import Unpacker, could_become, unpacked_path
from halfwidth.readers.containers import Container
from halfwidth.readers.formats.coda import without_indexes
from halfwidth.readers.growing import GrowingFile
from halfwidth.readers.source import Contents, Options, Piece, Source, bad_file
from halfwidth.readers.text import TextSource, format_readers
from halfwidth_core.errors import InputError
from halfwidth_core.formats.tables.lines import check_charset
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.notes import Note, headline_doubt
from halfwidth_core.names import MAX_NAME_LENGTH

_MAX_FILE_NAME_LENGTH = 150
"""How much of a chain's name may come from its file's path. The rest is left for a label."""


class ChainFile:
    """Reads the draws of one file, and puts the file's path on every error.

    Attributes:
        path: Where the file is.
        name: The name of its chain in the run.
        contents: What is known about the file so far.
        rows: How many rows of draws have been returned.
    """

    def __init__(self, path: Path, name: str, options: Options) -> None:
        self.path = path
        self.name = name
        self._options = options
        self.contents = Contents()
        self.rows = 0
        self._source: Source | None = None
        self._unpacker = Unpacker()
        self._first_bytes = b""
        """Held until there are enough to show the format."""
        self._first_size: int | None = None
        """How long a growing file was when its first bytes were read."""

    @contextmanager
    def errors_with_path(self) -> Iterator[None]:
        """Add the file's path to any `InputError` or `OSError` that is raised inside the block."""
        try:
            yield
        except InputError as error:
            raise InputError(error.code, f"{self.path}: {self.contents.worded(str(error))}") from None
        except OSError as error:
            raise bad_file(f"can't read {self.path}: {error.strerror}") from None

    def read(self, stream: BinaryIO | GrowingFile, max_bytes: int) -> list[Piece] | None:
        """Read up to `max_bytes`, and return the draws that they complete. `None` means nothing is new."""
        with self.errors_with_path():
            if isinstance(self._source, Container):
                return self._drain() or None
            if self.contents.caught_up and (held_back := self._drain()):
                return held_back
            data = self._unpacker.read(stream, max_bytes)
            if isinstance(stream, GrowingFile):
                self._note_progress(stream)
            if data:
                return self._feed(data, is_followed=isinstance(stream, GrowingFile))
            return self._drain() or None

    def _note_progress(self, stream: GrowingFile) -> None:
        """Note when all that a growing file held at first has been read."""
        if self.contents.caught_up or not stream.position:
            return
        if self._first_size is None:
            self._first_size = stream.size()
        is_unpacked = not self._unpacker.has_more or stream.position > self._first_size
        self.contents.caught_up = stream.position >= self._first_size and is_unpacked

    def _feed(self, data: bytes, is_followed: bool = False, last: bool = False) -> list[Piece]:
        """Pass bytes to the file's reader, which is chosen as soon as they show the format."""
        if self._source is None:
            data = self._first_bytes + data
            if not last and could_become(data, (reader.MAGIC for reader in _binary_readers().values())):
                self._first_bytes = data
                return []
            self._first_bytes = b""
            reader = self._reader_for(data)
            if issubclass(reader, Container):
                self._check_container(reader.NAME, is_followed)
            self._source = reader(self.path, self._options, self.contents)
        return self._counted(self._source.feed(data))

    def _drain(self) -> list[Piece]:
        return self._counted(self._source.drain()) if self._source else []

    def _reader_for(self, first_bytes: bytes) -> type[Source]:
        """The reader of the binary format that was asked for or that the file begins like, or of text."""
        for name, reader in _binary_readers().items():
            if self._options.format == name or first_bytes.startswith(reader.MAGIC):
                return reader
        return TextSource

    def _check_container(self, kind: str, is_followed: bool) -> None:
        """Refuse a file that has to be read out of order, where only its bytes in order are to be had."""
        if is_followed and not self._options.read_once:
            raise InputError(
                "cannot_follow",
                f"this is {kind}, which can't be followed while it is written. `halfwidth summarize` reads "
                "it as it stands. To stop the sampler, have it write text, or use halfwidth from Python",
            )
        if compression := self._unpacker.compression:
            raise bad_file(f"this is {kind} inside {compression}, and can't be read as a stream: unpack it")
        if not self.path.is_file():
            raise bad_file(f"this is {kind}, which can't be read from a pipe: give the file itself")

    def end(self, whole: bool) -> Iterator[Piece]:
        """The last draws, once nothing more will be written. `whole` trusts a line that has no line end."""
        with self.errors_with_path():
            if (rest := self._unpacker.end()) or self._first_bytes:
                yield from self._feed(rest, last=True)
            yield from self._end_source(whole)
            self.contents.caught_up = True
            while pieces := self._drain():
                yield from pieces

    def _end_source(self, whole: bool) -> list[Piece]:
        """Tell the reader that the bytes have ended, and say so if they end within compressed data."""
        if not self._unpacker.is_cut_off:
            return self._counted(self._source.end(whole)) if self._source else []
        problem = f"the {self._unpacker.compression} data are cut off"
        self.contents.warn("cut_off", f"{problem}, so the last rows may be missing. The others were read")
        try:
            return self._counted(self._source.end(whole=False)) if self._source else []
        except InputError as error:
            raise InputError(error.code, f"{problem}, and {error}") from None

    def close(self) -> None:
        """Delete any temporary files."""
        self.contents.temporary_files.close()

    def start_again(self) -> None:
        """Forget what was read."""
        self.close()
        self.contents = Contents()
        self.rows = 0
        self._source = None
        self._unpacker = Unpacker()
        self._first_bytes = b""
        self._first_size = None

    def no_draws(self) -> InputError:
        """The error for a file that ended without giving a draw."""
        if self.contents.burnt_in:
            return bad_file(
                f"{self.path} has no draws after the burn-in: {self.contents.counter!r} is below "
                f"{self._options.burn_in_until:,} in all its {self.contents.burnt_in:,} rows"
            )
        if self._unpacker.is_cut_off:
            return bad_file(
                f"{self.path} has no draws before its {self._unpacker.compression} data are cut off"
            )
        warm_up = self.contents.warm_up
        problem = f"no draws after its {warm_up:,} rows of warm-up" if warm_up else "no draws"
        return bad_file(f"{self.path} has {problem}" if self._source else f"{self.path} is empty")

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
        """The piece as keywords for a push, with its columns in the order of the run's `first` file.

        Raises:
            InputError: If the two files differ in their parameters or their number of walkers.
        """
        names = self.contents.parameters
        wanted = first.contents.parameters
        if self.contents.ensemble != first.contents.ensemble:
            raise bad_file(
                f"the walkers number {first.contents.ensemble} in {first.path} and {self.contents.ensemble} "
                f"in {self.path}: the files must be chains of one sampler"
            )
        if names == wanted:
            return piece.push.fields()
        self._require_columns_of(first)
        first._require_columns_of(self)
        position = {name: i for i, name in enumerate(names)}
        reordered = piece.push.draws[:, [position[name] for name in wanted]]
        return replace(piece.push, draws=reordered).fields()

    def _require_columns_of(self, other: "ChainFile") -> None:
        names = set(self.contents.parameters)
        if missing := [name for name in other.contents.parameters if name not in names]:
            raise bad_file(
                f"{self.path} has no column {missing[0]!r}, which {other.path} has: "
                "the files must be chains of one model"
            )

    def _counted(self, pieces: list[Piece]) -> list[Piece]:
        if pieces and self._options.burn_in_until is not None and not self.contents.counter:
            raise bad_file(
                f"--burn-in-until needs a column that counts the iterations, and this {self.contents.kind} "
                "has none: pass --burn-in, which counts rows"
            )
        self.rows += sum(len(piece.push) for piece in pieces)
        return pieces


def _binary_readers() -> dict[str, type[Source]]:
    return {name: reader for name, reader in format_readers().items() if issubclass(reader, Source)}


def chain_files(paths: Sequence[Path], options: Options) -> list[ChainFile]:
    """A `ChainFile` for each path, apart from CODA indexes. Nothing is read yet.

    Raises:
        InputError: If an option is invalid, or two paths lead to the same file.
    """
    if options.encoding is not None:
        check_charset(options.encoding)
    until = options.burn_in_until
    if until is not None and not (isinstance(until, Real) and float(until) >= 0):
        raise bad_file(f"burn_in_until is {until!r:.40}, but must be a number from 0 up")
    chains = without_indexes(paths)
    seen: dict[str, Path] = {}
    for path in chains:
        if (key := os.path.realpath(path)) in seen:
            raise bad_file(f"{seen[key]} and {path} are one file: the same draws twice would shrink the MCSE")
        seen[key] = path
    for path in chains:
        plain = unpacked_path(path)
        if plain != path and (twin := seen.setdefault(os.path.realpath(plain), path)) != path:
            raise bad_file(
                f"{twin} and {path} seem to be one file, packed in two ways: the same draws twice would "
                "shrink the MCSE. Give only one, or rename one if they are different chains"
            )
    return [ChainFile(path, name, options) for path, name in zip(chains, _chain_names(chains), strict=True)]


def _chain_names(paths: Sequence[Path]) -> list[str]:
    """The files' names without an ending such as `.gz`, and as many folders as it takes to tell them
    apart."""
    all_parts = [unpacked_path(path).absolute().parts for path in paths]
    for depth in range(1, max(map(len, all_parts)) + 1):
        names = [printable("/".join(parts[-depth:]))[-_MAX_FILE_NAME_LENGTH:] for parts in all_parts]
        if len(set(names)) == len(names):
            return names
    return [str(i) for i in range(len(paths))]


def default_burn_in(files: Sequence[ChainFile]) -> int | str:
    """No burn-in if every file marks the end of its warm-up, and otherwise an automatic one."""
    return 0 if all(file.contents.marks_warm_up for file in files) else "auto"


def spec_fields(files: Sequence[ChainFile], chains: int) -> dict[str, Any]:
    """The fields of a run's spec that come from the files, once these have given their first draws."""
    return {
        "burn_in": default_burn_in(files),
        "chains": chains,
        "ensemble": files[0].contents.ensemble,
        "non_finite": "flag",
    }


def file_warnings(files: Sequence[ChainFile]) -> list[Note]:
    """The warnings that came from reading the files, each with its file's path."""
    return [
        note.model_copy(update={"message": f"{printable(str(file.path))}: {note.message}"})
        for file in files
        for note in file.contents.notes()
    ]


def with_warnings(decision: Decision, notes: Sequence[Note]) -> Decision:
    """A copy of the decision with `notes` put before its warnings and its summary's.

    If one of the notes casts doubt, the copy is doubtful.
    """
    summary = decision.summary
    if summary:
        summary = summary.model_copy(update={"warnings": [*notes, *summary.warnings]})
    warnings = [*notes, *decision.warnings]
    update: dict[str, Any] = {"warnings": warnings, "summary": summary}
    if headline_doubt(notes):
        update |= {"health": "doubtful", "doubt": headline_doubt([*warnings, *decision.blockers])}
    return decision.model_copy(update=update)

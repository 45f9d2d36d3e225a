"""Reads growing files in turn, and pushes their draws to a run in this process or on a service."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from halfwidth.backends.base import Backend, open_backend, spec_from
from halfwidth.client import Client
from halfwidth.readers.chain_file import ChainFile, default_burn_in, file_warnings, spec_fields, with_warnings
from halfwidth.readers.growing import CHANGED, GrowingFile
from halfwidth.readers.source import Piece, bad_file
from halfwidth.watch.replay import Replay, chain_of
from halfwidth_core.errors import InputError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.notes import Note
from halfwidth_core.models.push import check_push
from halfwidth_core.rules.decision import is_final, rule_holds

_BYTES_IN_A_TURN = 2**19
"""How much of one file is read before the next has its turn. Less keeps the chains closer in length."""


class Feed:
    """The files of one run. The run is opened at the first draw, when the columns are known.

    Args:
        fields: The user's fields of the rule and the spec.
        run: The run's name on the service at `url`, or `None` to work in this process.
        stale: Whether files that already exist are left from before, and are to be ignored until they change.

    Attributes:
        replay: Set while the start of the files is being compared with rows that the service already has.
    """

    def __init__(
        self,
        files: Sequence[ChainFile],
        fields: Mapping[str, Any],
        url: str | None,
        run: str | None,
        stale: bool,
    ) -> None:
        self.files = files
        self._fields = fields
        self._url = url
        self._run = run
        self._streams: dict[ChainFile, GrowingFile] = {}
        self._first: ChainFile | None = None
        self._backend: Backend | None = None
        self.replay: Replay | None = None
        with ExitStack() as stack:
            for file in files:
                with file.errors_with_path():
                    self._streams[file] = GrowingFile(file.path, stale)
                stack.callback(file.close)
            if run is not None:
                client = stack.enter_context(Client(url))
                try:
                    replay = Replay(client.run(run), files, fields.get("fingerprint"))
                    self.replay = replay if replay.stored else None
                except InputError as error:
                    if error.code != "unknown_run":
                        raise
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._stack.close()

    def stale_files(self) -> list[ChainFile]:
        """Return the files that are left from before, and haven't changed yet."""
        return [file for file, stream in self._streams.items() if stream.is_stale]

    def latest(self) -> Decision | None:
        """Return the most recent decision, or `None` until a draw has been pushed."""
        return self._backend.latest() if self._backend else None

    def is_stopped(self) -> bool:
        """Whether the run has stopped. One that an earlier watcher left `finished` goes on."""
        return self._backend is not None and is_final(self._backend.latest())

    def read_some(self, files: Iterable[ChainFile] | None = None) -> bool:
        """Push a little of each file. Return whether any had something new."""
        if self.replay:
            return self._compare_with_service(self.replay)
        has_read = False
        for file in self.files if files is None else files:
            if (pieces := self._read(file)) is not None:
                self._push(file, pieces)
                has_read = True
        if has_read and self._backend:
            # Waiting here leaves the draws in the files, and not in memory, while a service is slow.
            self._backend.settle()
        return has_read

    def catch_up(self) -> None:
        """Push what the files hold now. It ends even if they grow faster than they are read."""
        sizes = {}
        for file, stream in self._streams.items():
            with file.errors_with_path():
                sizes[file] = stream.size()
        while self.read_some(
            [file for file, stream in self._streams.items() if stream.position <= sizes[file]]
        ):
            pass

    def check_now(self) -> None:
        """Check the rule on every draw so far, unless a budget or a person has stopped the run."""
        if self._backend is None:
            return
        decision = self._backend.settle()
        if (rule_holds(decision) or not is_final(decision)) and self.unchecked_draws(decision):
            self._backend.check()

    def unchecked_draws(self, decision: Decision) -> int:
        """Count the draws that the run has received, but that the decision's summary doesn't cover."""
        walkers = self._first.contents.ensemble if self._first else 1
        chains = decision.summary.chains if decision.summary else []
        return decision.received - sum(chain.draws + chain.burn_in * walkers for chain in chains)

    def drain(self) -> None:
        """Push all that is left, when nothing more will be written."""
        self.catch_up()
        if self.replay and not self.stale_files():
            self.replay.verify()
        for file in () if self.replay else self.files:
            self._push(file, file.end(whole=False))
        if self._backend is None:
            file = (self.stale_files() or self.files)[0]
            if file in self.stale_files() or not file.path.exists():
                raise bad_file(f"the command ended without writing {file.path}")
            raise file.no_draws()

    def fail(self, file: ChainFile, error: str) -> None:
        """Mark the file's chains as failed, which makes the run doubtful. With no draws there is no run."""
        if self._backend:
            for chain in {chain_of(file, label) for label in [None, *file.contents.chains]}:
                self._backend.fail(chain, error)

    def finish(self) -> Decision:
        """End every chain, and return the run's last decision."""
        assert self._backend is not None
        return self._backend.finish()[0]

    def with_file_warnings(self, decision: Decision) -> Decision:
        """Return the decision with the warnings that come from the files."""
        empty = [
            Note(code="no_draws", message=f"chain {file.name!r} has no draws")
            for file in self.files
            if not file.rows
        ]
        return with_warnings(decision, [*file_warnings(self.files), *empty])

    def _read(self, file: ChainFile) -> list[Piece] | None:
        """Return the file's next draws, or `None` if it has nothing new."""
        try:
            return file.read(self._streams[file], _BYTES_IN_A_TURN)
        except InputError as error:
            if error.code != CHANGED or file.rows:
                raise
        # Nothing of it has counted yet, so a sampler may begin it anew.
        self._rewind(file)
        return []

    def _rewind(self, file: ChainFile) -> None:
        file.start_again()
        self._streams[file] = GrowingFile(file.path)

    def _compare_with_service(self, replay: Replay) -> bool:
        """Compare a little more of the files, and return whether any had something new.

        Once they match, they are read again from the start, since in an outage the backend needs every draw.
        """
        has_read = False
        for file in replay.unfinished_files():
            pieces = self._read(file)
            has_read |= pieces is not None
            for piece in pieces or ():
                replay.add(file, piece)
        if not replay.unfinished_files():
            replay.verify()
            self.replay = None
            for file in self.files:
                if file.rows:
                    self._rewind(file)
        return has_read

    def _push(self, file: ChainFile, pieces: Iterable[Piece]) -> None:
        for piece in pieces:
            first = self._first = self._first or file
            if "burn_in" not in self._fields and default_burn_in([file, first]) != default_burn_in([first]):
                raise bad_file(f"{first.path} marks its warm-up and {file.path} doesn't: pass --burn-in")
            fields = file.fields(piece, first)
            backend = self._backend or self._open_backend(first)
            with file.errors_with_path():
                backend.push(chain_of(file, piece.chain), check_push(backend.local.spec, **fields))

    def _open_backend(self, first: ChainFile) -> Backend:
        file_fields = spec_fields([first], len(self.files))
        spec = spec_from(first.contents.parameters, {**file_fields, **self._fields})
        names = [file.name for file in self.files]
        self._backend = open_backend(spec, names, self._url, self._run, resume="replay")
        self._stack.callback(self._backend.close)
        return self._backend

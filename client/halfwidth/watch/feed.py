"""Growing files, pushed in turns to a run in this process or on a service."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from halfwidth.backends.base import Backend, open_backend, spec_from
from halfwidth.client import Client
from halfwidth.readers.chain_file import ChainFile, default_burn_in, spec_fields, warnings_of, with_warnings
from halfwidth.readers.growing import CHANGED, GrowingFile
from halfwidth.readers.source import Piece, bad_file
from halfwidth.watch.replay import Replay, chain_of
from halfwidth_core.errors import InputError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.notes import Note

_BYTES_IN_A_TURN = 2**19


class Feed:
    """With `run`, it uses a service. `stale` is as for `GrowingFile`."""

    def __init__(
        self,
        files: Sequence[ChainFile],
        fields: Mapping[str, Any],
        url: str | None,
        run: str | None,
        stale: bool,
    ) -> None:
        self.files, self._fields, self._url, self._run = files, fields, url, run
        self._streams: dict[ChainFile, GrowingFile] = {}
        self._first: ChainFile | None = None
        self._tracker: Backend | None = None
        self.replay: Replay | None = None
        with ExitStack() as stack:
            for file in files:
                with file.blamed():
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

    def stale(self) -> list[ChainFile]:
        return [file for file, stream in self._streams.items() if stream.is_stale]

    def latest(self) -> Decision | None:
        """`None` until a draw has been pushed."""
        return self._tracker.latest() if self._tracker else None

    def turn(self, files: Iterable[ChainFile] | None = None) -> bool:
        """Push a little of each file. Returns whether any had anything."""
        if self.replay:
            return self._compare(self.replay)
        moved = False
        for file in self.files if files is None else files:
            if (pieces := self._read(file)) is not None:
                self._push(file, pieces)
                moved = True
        if moved and self._tracker:
            # The files are the buffer while a service is slow.
            self._tracker.settle()
        return moved

    def catch_up(self) -> None:
        """Push what the files hold now. It ends even if they grow faster than they are read."""
        goals = {}
        for file, stream in self._streams.items():
            with file.blamed():
                goals[file] = stream.size()
        while self.turn([file for file, stream in self._streams.items() if stream.position <= goals[file]]):
            pass

    def check_now(self) -> None:
        """Judge the rule afresh on every draw so far, unless a budget or a person has stopped the run."""
        if self._tracker is None:
            return
        decision = self._tracker.settle()
        if decision.reason not in (None, "finished", "tolerance_met"):
            return
        if self.unjudged(decision):
            self._tracker.set_rule(self._tracker.rule())

    def unjudged(self, decision: Decision) -> int:
        """How many of the draws that the run has received its decision's summary doesn't cover."""
        walkers = self._first.contents.ensemble if self._first else 1
        chains = decision.summary.chains if decision.summary else []
        return decision.received - sum(chain.draws + chain.burn_in * walkers for chain in chains)

    def drain(self) -> None:
        """Push all that is left, when nothing more will be written."""
        self.catch_up()
        if self.replay and not self.stale():
            self.replay.verify()
        for file in () if self.replay else self.files:
            self._push(file, file.end(whole=False))
        if self._tracker is None:
            file = (self.stale() or self.files)[0]
            if file in self.stale() or not file.path.exists():
                raise bad_file(f"the command ended without writing {file.path}")
            raise file.no_draws()

    def fail(self, file: ChainFile, error: str) -> None:
        """Mark the file's chains as failed, which makes the run doubtful. With no draws there is no run."""
        if self._tracker:
            for chain in {chain_of(file, label) for label in [None, *file.contents.chains]}:
                self._tracker.fail(chain, error)

    def finish(self) -> Decision:
        """End every chain, and return the run's last decision."""
        assert self._tracker is not None
        return self._tracker.finish()[0]

    def annotated(self, decision: Decision) -> Decision:
        """With the warnings that come from the files."""
        empty = [
            Note(code="no_draws", message=f"chain {file.name!r} has no draws")
            for file in self.files
            if not file.rows
        ]
        return with_warnings(decision, [*warnings_of(self.files), *empty])

    def _read(self, file: ChainFile) -> list[Piece] | None:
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

    def _compare(self, replay: Replay) -> bool:
        """Files that match the service are read again, since in an outage the tracker needs every draw."""
        moved = False
        for file in replay.awaited():
            pieces = self._read(file)
            moved |= pieces is not None
            for piece in pieces or ():
                replay.take(file, piece)
        if not replay.awaited():
            replay.verify()
            self.replay = None
            for file in self.files:
                if file.rows:
                    self._rewind(file)
        return moved

    def _push(self, file: ChainFile, pieces: Iterable[Piece]) -> None:
        for piece in pieces:
            first = self._first = self._first or file
            if "burn_in" not in self._fields and default_burn_in([file, first]) != default_burn_in([first]):
                raise bad_file(f"{first.path} marks its warm-up and {file.path} doesn't: pass --burn-in")
            fields, tracker = file.fields(piece, first), self._tracker or self._open(first)
            with file.blamed():
                tracker.push(chain_of(file, piece.chain), **fields)

    def _open(self, first: ChainFile) -> Backend:
        given = spec_fields([first], len(self.files))
        spec = spec_from(first.contents.parameters, {**given, **self._fields})
        names = [file.name for file in self.files]
        self._tracker = open_backend(spec, names, self._url, self._run, resume="replay")
        self._stack.callback(self._tracker.close)
        return self._tracker

"""Growing files, pushed in turns to a run in this process or on a service."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from halfwidth.readers.chain_file import ChainFile, default_burn_in, warnings_of
from halfwidth.readers.growing import GrowingFile
from halfwidth.readers.source import Piece, bad_file
from halfwidth.tracker import Tracker, open_tracker, spec_from
from halfwidth.watching.replay import Replay
from halfwidth_core.errors import InputError
from halfwidth_core.reports import Decision, Note
from halfwidth_core.spec import Spec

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
        self._spec: Spec | None = None
        self._first: ChainFile | None = None
        self._tracker: Tracker | None = None
        self._held: dict[ChainFile, list[Piece]] = {}
        self.replay: Replay | None = None
        with ExitStack() as stack:
            for file in files:
                with file.blamed():
                    self._streams[file] = GrowingFile(file.path, stale)
                stack.callback(file.close)
            if run is not None:
                from halfwidth.client import Client

                self._client = stack.enter_context(Client(url))
                try:
                    self.replay = Replay(self._client.run(run), files)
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

    def turn(self, files: Iterable[ChainFile] | None = None) -> list[ChainFile]:
        """Push a little of each file. Returns those that had anything."""
        moved = []
        for file in self.files if files is None else files:
            if file in self._held and self.replay and not self.replay.awaits(file.name):
                continue
            if (pieces := file.read(self._streams[file], _BYTES_IN_A_TURN)) is not None:
                self._push(file, pieces)
                moved.append(file)
        if moved and self._tracker:
            # The files are the buffer while a service is slow or away.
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
        if self._tracker is None or self._spec is None:
            return
        decision = self._tracker.settle()
        if decision.reason not in (None, "finished", "tolerance_met"):
            return
        judged = decision.summary.chains if decision.summary else []
        if sum(chain.draws + chain.burn_in for chain in judged) != decision.received:
            # Someone may have replaced the rule on the service.
            self._tracker.set_rule(
                self._client.run(self._run).info().spec.rule if self._run else self._spec.rule
            )

    def drain(self) -> None:
        """Push all that is left, when nothing more will be written."""
        self.catch_up()
        for file in self.files:
            self._push(file, file.end(whole=False))
        if self._tracker is None:
            if self.replay and any(file.rows for file in self.files):
                self.replay.verify()
            file = self.files[0]
            if file in self.stale() or not file.path.exists():
                raise bad_file(f"the command ended without writing {file.path}")
            raise file.no_draws()

    def finish(self) -> Decision:
        assert self._tracker is not None
        return self.annotated(self._tracker.finish()[0])

    def annotated(self, decision: Decision) -> Decision:
        """With the warnings that come from the files."""
        notes, summary = warnings_of(self.files), decision.summary
        notes += [
            Note(code="no_draws", message=f"chain {file.name!r} has no draws")
            for file in self.files
            if not file.rows
        ]
        if summary:
            summary = summary.model_copy(update={"warnings": [*notes, *summary.warnings]})
        return decision.model_copy(update={"warnings": [*notes, *decision.warnings], "summary": summary})

    def _push(self, file: ChainFile, pieces: Iterable[Piece]) -> None:
        for piece in pieces:
            if len(file.contents.chains) > 1:
                raise bad_file(
                    f"{file.path} holds several chains: to be watched, each needs a file of its own"
                )
            if self._first is None or self._spec is None:
                given = {"burn_in": default_burn_in([file]), "chains": len(self.files), "non_finite": "flag"}
                self._first, self._spec = (
                    file,
                    spec_from(file.contents.parameters, given | dict(self._fields)),
                )
                if self.replay:
                    self.replay.check_parameters(file)
            if "burn_in" not in self._fields and default_burn_in([file, self._first]) != self._spec.burn_in:
                raise bad_file(
                    f"{self._first.path} marks its warm-up and {file.path} doesn't: pass --burn-in"
                )
            rest = self.replay.skip(file, piece, self._first) if self.replay else piece
            self._held.setdefault(file, []).append(rest)
            if self.replay and self.replay.awaits():
                continue
            if self.replay:
                self.replay.verify()
                self.replay = None
            self._release(self._spec, self._first)

    def _release(self, spec: Spec, first: ChainFile) -> None:
        if self._tracker is None:
            names = [file.name for file in self.files]
            self._tracker = open_tracker(
                spec, names, self._url if self._run else None, self._run, resume="append"
            )
            self._stack.callback(self._tracker.close)
        held, self._held = self._held, {}
        for file, pieces in held.items():
            for piece in pieces:
                fields = file.fields(piece, first)
                with file.blamed():
                    self._tracker.push(file.name, **fields)

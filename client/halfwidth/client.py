"""The service's runs, from Python."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any, Self

from halfwidth.display.phrases import REASONS
from halfwidth.system.whole_files import written_whole
from halfwidth.transport import Model, Transport, path_of
from halfwidth.writer import unsent
from halfwidth.writer.chain_writer import BUFFER_BYTES, ChainWriter, Resume, close_all
from halfwidth_core.errors import HalfwidthError, InputError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.listings import RunEntry, RunInfo, RunPage
from halfwidth_core.models.query import Query
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.models.views import History, TargetPage, Trace
from halfwidth_core.names import chain_name, check_name

log = logging.getLogger("halfwidth")


@contextmanager
def _file_errors(verb: str, path: str | PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError("bad_file", f"can't {verb} {path}: {error.strerror}") from None


class Client:
    """A connection to a service. It may be shared between threads.

    `url` and `token` default to `HALFWIDTH_URL` and `HALFWIDTH_TOKEN`. `timeout` bounds one request, and a
    call that finds the service away tries again for `patience` seconds.
    """

    def __init__(
        self, url: str | None = None, token: str | None = None, *, timeout: float = 120, patience: float = 5
    ) -> None:
        self._transport = Transport(url, token, timeout, patience)

    @property
    def url(self) -> str:
        return self._transport.url

    def run(self, name: str, parameters: Sequence[str] | None = None, **spec: Any) -> "Run":
        """Create a run from the fields of a spec, or join it if it has that spec. With no fields, open it.

        Give a `fingerprint`, any text that stands for the model and its data, so that a changed model can't
        join an old run. Joining a run that has already stopped logs a warning.

        Raises:
            InputError: The spec is invalid, or the run has another spec or fingerprint (`spec_conflict`).
        """
        path = path_of(check_name("run", name))
        if parameters is None and not spec:
            return Run(self._transport, self._transport.parse(RunInfo, self._transport.send("GET", path)))
        given = Spec.parse({"parameters": parameters, **spec})
        content = self._transport.send("PUT", path, body=given.model_dump_json())
        info = self._transport.parse(RunInfo, content)
        run = Run(self._transport, info)
        run._warn_if_stopped(info)
        return run

    def runs(self) -> Iterator[RunEntry]:
        """Every run with its decision, in the order of their names."""
        query: dict[str, str] = {}
        while True:
            page = self._transport.parse(RunPage, self._transport.send("GET", "/v1/runs", query))
            yield from page.runs
            if page.next_cursor is None:
                return
            query = {"cursor": page.next_cursor}

    def import_file(self, path: str | PathLike[str], name: str | None = None) -> "Run":
        """Create a run from `Run.export`'s file, as `name` if given, or send a file of unsent draws."""
        with _file_errors("read", path), open(path, "rb") as file:
            if not file.peek(len(unsent.KIND)).startswith(unsent.KIND):
                query = {} if name is None else {"run": name}
                content = self._transport.once("POST", "/v1/import", query, file, "application/octet-stream")
                return Run(self._transport, self._transport.parse(RunInfo, content))
        if name is not None:
            raise InputError("invalid_argument", "unsent draws can go only to their own run: give no name")
        with _file_errors("send", path):
            return self.run(unsent.deliver(self._transport, Path(path)))

    def close(self) -> None:
        """Close the chains that are still open, and then the connections."""
        try:
            close_all(self._transport)
        finally:
            self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, *_: object) -> None:
        try:
            close_all(self._transport, error)
        finally:
            self.close()


class Run:
    """One run on a service, from `Client.run`."""

    def __init__(self, transport: Transport, info: RunInfo) -> None:
        self.name = info.name
        self._transport, self._path, self._info = transport, path_of(info.name), info
        self._warned_of_stop = False

    @property
    def parameters(self) -> list[str]:
        return list(self._info.spec.parameters)

    def chain(
        self,
        name: str | int = "0",
        *,
        resume: Resume | None = None,
        offset: int | None = None,
        max_outage: float | None = None,
        buffer_bytes: int = BUFFER_BYTES,
    ) -> ChainWriter:
        """A writer for one chain. If the chain has draws already, `resume` must say how to go on.

        Args:
            resume: With `"append"` the sampler continues from a checkpoint, and with `"replay"` it starts
                again. Either way, rows that the service has are skipped.
            offset: With `"append"`, the rows before the checkpoint. Without it, old rows are known by their
                values.
            max_outage: Seconds of outage after which `push`, `flush` and `close` raise `ServiceError`. By
                default they never do.
            buffer_bytes: Of unsent rows in memory, past which they go to disk. As many bytes of sent rows
                are kept, in case Redis loses them.
        """
        writer = ChainWriter(
            self._transport, self._info, chain_name(name), resume, offset, max_outage, buffer_bytes
        )
        if writer.stop and not self._warned_of_stop:
            with suppress(HalfwidthError):
                self._warn_if_stopped(self.info())
        return writer

    def info(self) -> RunInfo:
        """The spec, the chains and the decision."""
        return self._transport.parse(RunInfo, self._transport.send("GET", self._path))

    def decision(self) -> Decision:
        """Stop now? This is the last check of the rule, with live counts."""
        return self._decision("GET", "decision")

    def summary(self, *, max_age: float = 0, **query: Any) -> Summary:
        """Of every draw that the service has. It takes the same query as `Monitor.summary`."""
        asked = Query.parse(query).model_dump(exclude_none=True)
        if "quantiles" in asked:
            asked["quantiles"] = ",".join(map(repr, asked["quantiles"]))
        return self._view(Summary, "summary", {**asked, "max_age": max_age})

    def targets(
        self, *, limit: int = 100, offset: int = 0, search: str = "", max_age: float = 0
    ) -> TargetPage:
        """Each mean and quantile beside its tolerance, worst first."""
        query = {"limit": limit, "offset": offset, "search": search, "max_age": max_age}
        return self._view(TargetPage, "targets", query)

    def history(self, parameters: Sequence[str] | str = ()) -> History:
        """Past checks of the rule, with the figures of these parameters, or of the first few."""
        return self._view(History, "history", {"parameters": parameters})

    def trace(self, parameters: Sequence[str] | str = (), *, max_age: float = 0) -> Trace:
        """Each chain's quantile bands and density, for these parameters or the first few."""
        return self._view(Trace, "trace", {"parameters": parameters, "max_age": max_age})

    def set_rule(self, rule: Rule | Mapping[str, Any] | None = None, **fields: Any) -> Decision:
        """Replace the whole rule and check again, so that a stopped run can go on."""
        return self._decision("PUT", "rule", Rule.given(rule, fields).model_dump_json())

    def stop(self) -> Decision:
        """Stop the run by hand."""
        return self._decision("POST", "stop")

    def mark_replay_differs(self, chain: str | int, row: int) -> Decision:
        """Make the run doubtful for good, because a rerun of `chain` had other draws at or before `row`.

        A writer with `resume="replay"` does this itself. This is for a caller that compares the draws.
        """
        path = f"{path_of(self.name, chain_name(chain))}/draws"
        content = self._transport.send("POST", path, {"differs": row}, '{"draws": []}')
        return self._transport.parse(Decision, content)

    def export(self, path: str | PathLike[str]) -> None:
        """Save the run to a file for `Client.import_file`. The file appears whole or not at all."""
        with _file_errors("write", path), written_whole(Path(path)) as file:
            self._transport.download(f"{self._path}/export", file)

    def delete(self) -> None:
        """Remove the run and all that the service keeps of it."""
        self._transport.once("DELETE", self._path)

    def _warn_if_stopped(self, info: RunInfo) -> None:
        """A script that is run again under an old name would otherwise get the old answer without a word."""
        reason = info.decision.reason
        if reason is None or reason == "finished":
            return
        self._warned_of_stop = True
        stopped_at = info.stopped_at or info.last_push_at or info.created_at
        log.warning(
            "run %r already stopped at %s (%s), so its answer comes from the %s draws that it had. For a "
            "changed model or data use a new run name, and to go on with this run replace its rule",
            self.name,
            time.strftime("%Y-%m-%d %H:%M:%S %Z", time.localtime(stopped_at)),
            REASONS[reason],
            f"{info.decision.draws:,}",
        )

    def _view(self, model: type[Model], route: str, query: Mapping[str, Any]) -> Model:
        return self._transport.parse(model, self._transport.send("GET", f"{self._path}/{route}", query))

    def _decision(self, method: str, route: str, body: str | None = None) -> Decision:
        return self._transport.parse(
            Decision, self._transport.send(method, f"{self._path}/{route}", body=body)
        )

"""`Client` and `Run`: create, read and manage the runs on a service from Python."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any, Self

from halfwidth.display.phrases import REASONS
from halfwidth.system.whole_files import written_whole
from halfwidth.transport import Model, Transport, path_of
from halfwidth.writer import unsent
from halfwidth.writer.chain_writer import ChainWriter, Resume, close_all
from halfwidth.writer.send_buffer import BUFFER_BYTES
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


class Client:
    """A connection to a service. It may be shared between threads.

    Use it in a `with` block, or call `close`, so that every open chain sends its last draws. A method that
    calls the service raises `ServiceError` if the service can't be reached, fails or refuses the token.

    Args:
        url: The service's address. By default `HALFWIDTH_URL`, or else `http://127.0.0.1:8000`.
        token: The access token, if the service needs one. By default `HALFWIDTH_TOKEN`.
        timeout: The seconds to wait for the service during one request.
        patience: The seconds for which a call tries again while the service is unreachable or busy. It
            doesn't limit a chain's pushes, which are kept through an outage of any length.

    Raises:
        InputError: The URL or the token is malformed.

    Example:
        >>> import numpy as np
        >>> import halfwidth as hw
        >>> draws = np.random.default_rng(1).normal(size=(1000, 2))
        >>> with hw.Client(url) as client:
        ...     run = client.run("client-example", ["mu", "tau"])
        ...     with run.chain("0") as chain:
        ...         chain.push(draws)
        ...     print(run.summary().draws)
        ...     run.delete()
        1000
    """

    def __init__(
        self, url: str | None = None, token: str | None = None, *, timeout: float = 120, patience: float = 5
    ) -> None:
        self._transport = Transport(url, token, timeout, patience)

    @property
    def url(self) -> str:
        """The service's address, without any user name or password."""
        return self._transport.url

    def run(self, name: str, parameters: Sequence[str] | None = None, **spec: Any) -> "Run":
        """Create a run, or join it if it exists with the same spec. Given only a name, open an existing run.

        Joining a run that has already stopped logs a warning.

        Args:
            name: The run's name on the service.
            parameters: The name of each column of the draws.
            **spec: The other fields of a `Spec`, such as `rule`, `chains` and `burn_in`. Give a
                `fingerprint`, any text that stands for the model and its data, so that a changed model can't
                join an old run.

        Returns:
            The run.

        Raises:
            InputError: The name or the spec is invalid, the run has another spec or fingerprint
                (`spec_conflict`), or there is no such run to open (`unknown_run`).
        """
        path = path_of(check_name("run", name))
        if parameters is None and not spec:
            return Run(self._transport, self._transport.request(RunInfo, "GET", path))
        checked_spec = Spec.parse({"parameters": parameters, **spec})
        info = self._transport.request(RunInfo, "PUT", path, body=checked_spec.model_dump_json())
        run = Run(self._transport, info)
        run._warn_if_stopped(info)
        return run

    def runs(self) -> Iterator[RunEntry]:
        """List the service's runs.

        Yields:
            Each run with its decision, in the order of their names.
        """
        query: dict[str, str] = {}
        while True:
            page = self._transport.request(RunPage, "GET", "/v1/runs", query)
            yield from page.runs
            if page.next_cursor is None:
                return
            query = {"cursor": page.next_cursor}

    def import_file(self, path: str | PathLike[str], name: str | None = None) -> "Run":
        """Create a run from an exported file, or send a file of unsent draws to its run.

        Args:
            path: A file from `Run.export`, or one that a chain left when it closed during an outage. A file
                of unsent draws is removed once the service has them.
            name: A new name for an exported run. By default it keeps its old name.

        Returns:
            The run that was created, or that took the draws.

        Raises:
            InputError: The file is unreadable or damaged, the name is taken, or the draws no longer fit
                their run.
        """
        with _file_errors("read", path), open(path, "rb") as file:
            if not file.peek(len(unsent.MAGIC)).startswith(unsent.MAGIC):
                query = {} if name is None else {"run": name}
                content = self._transport.request_once(
                    "POST", "/v1/import", query, file, "application/octet-stream"
                )
                return Run(self._transport, self._transport.parse(RunInfo, content))
        if name is not None:
            raise InputError("invalid_argument", "unsent draws can go only to their own run: give no name")
        with _file_errors("send", path):
            return self.run(unsent.send_file(self._transport, Path(path)))

    def close(self) -> None:
        """Close the chains that are still open, and then the connections."""
        with closing(self._transport):
            close_all(self._transport)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, *_: object) -> None:
        with closing(self):
            close_all(self._transport, error)


class Run:
    """One run on a service: its chains, its stopping rule and its results. Get one from `Client.run`.

    A method that calls the service raises `ServiceError` if the service can't be reached, and `InputError`
    if the run has been deleted.

    Args:
        transport: The client's connections.
        info: The service's description of the run.

    Attributes:
        name: The run's name.

    Example:
        >>> import numpy as np
        >>> import halfwidth as hw
        >>> client = hw.Client(url)
        >>> run = client.run("run-example", ["mu"], chains=2)
        >>> for seed in (0, 1):
        ...     with run.chain(seed) as chain:
        ...         chain.push(np.random.default_rng(seed).normal(5, 1, size=(2000, 1)))
        >>> summary = run.summary()
        >>> summary.draws, round(summary.parameters[0].mean.estimate, 1)
        (4000, 5.0)
        >>> run.delete()
        >>> client.close()
    """

    def __init__(self, transport: Transport, info: RunInfo) -> None:
        self.name = info.name
        self._transport = transport
        self._path = path_of(info.name)
        self._info = info
        self._warned_of_stop = False

    @property
    def parameters(self) -> list[str]:
        """The name of each column of the draws."""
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
        """Open one chain, to push draws to it.

        Args:
            name: The chain's name or number.
            resume: How to go on with a chain that has draws already. With `"append"` the sampler continues
                from a checkpoint, and with `"replay"` it starts again with the same seed. Either way, rows
                that the service has are skipped.
            offset: With `"append"`, the number of rows before the checkpoint. Without it, old rows are
                recognized by their values.
            max_outage: The seconds of outage after which `push`, `flush` and `close` raise `ServiceError`.
                By default they never do.
            buffer_bytes: How many bytes of unsent rows stay in memory before they go to disk. As many bytes
                of sent rows are kept too, in case Redis loses them.

        Returns:
            The chain's writer. Close it, or use it in a `with` block.

        Raises:
            InputError: An argument is invalid, or the chain has draws and `resume` isn't given.
        """
        writer = ChainWriter(
            self._transport, self._info, chain_name(name), resume, offset, max_outage, buffer_bytes
        )
        if writer.stop and not self._warned_of_stop:
            with suppress(HalfwidthError):
                self._warn_if_stopped(self.info())
        return writer

    def info(self) -> RunInfo:
        """Fetch the run's description.

        Returns:
            Its spec, its chains and its decision.
        """
        return self._transport.request(RunInfo, "GET", self._path)

    def decision(self) -> Decision:
        """Ask whether the samplers should stop.

        Returns:
            The result of the latest check of the rule, with the present counts of draws.
        """
        return self._get(Decision, "decision")

    def summary(self, *, max_age: float = 0, **query: Any) -> Summary:
        """Summarize every draw that the service has.

        Args:
            max_age: Accept a cached answer that is up to this many seconds old.
            **query: Any of `estimator`, `batch_size`, `quantiles`, `parameters` and `multivariate`, as for
                `Monitor.summary`. What is left out comes from the rule.

        Returns:
            The estimates, their Monte Carlo errors and the diagnostics.

        Raises:
            InputError: The query is invalid.
        """
        params = Query.parse(query).model_dump(exclude_none=True)
        if "quantiles" in params:
            params["quantiles"] = ",".join(map(repr, params["quantiles"]))
        return self._get(Summary, "summary", **params, max_age=max_age)

    def targets(
        self, *, limit: int = 100, offset: int = 0, search: str = "", max_age: float = 0
    ) -> TargetPage:
        """List the estimates that the rule checks, each beside its tolerance.

        Args:
            limit: The most targets to return.
            offset: How many targets to skip first.
            search: Keep only the targets whose parameter has this text in its name, in any case.
            max_age: Accept a cached answer that is up to this many seconds old.

        Returns:
            One page of targets, beginning with the one that is furthest from its tolerance.
        """
        return self._get(TargetPage, "targets", limit=limit, offset=offset, search=search, max_age=max_age)

    def history(self, parameters: Sequence[str] | str = ()) -> History:
        """Fetch the past checks of the rule.

        Args:
            parameters: The parameters whose figures to include. By default, the first few.

        Returns:
            The checks, oldest first.
        """
        return self._get(History, "history", parameters=parameters)

    def trace(self, parameters: Sequence[str] | str = (), *, max_age: float = 0) -> Trace:
        """Fetch the data for trace plots and density plots.

        Args:
            parameters: The parameters to include. By default, the first few.
            max_age: Accept a cached answer that is up to this many seconds old.

        Returns:
            Each chain's quantile bands and density.
        """
        return self._get(Trace, "trace", parameters=parameters, max_age=max_age)

    def set_rule(self, rule: Rule | Mapping[str, Any] | None = None, **fields: Any) -> Decision:
        """Replace the whole stopping rule and check it at once. A stopped run can then go on.

        Args:
            rule: The new rule, or a mapping of its fields.
            **fields: Fields of the new rule, as keywords.

        Returns:
            The decision under the new rule.

        Raises:
            InputError: The rule is invalid, or doesn't fit the run.
        """
        body = Rule.given(rule, fields).model_dump_json()
        return self._transport.request(Decision, "PUT", f"{self._path}/rule", body=body)

    def stop(self) -> Decision:
        """Stop the run by hand, whether or not its rule holds.

        Returns:
            The decision, which says to stop.
        """
        return self._transport.request(Decision, "POST", f"{self._path}/stop")

    def mark_replay_differs(self, chain: str | int, row: int) -> Decision:
        """Mark the run as doubtful for good, because a rerun of a chain gave other draws than before.

        A writer with `resume="replay"` does this itself. Call it only if you compare the draws yourself.

        Args:
            chain: The chain's name or number.
            row: A row at or before which the draws differed.

        Returns:
            The run's decision.
        """
        path = f"{path_of(self.name, chain_name(chain))}/draws"
        return self._transport.request(Decision, "POST", path, {"differs": row}, '{"draws": []}')

    def export(self, path: str | PathLike[str]) -> None:
        """Save the run to a file that `Client.import_file` can read.

        Args:
            path: Where to write. The file appears whole or not at all.

        Raises:
            InputError: The file can't be written.
        """
        with _file_errors("write", path), written_whole(Path(path)) as file:
            self._transport.download(f"{self._path}/export", file)

    def delete(self) -> None:
        """Remove the run and all that the service keeps of it."""
        self._transport.request_once("DELETE", self._path)

    def _check_now(self) -> Decision:
        """Have the service check the rule at once, whether or not a check is due."""
        try:
            return self._transport.request(Decision, "POST", f"{self._path}/check")
        except HalfwidthError as error:
            if error.code not in ("not_found", "method_not_allowed"):
                raise
        # An older service lacks that route, but it checks a rule whenever one is set.
        return self.set_rule(self.info().spec.rule)

    def _get(self, model: type[Model], route: str, **params: Any) -> Model:
        return self._transport.request(model, "GET", f"{self._path}/{route}", params)

    def _warn_if_stopped(self, info: RunInfo) -> None:
        """Warn, so that a script that is run again under an old name doesn't silently get the old answer."""
        reason = info.decision.reason
        if reason is None or reason == "finished":
            return
        self._warned_of_stop = True
        stopped_at = info.stopped_at or info.last_push_at or info.created_at
        local_time = time.strftime("%Y-%m-%d %H:%M:%S %Z", time.localtime(stopped_at))
        log.warning(
            f"run {self.name!r} already stopped at {local_time} ({REASONS[reason]}), so its answer comes "
            f"from the {info.decision.draws:,} draws that it had. For a changed model or data use a new run "
            "name, and to go on with this run replace its rule"
        )


@contextmanager
def _file_errors(verb: str, path: str | PathLike[str]) -> Iterator[None]:
    """Turn an `OSError` inside the block into an `InputError` that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError("bad_file", f"can't {verb} {path}: {error.strerror}") from None

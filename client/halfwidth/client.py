"""The service's runs, from Python."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

from halfwidth.transport import Model, Transport, path_of
from halfwidth.writer import ChainWriter, Resume
from halfwidth_core.listings import RunEntry, RunInfo, RunPage
from halfwidth_core.names import chain_name, check_name
from halfwidth_core.reports import Decision, Summary
from halfwidth_core.spec import Query, Rule, Spec
from halfwidth_core.views import History, TargetPage, Trace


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
        """Create a run from the fields of a spec, or join it if it has that spec. With no fields, open it."""
        path = path_of(check_name("run", name))
        if parameters is None and not spec:
            content = self._transport.send("GET", path)
        else:
            given = Spec.parse({"parameters": parameters, **spec})
            content = self._transport.send("PUT", path, body=given.model_dump_json())
        return Run(self._transport, self._transport.parse(RunInfo, content))

    def runs(self) -> Iterator[RunEntry]:
        """Every run with its decision, in the order of their names."""
        query: dict[str, str] = {}
        while True:
            page = self._transport.parse(RunPage, self._transport.send("GET", "/v1/runs", query))
            yield from page.runs
            if page.next_cursor is None:
                return
            query = {"cursor": page.next_cursor}

    def close(self) -> None:
        """Close the connections. Close each chain first."""
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Run:
    """One run on a service, from `Client.run`."""

    def __init__(self, transport: Transport, info: RunInfo) -> None:
        self.name = info.name
        self._transport, self._path, self._spec = transport, path_of(info.name), info.spec

    @property
    def parameters(self) -> list[str]:
        return list(self._spec.parameters)

    def chain(self, name: str | int = "0", *, resume: Resume | None = None) -> ChainWriter:
        """A writer for one chain. If the chain has draws already, `resume` must say how to go on.

        With `"append"` the sampler continues from a checkpoint. With `"replay"` it starts again, and the
        rows that the service has are skipped.
        """
        return ChainWriter(self._transport, self.name, self._spec, chain_name(name), resume)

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

    def delete(self) -> None:
        """Remove the run and all that the service keeps of it."""
        self._transport.once("DELETE", self._path)

    def _view(self, model: type[Model], route: str, query: Mapping[str, Any]) -> Model:
        return self._transport.parse(model, self._transport.send("GET", f"{self._path}/{route}", query))

    def _decision(self, method: str, route: str, body: str | None = None) -> Decision:
        return self._transport.parse(
            Decision, self._transport.send(method, f"{self._path}/{route}", body=body)
        )

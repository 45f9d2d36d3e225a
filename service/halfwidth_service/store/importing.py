"""A run from an export. It is staged and checked a chain at a time, and then appears whole or not at all."""

import asyncio
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from halfwidth_core.errors import FormatError, HalfwidthError, InputError
from halfwidth_core.models.spec import Spec
from halfwidth_core.names import check_name
from halfwidth_core.rules.health import error_text
from halfwidth_core.state.layout import Layout
from halfwidth_service.frames import FrameReader, damaged
from halfwidth_service.http import limits
from halfwidth_service.settings import Settings
from halfwidth_service.store.chains import StoredChain
from halfwidth_service.store.connection import REDIS_ERRORS, Connection
from halfwidth_service.store.history import check_history
from halfwidth_service.store.keys import Keys
from halfwidth_service.store.manifests import ChainManifest, RunManifest, read_manifest
from halfwidth_service.store.records import ChainRecord
from halfwidth_service.store.runs import Runs

_STAGED_SECONDS = 6 * 3600
_BYTES_AT_ONCE = 2**23

Value = str | bytes | int


def _exists(name: str) -> InputError:
    return InputError("run_exists", f"run {name!r} exists: import under another name, or delete it first")


async def import_run(
    connection: Connection, runs: Runs, settings: Settings, reader: FrameReader, name: str | None
) -> str:
    """The run's name, which by default is the one that it was exported under."""
    await reader.begin()
    head = await read_manifest(reader, RunManifest)
    name = limits.check_name(settings, "run", check_name("run", head.name if name is None else name))
    spec = limits.check_spec(settings, await asyncio.to_thread(Spec.parse, head.spec.encode()))
    await asyncio.to_thread(Spec.parse, head.first_spec.encode())
    if head.chains > settings.max_chains:
        raise limits.over(
            "too_many_chains", f"the chains are {head.chains:,}", "max_chains", settings.max_chains
        )
    staging = _Staging(connection, Keys(name), spec)
    if await connection.redis.exists(staging.keys.run):
        raise _exists(name)
    try:
        await staging.read(reader, head)
        async with runs.listing(name, spec):
            outcome = await staging.adopt(head)
    except FormatError as error:
        raise damaged(f"the file's stored state can't be read ({error.code})") from None
    finally:
        await staging.discard()
    if outcome == b"exists":
        raise _exists(name)
    if outcome != b"ok":
        raise HalfwidthError("busy", "Redis lost a part of the import before it was whole: try again")
    return name


class _Staging:
    def __init__(self, connection: Connection, keys: Keys, spec: Spec) -> None:
        self._connection, self.keys, self._spec, self._layout = connection, keys, spec, Layout(spec)
        self._uid = secrets.token_hex(8)
        self._staged: dict[str, str] = {}
        self._records: dict[str, ChainRecord] = {}
        self._weighted: set[bool] = set()
        self._failed = 0

    async def read(self, reader: FrameReader, head: RunManifest) -> None:
        history = {field: await reader.next() for field in head.history}
        await asyncio.to_thread(check_history, self._spec, history)
        await self._stage(self.keys.history, "HSET", list(history.items()))
        for _ in range(head.chains):
            await self._read_chain(reader)
        await reader.end()
        if len(self._weighted) > 1 or head.verdict.received > sum(r.received for r in self._records.values()):
            raise damaged("the file's parts contradict each other")

    async def adopt(self, head: RunManifest) -> bytes:
        spec, verdict, records = self._spec, head.verdict, self._records.values()
        differing = [name for name, record in self._records.items() if record.differs]
        totals = ("received", "finished", "pushes", "lost", "divergences")
        fields: dict[str, Value] = {
            "created": head.created,
            "incidents": self._failed + len(differing),
            "checked": verdict.received,
            "next_check": "" if verdict.reason else verdict.next_check,
            "chains": len(records),
            "usable": sum(spec.usable(record.received) for record in records),
            "started": sum(spec.usable(record.received) > 0 for record in records),
            "first_push": min((record.first_push for record in records if record.rows), default=0),
            "last_push": max((record.last_push for record in records), default=0),
            **{f: sum(getattr(r, f) for r in records) for f in totals},
            **({"weighted": int(True in self._weighted)} if self._weighted else {}),
        }
        if head.stopped:
            fields["stopped"] = head.stopped
        if differing:
            fields["differing"] = head.differing if head.differing in differing else differing[0]
        outcome: bytes = await self._connection.script(
            "adopt",
            [*self.keys.head, *(key for pair in self._staged.items() for key in pair)],
            *(
                self._uid,
                head.first_spec,
                head.spec,
                spec.fixed_burn_in,
                spec.ensemble,
                verdict.model_dump_json(),
            ),
            *(part for pair in fields.items() for part in pair),
        )
        return outcome

    async def discard(self) -> None:
        with suppress(*REDIS_ERRORS):
            if self._staged:
                await self._connection.redis.unlink(*self._staged)

    async def _read_chain(self, reader: FrameReader) -> None:
        found = await read_manifest(reader, ChainManifest)
        name, record = check_name("chain", found.name), ChainRecord.of(found.record)
        fields = {field: await reader.next() for field in found.state}
        pieces = [await reader.next() for _ in range(found.pieces)]
        if (
            name in self._records
            or not record.is_possible()
            or (found.error is not None and not record.finished)
        ):
            raise damaged(f"the counts of chain {name!r} make no sense")
        await asyncio.to_thread(
            StoredChain(name, record, fields, pieces).verify, self._layout, found.weighted
        )
        self._records[name] = record
        self._weighted |= {found.weighted} if record.rows else set()
        own = self.keys.of_chain(name)
        await self._stage(self.keys.chains, "HSET", [(name, " ".join(map(str, record)))])
        await self._stage(self.keys.due, "ZADD", [] if found.due is None else [(found.due, name)])
        if found.error is not None:
            self._failed += 1
            await self._stage(self.keys.errors, "HSET", [(name, error_text(found.error))])
        await self._stage(own.trail, "SET", [(found.trail,)] if found.trail else [])
        await self._stage(own.state, "HSET", list(fields.items()))
        lists: Mapping[str, Sequence[Value]] = {
            own.tail: pieces,
            own.recent: found.recent,
            own.marks: found.marks,
        }
        for key, values in lists.items():
            await self._stage(key, "RPUSH", [(value,) for value in values])

    async def _stage(self, key: str, command: str, entries: Sequence[tuple[Value, ...]]) -> None:
        staged = self.keys.staged(self._uid, key)
        for batch in _batches(entries):
            self._staged[staged] = key
            await self._connection.script(
                "stage", [*self.keys.head, staged], command, len(entries[0]), _STAGED_SECONDS, *batch
            )


def _batches(entries: Sequence[tuple[Value, ...]]) -> Iterator[list[Value]]:
    batch: list[Value] = []
    size = 0
    for entry in entries:
        batch += entry
        size += sum(len(value) if isinstance(value, bytes) else 64 for value in entry)
        if size >= _BYTES_AT_ONCE:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch

"""Each chain's raw tail and folded state: append, then fold."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from halfwidth_core.errors import FormatError, HalfwidthError
from halfwidth_core.names import natural_order
from halfwidth_core.push import REMEMBERED_PUSHES, Push, mixed_weights
from halfwidth_core.rules.check import Snapshot
from halfwidth_core.rules.verdict import Counts
from halfwidth_core.spec import Spec
from halfwidth_core.state import codec
from halfwidth_core.state.chain import Chain, fold
from halfwidth_core.state.layout import Layout
from halfwidth_service.settings import Settings
from halfwidth_service.store.connection import Connection
from halfwidth_service.store.keys import Keys
from halfwidth_service.store.records import Caller, ChainRecord, Run, unknown_run

_CHAINS_AT_ONCE = 32
_ATTEMPTS = 10


class Encoded(NamedTuple):
    """A push, ready for Redis."""

    digest: str
    weighted: bool
    rows: int
    received: int
    pieces: list[bytes]

    @classmethod
    def of(cls, push: Push) -> "Encoded":
        pieces = [codec.encode_rows(piece) for piece in push.pieces()]
        return cls(push.digest(), push.log_weights is not None, len(push), push.received, pieces)


class Appended(NamedTuple):
    """The chain just after a push."""

    rows: int
    received: int
    folded: int
    live: bytes


class StoredChain(NamedTuple):
    name: str
    record: ChainRecord
    fields: Mapping[str, bytes]
    pieces: Sequence[bytes]

    def decode(self, layout: Layout, whole: bool = True) -> Chain:
        state = codec.decode_state(layout, self.record.folded, self.fields, whole)
        chain = Chain(self.name, state, codec.decode_tail(self.pieces, layout.width))
        if chain.received != self.record.received:
            raise FormatError(
                "damaged_state",
                f"Redis has lost draws of chain {self.name!r}, perhaps by evicting keys: "
                "restore a backup, or delete the run",
            )
        return chain

    def verify(self, layout: Layout, weighted: bool) -> None:
        """Raises `FormatError` unless every part can be read."""
        chain = self.decode(layout)
        for _ in chain.state.groups:
            pass
        if len(chain.tail) and weighted != (chain.tail.log_weights is not None):
            raise FormatError("damaged_state", f"chain {self.name!r} differs from its run in having weights")


class StoredRun(NamedTuple):
    chains: list[StoredChain]
    weighted: bool

    def snapshot(self, spec: Spec, layout: Layout) -> Snapshot:
        return Snapshot(spec, layout, [chain.decode(layout) for chain in self.chains], self.weighted)

    def counts(self, spec: Spec, earlier: Counts) -> Counts:
        """Of exactly these draws, with the clock of `earlier`."""
        records = [chain.record for chain in self.chains]
        usable = [spec.usable(record.received) for record in records]
        first = min((record.first_push for record in records if record.rows), default=0)
        last_push = (max((record.last_push for record in records), default=0) - first) / 1e6
        return Counts(
            sum(record.received for record in records),
            sum(usable),
            len(records),
            sum(map(bool, usable)),
            sum(record.finished for record in records),
            last_push,
            max(last_push, earlier.now if earlier.received else 0),
        )


class Chains:
    """Reads are plain pipelines, which work on a cluster and on a full Redis, where MULTI may not."""

    def __init__(self, connection: Connection, settings: Settings) -> None:
        self._connection, self._redis = connection, connection.redis
        self._most_chains, self._quiet = settings.max_chains, int(settings.silent_seconds * 1e6)

    async def position(self, run: Run, chain: str) -> tuple[ChainRecord, list[str]]:
        """The chain's record, and the marks that lie within it."""
        record = ChainRecord.parse(await self._redis.hget(run.keys.chains, chain))
        marks = [mark.decode() for mark in await self._redis.lrange(run.keys.of_chain(chain).marks, 0, -1)]
        return record, [mark for mark in marks if int(mark.partition(":")[0]) <= record.rows]

    async def records(self, run: Run) -> dict[str, ChainRecord]:
        found = {name.decode(): text for name, text in (await self._redis.hgetall(run.keys.chains)).items()}
        return {name: ChainRecord.parse(found[name]) for name in sorted(found, key=natural_order)}

    async def append(self, run: Run, caller: Caller, push: Encoded) -> Appended | None:
        """`None` if `run` is no longer the run of that name."""
        own = run.keys.of_chain(caller.chain)
        reply = await self._connection.script(
            "push",
            [*run.keys.head, own.tail, own.recent, own.marks],
            *(run.uid, caller.chain, "" if caller.offset is None else caller.offset, push.digest),
            *(int(push.weighted), push.rows, push.received, REMEMBERED_PUSHES),
            *(caller.writer, caller.after, self._most_chains, caller.lost, caller.marks, self._quiet),
            *push.pieces,
        )
        if reply[0] == b"ok":
            return Appended(*reply[1:])
        if reply[0] == b"mixed_weights":
            raise mixed_weights(not push.weighted)
        caller.check(reply, self._most_chains)
        return None

    async def finish(self, keys: Keys, caller: Caller) -> bytes | None:
        """The run's live figures."""
        offset = "" if caller.offset is None else caller.offset
        reply = await self._connection.script(
            "finish", keys.head, caller.chain, offset, caller.writer, caller.after, self._most_chains
        )
        caller.check(reply, self._most_chains)
        live: bytes | None = reply[1]
        return live

    async def fold(self, run: Run, chain: str) -> None:
        """Fold what the chain has now. Another process may safely get there first."""
        own = run.keys.of_chain(chain)
        received, folded, count = await self._connection.script("extent", [*run.keys.head, own.tail], chain)
        if not run.layout.worth_folding(folded, received):
            return
        rewrites, wanted = run.layout.rewrites(folded, received), codec.open_fields(run.layout)
        pieces, values, text, uid = await self._connection.read(
            [
                ("LRANGE", own.tail, 0, count - 1),
                ("HGETALL", own.state) if rewrites else ("HMGET", own.state, *wanted),
                # Read last: if nobody has folded yet, nobody had while the rest was read.
                ("HGET", run.keys.chains, chain),
                ("HGET", run.keys.run, "uid"),
            ]
        )
        record = ChainRecord.parse(text)
        if uid != run.uid.encode() or record.folded != folded or record.received < received:
            return
        fields = _named(values) if rewrites else {k: v for k, v in zip(wanted, values, strict=True) if v}
        stored = StoredChain(chain, record._replace(received=received), fields, pieces)

        def work() -> list[str | bytes | int]:
            done = fold(run.layout, stored.decode(run.layout, whole=rewrites))
            rest = codec.encode_rows(done.tail) if len(done.tail) else b""
            pairs = (part for pair in codec.encode_state(done.state).items() for part in pair)
            last_piece = b"%d:%b" % (len(pieces[-1]), pieces[-1][-16:])
            return [last_piece, rest, int(rewrites), folded, done.state.folded, received, *pairs]

        arguments = (run.uid, chain, len(pieces), *await asyncio.to_thread(work))
        await self._connection.script("fold", [*run.keys.head, own.tail, own.state], *arguments)

    async def load(self, run: Run, names: Sequence[str] | None = None) -> StoredRun:
        """Every draw that was acknowledged before the call. Each chain is read as it was at one moment."""
        if names is None:
            names = [name.decode() for name in await self._redis.hkeys(run.keys.chains)]
        found: dict[str, StoredChain] = {}
        for _ in range(_ATTEMPTS):
            missing = [name for name in names if name not in found]
            for first in range(0, len(missing), _CHAINS_AT_ONCE):
                found |= await self._read(run, missing[first : first + _CHAINS_AT_ONCE])
            if len(found) == len(names):
                uid, weighted = await self._redis.hmget(run.keys.run, ["uid", "weighted"])
                if uid != run.uid.encode():
                    raise unknown_run(run.name)
                return StoredRun([found[name] for name in names], weighted == b"1")
        raise HalfwidthError("busy", f"run {run.name!r} changed each time that it was read: try again")

    async def _read(self, run: Run, names: Sequence[str]) -> dict[str, StoredChain]:
        """Those chains whose record was the same before and after."""
        commands: list[tuple[str | int, ...]] = []
        for name in names:
            own, record = run.keys.of_chain(name), ("HGET", run.keys.chains, name)
            commands += [record, ("HGETALL", own.state), ("LRANGE", own.tail, 0, -1), record]
        values = await self._connection.read(commands)
        return {
            name: StoredChain(name, ChainRecord.parse(before), _named(fields), pieces)
            for name, before, fields, pieces, after in zip(
                names, *(values[i::4] for i in range(4)), strict=True
            )
            if before == after
        }


def _named(fields: Mapping[bytes, bytes]) -> dict[str, bytes]:
    return {name.decode(): value for name, value in fields.items()}

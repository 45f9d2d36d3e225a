"""Each chain's raw tail and folded state: append, then fold."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from halfwidth_core.errors import FormatError, wrong_offset
from halfwidth_core.names import natural_order
from halfwidth_core.push import REMEMBERED_PUSHES, Push, mixed_weights
from halfwidth_core.rules.check import Snapshot
from halfwidth_core.rules.verdict import Counts
from halfwidth_core.spec import Spec
from halfwidth_core.state import codec
from halfwidth_core.state.chain import Chain, fold
from halfwidth_core.state.layout import Layout
from halfwidth_core.state.rows import join_rows
from halfwidth_service.store.connection import Connection
from halfwidth_service.store.records import ChainRecord, Run, unknown_run

_CHAINS_AT_ONCE = 32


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
    pieces: int
    live: bytes


class StoredChain(NamedTuple):
    name: str
    record: ChainRecord
    fields: Mapping[str, bytes]
    pieces: Sequence[bytes]

    def decode(self, layout: Layout, whole: bool = True) -> Chain:
        state = codec.decode_state(layout, self.record.folded, self.fields, whole)
        tail = join_rows([codec.decode_rows(piece, layout.width) for piece in self.pieces], layout.width)
        chain = Chain(self.name, state, tail)
        if chain.received != self.record.received:
            raise FormatError(
                "damaged_state",
                f"Redis has lost draws of chain {self.name!r}, perhaps by evicting keys: "
                "restore a backup, or delete the run",
            )
        return chain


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
    def __init__(self, connection: Connection) -> None:
        self._connection, self._redis = connection, connection.redis

    async def record(self, run: Run, chain: str) -> ChainRecord:
        return ChainRecord.parse(await self._redis.hget(run.keys.chains, chain))

    async def records(self, run: Run) -> dict[str, ChainRecord]:
        found = {name.decode(): text for name, text in (await self._redis.hgetall(run.keys.chains)).items()}
        return {name: ChainRecord.parse(found[name]) for name in sorted(found, key=natural_order)}

    async def append(self, run: Run, chain: str, offset: int | None, push: Encoded) -> Appended | None:
        """`None` if `run` is no longer the run of that name."""
        tail, _, recent = run.keys.of_chain(chain)
        outcome, *rest = await self._connection.script(
            "push",
            [run.keys.run, run.keys.chains, tail, recent],
            *(run.uid, chain, "" if offset is None else str(offset), push.digest),
            *(int(push.weighted), push.rows, push.received, REMEMBERED_PUSHES),
            *push.pieces,
        )
        if outcome == b"wrong_offset":
            raise wrong_offset(chain, offset or 0, rest[0])
        if outcome == b"mixed_weights":
            raise mixed_weights(not push.weighted)
        return Appended(*rest) if outcome == b"ok" else None

    async def fold(self, run: Run, chain: str, after: Appended) -> None:
        """Fold what the chain had just `after` a push. Another process may safely get there first."""
        tail, state, _ = run.keys.of_chain(chain)
        rewrites, wanted = run.layout.rewrites(after.folded, after.received), codec.open_fields(run.layout)
        async with self._redis.pipeline(transaction=True) as reads:
            reads.hget(run.keys.run, "uid").hget(run.keys.chains, chain).lrange(tail, 0, after.pieces - 1)
            uid, text, pieces, values = await (
                reads.hgetall(state) if rewrites else reads.hmget(state, wanted)
            ).execute()
        record = ChainRecord.parse(text)
        if uid != run.uid.encode() or record.folded != after.folded or record.received < after.received:
            return
        fields = _named(values) if rewrites else {k: v for k, v in zip(wanted, values, strict=True) if v}
        stored = StoredChain(chain, record._replace(received=after.received), fields, pieces)

        def work() -> list[str | bytes | int]:
            done = fold(run.layout, stored.decode(run.layout, whole=rewrites))
            rest = codec.encode_rows(done.tail) if len(done.tail) else b""
            pairs = (part for pair in codec.encode_state(done.state).items() for part in pair)
            return [rest, int(rewrites), after.folded, done.state.folded, after.received, *pairs]

        last_piece = b"%d:%b" % (len(pieces[-1]), pieces[-1][-16:])
        arguments = (run.uid, chain, len(pieces), last_piece, *await asyncio.to_thread(work))
        await self._connection.script("fold", [run.keys.run, run.keys.chains, tail, state], *arguments)

    async def load(self, run: Run) -> StoredRun:
        """Every draw that was acknowledged before the call. Each chain is read at one moment."""
        names = [name.decode() for name in await self._redis.hkeys(run.keys.chains)]
        chains, weighted = [], False
        for first in range(0, len(names), _CHAINS_AT_ONCE):
            some = names[first : first + _CHAINS_AT_ONCE]
            async with self._redis.pipeline(transaction=True) as reads:
                reads.hmget(run.keys.run, ["uid", "weighted"]).hmget(run.keys.chains, some)
                for name in some:
                    tail, state, _ = run.keys.of_chain(name)
                    reads.hgetall(state).lrange(tail, 0, -1)
                (uid, flag), records, *values = await reads.execute()
            if uid != run.uid.encode():
                raise unknown_run(run.name)
            weighted |= flag == b"1"
            for name, text, fields, pieces in zip(some, records, values[0::2], values[1::2], strict=True):
                chains.append(StoredChain(name, ChainRecord.parse(text), _named(fields), pieces))
        return StoredRun(chains, weighted)


def _named(fields: Mapping[bytes, bytes]) -> dict[str, bytes]:
    return {name.decode(): value for name, value in fields.items()}

"""Each chain's raw tail and folded state: append, then fold."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from halfwidth_core.analysis.snapshot import Snapshot
from halfwidth_core.errors import FormatError, HalfwidthError
from halfwidth_core.models.push import REMEMBERED_PUSHES, Push, mixed_weights
from halfwidth_core.models.spec import Spec
from halfwidth_core.names import natural_order
from halfwidth_core.rules.check import Counts
from halfwidth_core.state import codec
from halfwidth_core.state.chain import Chain, fold
from halfwidth_core.state.layout import Layout
from halfwidth_core.state.trail import trail_of
from halfwidth_service.settings import Settings
from halfwidth_service.store import notes
from halfwidth_service.store.connection import Connection
from halfwidth_service.store.keys import ID_FIELDS, Keys
from halfwidth_service.store.records import Caller, ChainRecord, RunRecord, unknown_run

_CHAINS_AT_ONCE = 32
_ATTEMPTS = 10


class Encoded(NamedTuple):
    """A push, ready for Redis."""

    digest: str
    weighted: bool
    rows: int
    received: int
    pieces: list[bytes]
    divergences: int
    divergent_draws: str
    """The positions in the push of those that may lie in the burn-in. Only Redis knows where it begins."""
    trail: tuple[int, str]
    """What the push adds to the chain's trail, and where. One without an offset adds nothing."""

    @classmethod
    def of(cls, push: Push, layout: Layout, offset: int | None) -> "Encoded":
        pieces = [codec.encode_rows(piece) for piece in push.pieces()]
        positions = [] if push.divergences is None else push.divergent_draws().tolist()
        early = " ".join(str(position) for position in positions if position < layout.burn_in)
        weighted = push.log_weights is not None
        trail = (0, "") if offset is None else trail_of(push.draws, offset)
        return cls(push.digest(), weighted, len(push), push.received, pieces, len(positions), early, trail)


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
    error: str | None = None

    def decode(self, layout: Layout, whole: bool = True) -> Chain:
        state = codec.decode_state(layout, self.record.folded, self.fields, whole)
        chain = Chain(self.name, state, codec.decode_tail(self.pieces, layout.width), self.error)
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
        if chain.divergences(layout).known != self.record.divergences:
            raise FormatError("damaged_state", f"chain {self.name!r} has a wrong count of divergences")


class StoredRun(NamedTuple):
    chains: list[StoredChain]
    weighted: bool
    differing: str | None
    """The first chain whose replay differed."""

    def snapshot(self, spec: Spec, layout: Layout) -> Snapshot:
        lost = sum(chain.record.lost for chain in self.chains)
        warnings = [*notes.differing_replay(self.differing), *notes.lost_draws(lost)]
        return Snapshot(
            spec, layout, [chain.decode(layout) for chain in self.chains], self.weighted, warnings
        )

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
            divergences=sum(record.divergences for record in records),
        )


class Chains:
    """Reads are plain pipelines, which work on a cluster and on a full Redis, where MULTI may not."""

    def __init__(self, connection: Connection, settings: Settings) -> None:
        self._connection, self._redis = connection, connection.redis
        self._most_chains, self._quiet = settings.max_chains, int(settings.silent_seconds * 1e6)

    async def position(self, run: RunRecord, chain: str) -> tuple[ChainRecord, list[str]]:
        """The chain's record, and the marks that lie within it."""
        record = ChainRecord.parse(await self._redis.hget(run.keys.chains, chain))
        marks = [mark.decode() for mark in await self._redis.lrange(run.keys.of_chain(chain).marks, 0, -1)]
        return record, [mark for mark in marks if int(mark.partition(":")[0]) <= record.rows]

    async def trail(self, run: RunRecord, chain: str) -> str:
        """The chain's trail, with dots where none was kept."""
        stored: bytes = await self._redis.get(run.keys.of_chain(chain).trail) or b""
        return stored.replace(b"\0", b".").decode()

    async def records(self, run: RunRecord) -> dict[str, ChainRecord]:
        found = {name.decode(): text for name, text in (await self._redis.hgetall(run.keys.chains)).items()}
        return {name: ChainRecord.parse(found[name]) for name in sorted(found, key=natural_order)}

    async def errors(self, run: RunRecord) -> dict[str, str]:
        """What each failed chain failed with."""
        found = await self._redis.hgetall(run.keys.errors)
        return {name.decode(): error.decode() for name, error in found.items()}

    async def error(self, run: RunRecord, chain: str) -> str | None:
        return _text(await self._redis.hget(run.keys.errors, chain))

    async def append(self, run: RunRecord, caller: Caller, push: Encoded) -> Appended | None:
        """`None` if `run` is no longer the run of that name."""
        own = run.keys.of_chain(caller.chain)
        reply = await self._connection.script(
            "push",
            [*run.keys.head, own.tail, own.recent, own.marks, own.trail],
            *(run.uid, caller.chain, _or_empty(caller.offset), push.digest),
            *(int(push.weighted), push.rows, push.received, REMEMBERED_PUSHES),
            *(caller.writer, caller.after, self._most_chains, caller.lost, caller.marks, self._quiet),
            *(_or_empty(caller.differs), push.divergences, push.divergent_draws, *push.trail),
            *push.pieces,
        )
        if reply[0] == b"ok":
            return Appended(*reply[1:])
        if reply[0] == b"mixed_weights":
            raise mixed_weights(not push.weighted)
        caller.check(reply, self._most_chains)
        return None

    async def finish(self, keys: Keys, caller: Caller, error: str | None) -> bytes | None:
        """End a chain, as failed if there is an `error`. Returns the run's live figures."""
        reply = await self._connection.script(
            "finish",
            keys.head,
            *(caller.chain, _or_empty(caller.offset), caller.writer, caller.after, self._most_chains),
            *(_or_empty(caller.differs), error or ""),
        )
        caller.check(reply, self._most_chains)
        live: bytes | None = reply[1]
        return live

    async def fold(self, run: RunRecord, chain: str) -> None:
        """Fold what the chain has now. Another process may safely get there first."""
        own = run.keys.of_chain(chain)
        received, folded, count = await self._connection.script("extent", [*run.keys.head, own.tail], chain)
        if not run.layout.worth_folding(folded, received):
            return
        rewrites, wanted = run.layout.rewrites(folded, received), codec.open_fields(run.layout)
        pieces, values, text, ids = await self._connection.read(
            [
                ("LRANGE", own.tail, 0, count - 1),
                ("HGETALL", own.state) if rewrites else ("HMGET", own.state, *wanted),
                # Read last: if nobody has folded yet, nobody had while the rest was read.
                ("HGET", run.keys.chains, chain),
                ("HMGET", run.keys.run, *ID_FIELDS),
            ]
        )
        record = ChainRecord.parse(text)
        if run.uid.encode() not in ids or record.folded != folded or record.received < received:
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

    async def load(self, run: RunRecord, names: Sequence[str] | None = None) -> StoredRun:
        """Every draw that was acknowledged before the call. Each chain is read as it was at one moment."""
        if names is None:
            names = [name.decode() for name in await self._redis.hkeys(run.keys.chains)]
        found: dict[str, StoredChain] = {}
        for _ in range(_ATTEMPTS):
            missing = [name for name in names if name not in found]
            for first in range(0, len(missing), _CHAINS_AT_ONCE):
                found |= await self._read(run, missing[first : first + _CHAINS_AT_ONCE])
            if len(found) == len(names):
                weighted, differing, *ids = await self._redis.hmget(
                    run.keys.run, ["weighted", "differing", *ID_FIELDS]
                )
                if run.uid.encode() not in ids:
                    raise unknown_run(run.name)
                return StoredRun([found[name] for name in names], weighted == b"1", _text(differing))
        raise HalfwidthError("busy", f"run {run.name!r} changed each time that it was read: try again")

    async def _read(self, run: RunRecord, names: Sequence[str]) -> dict[str, StoredChain]:
        """Those chains whose record was the same before and after."""
        commands: list[tuple[str | int, ...]] = []
        for name in names:
            own, record = run.keys.of_chain(name), ("HGET", run.keys.chains, name)
            commands += [
                record,
                ("HGETALL", own.state),
                ("LRANGE", own.tail, 0, -1),
                ("HGET", run.keys.errors, name),
                record,
            ]
        values = await self._connection.read(commands)
        return {
            name: StoredChain(name, ChainRecord.parse(before), _named(fields), pieces, _text(error))
            for name, before, fields, pieces, error, after in zip(
                names, *(values[i::5] for i in range(5)), strict=True
            )
            if before == after
        }


def _or_empty(number: int | None) -> int | str:
    """A script reads an empty argument as no number."""
    return "" if number is None else number


def _text(value: bytes | None) -> str | None:
    return None if value is None else value.decode()


def _named(fields: Mapping[bytes, bytes]) -> dict[str, bytes]:
    return {name.decode(): value for name, value in fields.items()}

"""A run as one stream of bytes. Its chains may go on pushing meanwhile."""

from collections.abc import AsyncIterator

from halfwidth_core.names import natural_order
from halfwidth_core.rules.check import CheckResult
from halfwidth_service.frames import FIRST_LINE, frame
from halfwidth_service.store.chains import Chains
from halfwidth_service.store.connection import Connection
from halfwidth_service.store.keys import ID_FIELDS
from halfwidth_service.store.manifests import ChainManifest, RunManifest
from halfwidth_service.store.records import RunRecord, unknown_run


async def export_run(connection: Connection, chains: Chains, run: RunRecord) -> AsyncIterator[bytes]:
    redis, keys = connection.redis, run.keys
    # The verdict is read before the chains, so that it is never of more draws than they have.
    created, first_spec, spec, verdict, stopped, differing, *ids = await redis.hmget(
        keys.run, ["created", "first_spec", "spec", "verdict", "stopped", "differing", *ID_FIELDS]
    )
    if run.uid.encode() not in ids:
        raise unknown_run(run.name)
    history = sorted(await redis.hkeys(keys.history))
    names = sorted((name.decode() for name in await redis.hkeys(keys.chains)), key=natural_order)
    head = RunManifest(
        name=run.name,
        created=created,
        first_spec=first_spec,
        spec=spec,
        verdict=CheckResult.model_validate_json(verdict),
        history=history,
        chains=len(names),
        stopped=stopped or 0,
        differing=differing,
    )
    yield FIRST_LINE + frame(head.model_dump_json().encode())
    for field in history:
        yield frame(await redis.hget(keys.history, field) or b"")

    for name in names:
        own = keys.of_chain(name)
        # Likewise: these may lag behind the chain, but not lead it.
        recent, marks = await redis.lrange(own.recent, 0, -1), await redis.lrange(own.marks, 0, -1)
        trail = await chains.trail(run, name)
        due = await redis.zscore(keys.due, name)
        stored = await chains.load(run, [name])
        (chain,) = stored.chains
        fields = sorted(chain.fields)
        manifest = ChainManifest(
            name=name,
            record=list(chain.record),
            weighted=stored.weighted,
            due=None if chain.record.finished else due,
            recent=recent,
            marks=marks,
            state=fields,
            pieces=len(chain.pieces),
            error=chain.error,
            trail=trail,
        )
        for content in (
            manifest.model_dump_json().encode(),
            *map(chain.fields.__getitem__, fields),
            *chain.pieces,
        ):
            yield frame(content)

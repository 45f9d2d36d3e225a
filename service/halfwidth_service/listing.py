"""Runs as watchers see them: with a state in one word, and rates."""

from collections.abc import Iterable

from halfwidth_core.errors import FormatError, InputError
from halfwidth_core.models.listings import RunEntry, RunInfo, State
from halfwidth_core.rules.decision import draws_per_second
from halfwidth_service.engine import Engine
from halfwidth_service.store.records import RunStatus, is_silent, seconds


def entry(standing: RunStatus, silent_seconds: float) -> RunEntry:
    live, counts = standing.live, standing.live.counts
    decision = standing.decision()
    state: State = decision.reason or ("running" if counts.received else "waiting")
    rounds = live.pushes / max(counts.chains, 1)
    if state == "running" and is_silent(
        counts.now - counts.last_push, counts.last_push, rounds, silent_seconds
    ):
        state = "silent"
    return RunEntry(
        name=standing.run.name,
        state=state,
        now=live.now,
        created_at=live.created / 1e6,
        last_push_at=seconds(live.last_push),
        stopped_at=seconds(live.stopped) if decision.stop else None,
        draws_per_second=draws_per_second(standing.verdict, counts),
        decision=decision.model_copy(update={"summary": None}),
    )


async def standings(engine: Engine, names: Iterable[str]) -> list[RunStatus]:
    found = []
    for name in names:
        try:
            found.append(await engine.standing(name))
        except (InputError, FormatError):
            continue  # Deleted meanwhile, or unreadable, which its own routes explain.
    return found


async def info(engine: Engine, name: str, silent_seconds: float) -> RunInfo:
    standing = await engine.standing(name)
    head, records = entry(standing, silent_seconds), await engine.chains.records(standing.run)
    errors = await engine.chains.errors(standing.run)
    burn_in = standing.run.layout.burn_in
    chains = [
        record.info(chain, errors.get(chain), burn_in, head.now, silent_seconds)
        for chain, record in records.items()
    ]
    return RunInfo(**vars(head), spec=standing.run.spec, chains=chains)

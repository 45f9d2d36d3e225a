"""Warnings that only the service can give, because the draws don't show them."""

from halfwidth_core.models.notes import Note


def lost_draws(rows: int) -> list[Note]:
    """The warning that writers have lost this many rows, if they have lost any."""
    if not rows:
        return []
    message = (
        f"{rows:,} rows were lost before they were safely stored, and couldn't be sent again: "
        "the estimates leave them out, and each chain's `lost` has its share"
    )
    return [Note(code="lost_draws", message=message)]


def silent_chains(count: int, longest_silent: str, has_stopped: bool) -> list[Note]:
    """The warning that `count` chains have stopped pushing without finishing, if any have.

    A sampler that is killed can't report it. But while the run goes on, a silent chain may only have paused,
    so the warning makes the run doubtful only after the stop.
    """
    if not count:
        return []
    others = f" and {count - 1:,} more have" if count > 1 else " has"
    message = (
        f"chain {longest_silent!r}{others} fallen silent without finishing: "
        "the draws so far still count, but check that the sampler is alive, "
        "and finish its chain if it ended well"
    )
    doubt = f"{count:,} chains fell silent" if count > 1 else "a chain fell silent"
    return [Note(code="silent_chain", message=message, doubt=doubt if has_stopped else None)]


def differing_replay(chain: str | None) -> list[Note]:
    """The warning that this chain's replay differed from its stored draws, unless `chain` is `None`."""
    if chain is None:
        return []
    message = (
        f"chain {chain!r} was replayed with draws that differ from those stored, so the run may mix two "
        "models or data sets: start a run under a new name, and give it a fingerprint"
    )
    return [Note(code="replay_differs", message=message, doubt="a replay's draws differ")]

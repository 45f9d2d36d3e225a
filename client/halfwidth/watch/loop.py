"""When to end the sampler. A fault in the watching never ends it."""

import time
from collections.abc import Callable

from halfwidth.watch.command import Command
from halfwidth.watch.feed import Feed
from halfwidth_core.models.decision import Decision

_POLL_SECONDS = 0.1


def _stops(decision: Decision | None) -> bool:
    """A run that an earlier watcher left `finished` goes on."""
    return decision is not None and decision.stop and decision.reason != "finished"


def follow(feed: Feed, command: Command | None, show: Callable[[Decision | None], None]) -> bool:
    """Until the run stops, which gives true, or the sampler ends by itself, which gives false.

    The rule may first hold on the early part of a backlog. That counts only if it holds for all of it.
    """
    if command is None:
        feed.catch_up()
        if feed.replay:
            feed.replay.verify()
        feed.check_now()
    while command.running() if command else not all(file.contents.ended for file in feed.files):
        moved = feed.turn()
        if _stops(feed.latest()):
            feed.catch_up()
            feed.check_now()
            if _stops(feed.latest()):
                return True
        show(feed.latest())
        if not moved:
            time.sleep(_POLL_SECONDS)
    feed.drain()
    feed.check_now()
    return False

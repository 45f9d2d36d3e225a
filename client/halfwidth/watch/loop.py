"""The main loop of `watch`, which reads the files until the run stops or the sampler ends."""

import time
from collections.abc import Callable

from halfwidth.watch.command import Command
from halfwidth.watch.feed import Feed
from halfwidth_core.models.decision import Decision

_POLL_SECONDS = 0.1
"""The pause when no file has grown. A shorter one would notice a stop sooner, and use more CPU."""


def follow(feed: Feed, command: Command | None, show: Callable[[Decision | None], None]) -> bool:
    """Push the files' draws as they come. Return true at a stop, or false if the sampler ends by itself.

    A stop counts only if the rule holds for all that the files contain, and not just for their first part.
    In a shared run it need cover only their backlog, since the other processes end their commands on it.
    """
    if command is None:
        feed.catch_up()
        if feed.replay:
            feed.replay.verify()
        feed.check_now()
    while command.running() if command else not feed.has_ended():
        has_read = feed.read_some()
        if feed.is_stopped():
            feed.catch_up(only_backlog=feed.is_shared)
            feed.check_now()
            if feed.is_stopped():
                return True
        show(feed.latest())
        if not has_read:
            time.sleep(_POLL_SECONDS)
    feed.drain()
    feed.check_now()
    return False

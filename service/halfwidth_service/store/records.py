"""The small records that the scripts keep and return. Redis's times are in microseconds."""

from dataclasses import dataclass
from typing import NamedTuple

from halfwidth_core.errors import InputError
from halfwidth_core.listings import ChainInfo
from halfwidth_core.rules.verdict import Counts, Verdict
from halfwidth_core.spec import Spec
from halfwidth_core.state.codec import check_format
from halfwidth_core.state.layout import Layout
from halfwidth_service.store.keys import Keys


def unknown_run(name: str) -> InputError:
    return InputError(
        "unknown_run", f"there is no run {name!r}: check the name, or create it with PUT /v1/runs/NAME"
    )


def seconds(microseconds: int) -> float | None:
    return microseconds / 1e6 if microseconds else None


def is_silent(idle: float, active: float, pushes: float, at_least: float) -> bool:
    """Whether a pause is five times the usual one between pushes, and `at_least` so many seconds."""
    return idle > max(at_least, 5 * active / max(pushes - 1, 1))


class Live(NamedTuple):
    """Each id is random, and changes with what it stands for, so that a process may cache by it."""

    uid: str
    rule_id: str
    verdict_id: str
    created: int
    first_push: int
    last_push: int
    pushes: int
    counts: Counts
    claimed: bool
    """Whether a scheduled check fell to this caller."""

    @property
    def now(self) -> float:
        """In seconds since 1970."""
        return self.first_push / 1e6 + self.counts.now

    @classmethod
    def parse(cls, run: str, reply: bytes | None) -> "Live":
        if reply is None:
            raise unknown_run(run)
        number, uid, rule_id, verdict_id, *rest = reply.decode().split(" ")
        check_format(int(number))
        created, first, last, received, usable, chains, started, finished, pushes, now, claimed = map(
            int, rest
        )
        counts = Counts(
            received, usable, chains, started, finished, (last - first) / 1e6, (now - first) / 1e6
        )
        return cls(uid, rule_id, verdict_id, created, first, last, pushes, counts, bool(claimed))


class ChainRecord(NamedTuple):
    rows: int = 0
    received: int = 0
    folded: int = 0
    finished: int = 0
    first_push: int = 0
    last_push: int = 0
    pushes: int = 0

    @classmethod
    def parse(cls, text: bytes | None) -> "ChainRecord":
        return cls(*map(int, (text or b"").split()))

    def info(self, name: str, now: float, silent_seconds: float) -> ChainInfo:
        active = (self.last_push - self.first_push) / 1e6
        overdue = self.pushes > 0 and is_silent(
            now - self.last_push / 1e6, active, self.pushes, silent_seconds
        )
        return ChainInfo(
            name=name,
            next_offset=self.rows,
            received=self.received,
            finished=bool(self.finished),
            silent=overdue and not self.finished,
            # The first push's draws were made before the clock began.
            draws_per_second=self.received * (1 - 1 / self.pushes) / active if active > 0 else None,
            first_push_at=seconds(self.first_push),
            last_push_at=seconds(self.last_push),
        )


@dataclass(frozen=True)
class Run:
    """A run under one rule."""

    name: str
    keys: Keys
    uid: str
    rule_id: str
    spec: Spec
    layout: Layout


class Standing(NamedTuple):
    """All that a decision is made of."""

    run: Run
    verdict_id: str
    verdict: Verdict
    live: Live

"""The small records that the scripts keep and return. Redis's times are in microseconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from halfwidth_core.errors import InputError, two_writers, wrong_offset
from halfwidth_core.listings import ChainInfo
from halfwidth_core.reports import Decision, Note
from halfwidth_core.rules.decision import decide
from halfwidth_core.rules.verdict import Counts, Verdict
from halfwidth_core.spec import Spec
from halfwidth_core.state.codec import check_format
from halfwidth_core.state.layout import Layout
from halfwidth_service.limits import over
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
    lost: int
    silent: int
    longest_silent: str

    def losses(self) -> list[Note]:
        if not self.lost:
            return []
        message = (
            f"{self.lost:,} rows were lost before they were safely stored, and couldn't be sent again: "
            "the estimates leave them out, and each chain's `lost` has its share"
        )
        return [Note(code="lost_draws", message=message)]

    def silences(self) -> list[Note]:
        if not self.silent:
            return []
        others = f" and {self.silent - 1:,} more have" if self.silent > 1 else " has"
        message = (
            f"chain {self.longest_silent!r}{others} fallen silent without finishing: "
            "the draws so far still count, but check that the sampler is alive"
        )
        return [Note(code="silent_chain", message=message)]

    @property
    def now(self) -> float:
        """In seconds since 1970."""
        return self.first_push / 1e6 + self.counts.now

    @classmethod
    def parse(cls, run: str, reply: bytes | None) -> "Live":
        if reply is None:
            raise unknown_run(run)
        number, _, text = reply.decode().partition(" ")
        check_format(int(number))
        uid, rule_id, verdict_id, *rest, longest_silent = text.split(" ", 16)
        (
            created,
            first,
            last,
            received,
            usable,
            chains,
            started,
            finished,
            pushes,
            lost,
            now,
            claimed,
            silent,
        ) = map(int, rest)
        counts = Counts(
            received, usable, chains, started, finished, (last - first) / 1e6, (now - first) / 1e6
        )
        return cls(
            uid,
            rule_id,
            verdict_id,
            created,
            first,
            last,
            pushes,
            counts,
            bool(claimed),
            lost,
            silent,
            longest_silent,
        )


class ChainRecord(NamedTuple):
    rows: int = 0
    received: int = 0
    folded: int = 0
    finished: int = 0
    first_push: int = 0
    last_push: int = 0
    pushes: int = 0
    lost: int = 0
    writer: int = 0

    @classmethod
    def parse(cls, text: bytes | None) -> "ChainRecord":
        return cls(*map(int, (text or b"").split()))

    def is_possible(self) -> bool:
        return (
            self.finished <= 1
            and self.pushes <= self.rows <= self.received < 2**48
            and self.lost < 2**48
            and self.first_push <= self.last_push
            and bool(self.pushes) == bool(self.received) == bool(self.first_push) == bool(self.last_push)
        )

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
            lost=self.lost,
        )


class Caller(NamedTuple):
    """What a push or a finish says of itself. The routes describe each field."""

    chain: str
    offset: int | None = None
    writer: int = 0
    after: int = 0
    lost: int = 0
    marks: str = ""

    def check(self, reply: Sequence[Any], most_chains: int) -> None:
        """Raises if a script refused this caller."""
        if reply[0] == b"wrong_offset":
            raise wrong_offset(self.chain, self.offset or 0, reply[1])
        if reply[0] == b"two_writers":
            raise two_writers(self.chain, reply[1])
        if reply[0] == b"too_many_chains":
            raise over(
                "too_many_chains", f"chain {self.chain!r} would be one too many", "max_chains", most_chains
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

    def decision(self) -> Decision:
        live = self.live
        decision = decide(self.run.spec, self.verdict, live.counts)
        if live.lost or live.silent:
            decision.warnings = [*live.losses(), *live.silences(), *decision.warnings]
        return decision

"""The small records that the scripts keep and return. Redis's times are in microseconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from halfwidth_core.errors import InputError, two_writers, wrong_offset
from halfwidth_core.formats.packs import check_format
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.listings import ChainInfo
from halfwidth_core.models.spec import Spec
from halfwidth_core.names import natural_order
from halfwidth_core.rules.check import CheckResult, Counts
from halfwidth_core.rules.decision import decide
from halfwidth_core.state.layout import Layout
from halfwidth_service.http.limits import over
from halfwidth_service.store import notes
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


class _Figures(NamedTuple):
    """The numbers of `live` in `lua/common.lua`, in its order."""

    created: int
    first_push: int
    last_push: int
    received: int
    usable: int
    chains: int
    started: int
    finished: int
    pushes: int
    lost: int
    divergences: int
    incidents: int
    stopped: int
    now: int
    claimed: int
    silent: int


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
    incidents: int
    """How often a chain has failed or recovered, or a replay has differed."""
    stopped: int
    """When a stop, a new rule or a finish last came. If the run has stopped, that is when it did."""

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
        uid, rule_id, verdict_id, *numbers, longest_silent = text.split(" ", 3 + len(_Figures._fields))
        found = _Figures(*map(int, numbers))
        counts = Counts(
            received=found.received,
            usable=found.usable,
            chains=found.chains,
            started=found.started,
            finished=found.finished,
            last_push=(found.last_push - found.first_push) / 1e6,
            now=(found.now - found.first_push) / 1e6,
            divergences=found.divergences,
        )
        return cls(
            uid=uid,
            rule_id=rule_id,
            verdict_id=verdict_id,
            created=found.created,
            first_push=found.first_push,
            last_push=found.last_push,
            pushes=found.pushes,
            counts=counts,
            claimed=bool(found.claimed),
            lost=found.lost,
            silent=found.silent,
            longest_silent=longest_silent,
            incidents=found.incidents,
            stopped=found.stopped,
        )


FORMAT_1_RECORD_LENGTH = 9


class ChainRecord(NamedTuple):
    """A chain's counts, in the order of `CHAIN_FIELDS` in `lua/common.lua`."""

    rows: int = 0
    received: int = 0
    folded: int = 0
    finished: int = 0
    first_push: int = 0
    last_push: int = 0
    pushes: int = 0
    lost: int = 0
    writer: int = 0
    uncounted: int = 0
    """Its first draws, which format 1 stored without saying which of them diverged."""
    divergences: int = 0
    """Past the fixed burn-in."""
    differs: int = 0
    """1 plus the row at which a replay differed, or 0."""

    @classmethod
    def of(cls, numbers: Sequence[int]) -> "ChainRecord":
        record = cls(*numbers)
        is_format_1 = len(numbers) == FORMAT_1_RECORD_LENGTH
        return record._replace(uncounted=record.received) if is_format_1 else record

    @classmethod
    def parse(cls, text: bytes | None) -> "ChainRecord":
        return cls.of([int(number) for number in (text or b"").split()])

    def is_possible(self) -> bool:
        return (
            self.finished <= 1
            and self.pushes <= self.rows <= self.received < 2**48
            and self.lost < 2**48
            and self.uncounted + self.divergences <= self.received
            and self.first_push <= self.last_push
            and bool(self.pushes) == bool(self.received) == bool(self.first_push) == bool(self.last_push)
        )

    def info(
        self, name: str, error: str | None, burn_in: int, now: float, silent_seconds: float
    ) -> ChainInfo:
        """`burn_in` is the fixed one, in draws."""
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
            divergences=self.divergences if self.uncounted <= burn_in else None,
            error=error,
            replay_differs_at=self.differs - 1 if self.differs else None,
        )


class Caller(NamedTuple):
    """What a push or a finish says of itself. The routes describe each field."""

    chain: str
    offset: int | None = None
    writer: int = 0
    after: int = 0
    lost: int = 0
    marks: str = ""
    differs: int | None = None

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
class RunRecord:
    """A run under one rule."""

    name: str
    keys: Keys
    uid: str
    rule_id: str
    spec: Spec
    layout: Layout


class Incidents(NamedTuple):
    """What writers have said went wrong. It seldom changes, so it is read apart from the live figures."""

    failed: int
    failures: tuple[tuple[str, str], ...]
    """The name and error of the first few failed chains."""
    differing: str | None
    """The first chain whose replay differed."""

    @classmethod
    def parse(cls, failed: int, failures: Sequence[Sequence[bytes]], differing: bytes | None) -> "Incidents":
        pairs = [(name.decode(), error.decode()) for name, error in failures]
        pairs.sort(key=lambda pair: natural_order(pair[0]))
        return cls(failed, tuple(pairs), differing.decode() if differing else None)


class RunStatus(NamedTuple):
    """All that a decision is made of."""

    run: RunRecord
    verdict_id: str
    verdict: CheckResult
    live: Live
    incidents: Incidents

    def decision(self) -> Decision:
        live = self.live
        counts = live.counts
        if live.incidents or live.lost or live.silent:
            counts = counts._replace(
                failed=self.incidents.failed,
                failures=self.incidents.failures,
                notes=(
                    *notes.differing_replay(self.incidents.differing),
                    *notes.lost_draws(live.lost),
                    *notes.silent_chains(live.silent, live.longest_silent, self.verdict.reason is not None),
                ),
            )
        return decide(self.run.spec, self.verdict, counts)

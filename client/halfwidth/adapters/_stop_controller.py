"""Judges an adapter's draws in this process, and says which of them go back to the user.

A library's result has chains of one length, so a stop counts only when it is for chains of one length.
"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, Self, TypeVar

import numpy as np

from halfwidth.adapters.result import Sampled
from halfwidth.backends import mirror
from halfwidth.backends.base import open_backend, spec_from
from halfwidth.convert.former_names import present_fields
from halfwidth.display.phrases import REASONS
from halfwidth.display.progress import progress_bar
from halfwidth.runner.protocol import Draws
from halfwidth.runner.result import SamplerError
from halfwidth.system.failures import sampler_failure
from halfwidth.system.interrupts import uninterrupted
from halfwidth_core.arrays import Array
from halfwidth_core.errors import HalfwidthError, InputError
from halfwidth_core.models.decision import Decision, Reason
from halfwidth_core.models.push import Push, check_push
from halfwidth_core.models.spec import Spec

log = logging.getLogger("halfwidth")

Output = TypeVar("Output")

_NEED_NAMES = ("rule", "targets", "absolute", "controls")
_DEFAULT_CAPACITY = 100_000


class StopController:
    """An adapter calls `begin`, then `offer` inside `sampling` until `stopped`, then `keep` and `result`.

    A block of draws is `(chains, rows, parameters)`, and a step is `spec.ensemble` rows. Where the sampler
    has divergences, `diverging` has a flag for each row of each chain.
    """

    spec: Spec

    def __init__(
        self,
        label: str,
        fields: Mapping[str, Any],
        service: tuple[str | None, str | None, str | None],
        progress: bool | None,
        **own: Any,
    ) -> None:
        """`service` is the URL, the run and the token. `own` has the fields that the sampler fixes."""
        own = {"ensemble": 1, **own}
        for name in ("parameters", *own):
            if name in fields and fields[name] != own.get(name):
                raise InputError("invalid_argument", f"leave out {name}: it comes from the sampler")
        self._fields = {**fields, **own}
        # Mistakes should show before the model is compiled, though the names aren't known until then.
        spec_from(["x"], {name: value for name, value in self._fields.items() if name not in _NEED_NAMES})
        self._label, self._service, self._progress = label, service, progress
        self._stack = ExitStack()
        self._mirror: mirror.Mirror | None = None
        self._ended: Reason | None = None
        self._cause: BaseException | None = None
        self._blamed: int | None = None
        self._has_result = False
        self.rows: list[int] = []
        """What each chain has pushed. It is empty before `begin`."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, *_: object) -> None:
        # A sampler that fails in its warm-up leaves no result, but the service must still hear of it.
        failure = sampler_failure(self._cause or (None if self.stopped else error))
        if failure is not None and not self._has_result:
            self._fail_on_service(failure)
        self._stack.close()

    def capacity(self) -> int:
        """Draws of each chain to make room for, in a library that must be told."""
        rule = self._fields.get("rule") or {}
        budget = self._fields.get("max_draws", dict(rule).get("max_draws"))
        return -(-int(budget) // int(self._fields["chains"])) if budget else _DEFAULT_CAPACITY

    def begin(self, parameters: Sequence[str], former_names: Sequence[str] | None = None) -> None:
        """Start the run. The rule may also call the columns by their `former_names`."""
        fields = self._fields
        if former_names is not None and former_names != parameters:
            fields = present_fields(fields, former_names, parameters)
        spec = spec_from(parameters, fields)
        self._chains = spec.chains
        url, run, token = self._service
        if url is not None or run is not None:
            tracker = open_backend(spec, _names(spec), url, run, token, self._label, patience=mirror.PATIENCE)
            self._mirror = mirror.Mirror(tracker)
            self._stack.callback(self._mirror.close)
        self._show = self._stack.enter_context(progress_bar(self._progress))
        self._start(spec)

    def _start(self, spec: Spec) -> None:
        self.spec, self._judge = spec, open_backend(spec, _names(spec))
        self.rows = [0] * spec.chains
        self._kept = list(range(spec.chains))
        """The sampler's numbers of the chains that are judged."""

    @property
    def decision(self) -> Decision:
        return self._judge.latest()

    @property
    def stopped(self) -> bool:
        """For good. While the chains differ in length, only a hand, the clock or divergences stop them."""
        return self._ended is not None

    def wanted(self) -> int:
        """Steps of each chain until the rule is next checked."""
        spec, decision = self.spec, self.decision
        steps = max(1, -(-((decision.next_check or 0) - decision.received) // (spec.chains * spec.ensemble)))
        # The rule is also checked when the chains leave their burn-in.
        burn_in_left = spec.fixed_burn_in + 1 - self.rows[0] // spec.ensemble
        return min(steps, burn_in_left) if burn_in_left > 0 else steps

    def offer(self, block: Array, diverging: Array | None = None) -> None:
        """The chains' next draws, of which those up to a stop are taken. So timing doesn't move the stop."""
        start = 0
        while not self.stopped:
            part = slice(start, start + self.wanted() * self.spec.ensemble)
            self.take({chain: _part_of(block, diverging, chain, part) for chain in range(len(block))})
            start = part.stop
            if start >= block.shape[1]:
                return

    def take(self, draws: Mapping[int, Array | Draws]) -> None:
        """All of these, as the next draws of some chains."""
        with uninterrupted():
            pushes = {chain: self._checked(chain, given) for chain, given in draws.items()}
            for chain, push in pushes.items():
                self._judge.push(str(chain), **push.fields())
                if self._mirror:
                    self._mirror.push(str(chain), push)
                self.rows[chain] += len(push)
        if self.poll():
            return
        if min(self.rows) == max(self.rows):
            self._ended = self._verdict()
        elif self.decision.reason in ("max_seconds", "max_divergences"):
            self._ended = self.decision.reason
        self._show(self.decision)

    def poll(self) -> bool:
        """`stopped`, after a look for a stop by hand. It is cheap enough for each step of a warm-up."""
        if self._mirror and self._mirror.latest().reason == "manual":
            self._ended = self._ended or "manual"
        return self.stopped

    def _checked(self, chain: int, given: Array | Draws) -> Push:
        draws = given if isinstance(given, Draws) else Draws(given)
        rows = np.asarray(draws.draws)
        try:
            return check_push(self.spec, rows, divergences=draws.divergences)
        except InputError as error:
            if error.code != "non_finite":
                raise
            self.blame(chain)
            row, column = np.argwhere(~np.isfinite(rows))[0]
            raise InputError(
                error.code,
                f"{self.spec.parameters[column]!r} is {rows[row, column]} in draw {self.rows[chain] + row} "
                f'of chain {chain}: fix the model, or pass non_finite="flag" and leave it out of the targets',
            ) from None

    def _verdict(self) -> Reason | None:
        """A stop on the service prompts a check here, and a stop here a look at the service's rule."""
        decision = self._on_all_draws()
        if not self._mirror or not (decision.stop or self._mirror.latest().stop):
            return decision.reason
        if (heard := self._mirror.ask()) is None:
            return decision.reason
        theirs, rule = heard
        if rule != self.spec.rule or not decision.stop:
            self.spec, decision = self.spec.with_rule(rule), self._judge.set_rule(rule)
        if theirs.reason in ("manual", "max_seconds"):
            return decision.reason or theirs.reason
        if theirs.stop and not decision.stop:
            self._mirror.check_again(rule)
        return decision.reason

    def _on_all_draws(self) -> Decision:
        """A stop that came partway through a block is judged again."""
        decision = self.decision
        if decision.stop and (decision.summary is None or decision.summary.draws != decision.draws):
            return self._judge.set_rule(self.spec.rule)
        return decision

    @contextmanager
    def sampling(self) -> Iterator[None]:
        """Holds back Ctrl-C and errors, so that the draws so far reach the user."""
        try:
            yield
        except SystemExit:
            raise
        except BaseException as cause:  # A panic in Rust is no `Exception`.
            self._cause = cause

    def blame(self, chain: int) -> None:
        """Say which chain the coming error is from. Otherwise all the chains are marked as failed."""
        self._blamed = chain

    def keep(self, draws: Sequence[Array], diverging: Sequence[Array] | None = None) -> tuple[list[int], int]:
        """Given all that each chain drew, which chains the user gets, and how many rows of each."""
        lengths = [self._sound_rows(rows) for rows in draws] if self.rows else []
        if self._ended not in (None, "manual") and min(self.rows) == max(self.rows):
            lengths = self.rows
        chains, length = _largest_block(lengths)
        if not length:
            raise self._cause or HalfwidthError("no_draws", "the run was stopped before its warm-up ended")
        if len(chains) < self.spec.chains:
            log.warning("only the chains %s are returned, as the others are much shorter", chains)
        is_cut = len(chains) < self.spec.chains or length < max(self.rows)
        if is_cut:
            rule = self.spec.rule.model_copy(update={"min_chains": self.spec.min_chains})
            self._start(Spec.parse({**self.spec.model_dump(), "chains": len(chains), "rule": rule}))
        for i, chain in enumerate(chains):
            rest = self._checked(i, _part_of(draws, diverging, chain, slice(self.rows[i], length)))
            self._judge.push(str(i), **rest.fields())
            if self._mirror and not is_cut:
                self._mirror.push(str(chain), rest)
            self.rows[i] = length
        self._kept = chains
        return chains, length

    def _sound_rows(self, rows: Array) -> int:
        if self.spec.non_finite == "flag" or (finite := np.isfinite(rows).all(axis=1)).all():
            return len(rows)
        return int(finite.argmin()) // self.spec.ensemble * self.spec.ensemble

    def result(self, output: Output, seed: int | None) -> Sampled[Output]:
        """`output` holds the draws that `keep` chose. If the sampler failed, this raises with the result."""
        interrupted = isinstance(self._cause, KeyboardInterrupt)
        failure = None if interrupted else self._cause
        if failure is not None:
            self._fail_on_service(failure)
            blamed = [i for i, chain in enumerate(self._kept) if chain == self._blamed]
            for i in blamed or range(len(self._kept)):
                self._judge.fail(str(i), failure)
        self._has_result = True
        self._judge.set_rule(self.spec.rule)
        decision, summary = self._judge.finish()
        if decision.reason == "finished" and self._ended != "tolerance_met":
            decision.reason = self._ended or ("manual" if interrupted else "finished")
        decision.summary, decision.warnings = summary, summary.warnings
        self._show(decision)
        if self._mirror:
            self._mirror.finish(decision)
        run = self._mirror.run if self._mirror else None
        result = Sampled(
            output=output, decision=decision, summary=summary, seed=seed, run=run, interrupted=interrupted
        )
        if failure is not None:
            cause = f"{type(failure).__name__}: {failure!s:.300}"
            detail = f"{cause} (this error's `result` has the draws so far)"
            raise SamplerError("sampler_failed", detail, result) from failure
        if decision.reason and decision.reason != "tolerance_met":
            log.warning("returning the draws so far: %s", REASONS[decision.reason])
        return result

    def _fail_on_service(self, failure: BaseException) -> None:
        if self._mirror is None:
            return
        for chain in range(self._chains) if self._blamed is None else [self._blamed]:
            self._mirror.fail(str(chain), failure)


def _part_of(
    draws: Array | Sequence[Array], diverging: Array | Sequence[Array] | None, chain: int, rows: slice
) -> Draws:
    """Some rows of one chain, with those of them that diverged."""
    divergences = None if diverging is None else np.flatnonzero(diverging[chain][rows])
    return Draws(draws[chain][rows], divergences=divergences)


def _names(spec: Spec) -> list[str]:
    return [str(i) for i in range(spec.chains)]


def _largest_block(lengths: Sequence[int]) -> tuple[list[int], int]:
    """The chains and the common length that keep the most draws."""
    length = max(sorted(lengths), key=lambda n: n * sum(other >= n for other in lengths), default=0)
    return [i for i, n in enumerate(lengths) if n >= length], length

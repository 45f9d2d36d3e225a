"""Decides when an adapter's sampler stops, and which of its draws go back to the user.

A library's result has chains of one length, so the rule's stop counts only when the chains are equally long.
The rule is checked in this process, so that the sampler never waits for a service. A service, if there is
one, shows the run, and lets others stop it or replace its rule.
"""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Self, TypeVar

import numpy as np

from halfwidth.adapters._blocks import count_valid_rows, largest_block, rows_of
from halfwidth.adapters._lineage import Lineage
from halfwidth.adapters.result import Sampled
from halfwidth.backends.base import Backend, open_backend, spec_from
from halfwidth.backends.earlier import CANNOT_GO_ON
from halfwidth.backends.local import LocalBackend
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
from halfwidth_core.rules.decision import rule_holds
from halfwidth_core.rules.schedule import steps_until_check

log = logging.getLogger("halfwidth")

Output = TypeVar("Output")

_FIELDS_THAT_NAME_PARAMETERS = ("rule", "targets", "absolute", "controls")
_DEFAULT_CAPACITY = 100_000
"""Draws of each chain. More would let slower chains finish, but PyMC and nutpie reserve memory for all."""


class StopController:
    """The part of `sample` that every adapter shares. An adapter uses it like this:

        with StopController("library", fields, (url, run, token), progress, chains=4) as controller:
            controller.begin(names)
            with controller.sampling():
                while not controller.poll():
                    controller.offer(next_block())
            chains, length = controller.keep(all_draws)
            return controller.result(output_cut_to(chains, length), seed)

    A block has the shape `(chains, rows, parameters)`, and one step is `spec.ensemble` rows. If the sampler
    reports divergences, `diverging` has a flag for each row of each chain.

    With `previous`, the adapter still hands over only its new draws, and joins the two outputs itself. If
    `stopped` is true straight after `begin`, the earlier draws are enough, and it returns `unchanged`.

    Args:
        label: The start of the run's name, if the user gave none.
        fields: The user's fields of the rule and the spec.
        service: The service's URL, the run's name and the token.
        progress: Whether to show a progress bar.
        previous: The result to go on from, if any.
        **fixed_fields: Fields of the spec that the sampler determines: `chains`, and perhaps `ensemble`.

    Attributes:
        rows: How many rows each chain has pushed in this call. It is empty before `begin`.
        lineage: The seeds, the model's identity, and what was saved with `previous`.
    """

    def __init__(
        self,
        label: str,
        fields: Mapping[str, Any],
        service: tuple[str | None, str | None, str | None],
        progress: bool | None,
        previous: Sampled[Any] | None = None,
        **fixed_fields: Any,
    ) -> None:
        fixed_fields.setdefault("ensemble", 1)
        for name in ("parameters", *fixed_fields):
            if name in fields and fields[name] != fixed_fields.get(name):
                raise InputError("invalid_argument", f"leave out {name}: it comes from the sampler")
        self.lineage = Lineage(label, previous, fields)
        self._fields = {**fields, **fixed_fields}
        if self.lineage.checkpoint:
            self._fields = self.lineage.checkpoint.fields_for(self._fields)
        # Mistakes should show before the model is compiled, though the names aren't known until then.
        spec_from(["x"], {k: v for k, v in self._fields.items() if k not in _FIELDS_THAT_NAME_PARAMETERS})
        self._label = label
        self._service = service
        self._progress = progress
        self._stack = ExitStack()
        self._stop_reason: Reason | None = None
        self._error: BaseException | None = None
        self._failed_chain: int | None = None
        self._has_result = False
        self._kept_rows: list[Push] = []
        self.rows: list[int] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, *_: object) -> None:
        # A sampler that fails in its warm-up leaves no result, but the service must still hear of it.
        failure = sampler_failure(self._error or (None if self.stopped else error))
        if failure is not None and self.rows and not self._has_result and not _is_refusal(failure):
            self._mark_failed(self._backend, range(self._backend.local.spec.chains), failure)
        with suppress(KeyboardInterrupt, HalfwidthError):
            self._stack.close()

    @property
    def spec(self) -> Spec:
        """The run's spec, with the rule that is now in force."""
        return self._local.spec

    @property
    def decision(self) -> Decision:
        """The latest decision on the rows so far, whether or not the chains are equally long."""
        return self._local.latest()

    @property
    def stopped(self) -> bool:
        """Whether the sampler should end. Once true, it stays true."""
        return self._stop_reason is not None

    def capacity(self) -> int:
        """Return how many new draws of each chain to make room for, in a library that must be told."""
        rule = dict(self._fields.get("rule") or {})
        max_draws = self._fields.get("max_draws", rule.get("max_draws"))
        if not max_draws:
            return _DEFAULT_CAPACITY
        return max(1, math.ceil(int(max_draws) / int(self._fields["chains"])) - self.lineage.rows)

    def begin(
        self, parameters: Sequence[str] | None = None, former_names: Sequence[str] | None = None
    ) -> None:
        """Start the run. The rule may also call the columns by the `former_names` of an earlier release.

        With `previous`, an adapter that doesn't yet know the names may leave them out, and call this again
        once it does. That call only checks them.
        """
        checkpoint = self.lineage.checkpoint
        if checkpoint:
            parameters = checkpoint.draws.spec.parameters if parameters is None else parameters
            checkpoint.check_parameters(parameters)
            if self.rows:
                return
        assert parameters is not None
        fields = self._fields
        if former_names is not None and former_names != parameters:
            fields = present_fields(fields, former_names, parameters)
        spec = spec_from(parameters, fields)
        earlier = checkpoint.draws if checkpoint else None
        self._backend = open_backend(
            spec, _chain_names(spec), *self._service, self._label, earlier, advisory=True
        )
        self._stack.callback(self._backend.close)
        self._show = self._stack.enter_context(progress_bar(self._progress))
        # `keep` replaces these if it drops draws that were already pushed.
        self._local = self._backend.local
        self._kept_chains = list(range(spec.chains))
        self.rows = [0] * spec.chains
        if checkpoint:
            self._backend.check()
            self._stop_reason = self._local.check().reason

    @contextmanager
    def sampling(self) -> Iterator[None]:
        """Catch Ctrl-C and errors, so that `result` can give the user the draws so far."""
        try:
            yield
        except SystemExit:
            raise
        except BaseException as error:  # A Rust panic isn't an `Exception`.
            self._error = error

    def blame(self, chain: int) -> None:
        """Say which chain the coming error is from. Otherwise all the chains are marked as failed."""
        self._failed_chain = chain

    def poll(self) -> bool:
        """Look for a stop by hand, and return `stopped`. It is cheap enough for each step of a warm-up."""
        if self.rows and self._backend.run and self._backend.latest().reason == "manual":
            self._stop_reason = self._stop_reason or "manual"
        return self.stopped

    def steps_until_check(self) -> int:
        """Return how many more steps each chain must take before the rule is next checked."""
        steps_done = (self.lineage.rows + self.rows[0]) // self.spec.ensemble
        return steps_until_check(self.spec, self.decision, steps_done)

    def offer(self, block: Array, diverging: Array | None = None) -> None:
        """Push the chains' next draws, but only up to a stop. So the size of a block can't move the stop."""
        start = 0
        while not self.stopped:
            rows = slice(start, start + self.steps_until_check() * self.spec.ensemble)
            self.take({chain: rows_of(block, diverging, chain, rows) for chain in range(len(block))})
            start = rows.stop
            if start >= block.shape[1]:
                return

    def take(self, draws: Mapping[int, Array | Draws]) -> None:
        """Push all of `draws`, which has the next rows of some of the chains, by their numbers."""
        with uninterrupted():
            pushes = {chain: self._validate(chain, rows) for chain, rows in draws.items()}
            for chain, push in pushes.items():
                self._backend.push(str(chain), push)
                self.rows[chain] += len(push)
        if self.poll():
            return
        if min(self.rows) == max(self.rows):
            self._stop_reason = self._reason_to_stop()
        elif self.decision.reason in ("max_seconds", "max_divergences"):
            self._stop_reason = self.decision.reason
        self._show(self.decision)

    def keep(self, draws: Sequence[Array], diverging: Sequence[Array] | None = None) -> tuple[list[int], int]:
        """Given all that each chain drew, return which chains the user gets, and how many rows of each.

        With `previous`, both the draws and that count are of this call alone, and the count may be 0.
        """
        if self._error and _is_refusal(self._error):
            raise self._error
        lengths = [count_valid_rows(self.spec, rows) for rows in draws] if self.rows else []
        if self._stop_reason not in (None, "manual") and min(self.rows) == max(self.rows):
            lengths = self.rows
        earlier_rows = self.lineage.rows
        chains, total = largest_block([earlier_rows + length for length in lengths or self.rows])
        if not total:
            raise self._error or HalfwidthError("no_draws", "the run was stopped before its warm-up ended")
        length = total - earlier_rows
        if len(chains) < self.spec.chains:
            log.warning("only the chains %s are returned, as the others are much shorter", chains)

        no_rows = Push(np.empty((0, len(self.spec.parameters))))
        for chain in chains:
            new = (
                self._validate(chain, rows_of(draws, diverging, chain, slice(length))) if length else no_rows
            )
            self._kept_rows.append(self.lineage.joined(chain, new))
        backend = self._backend
        pushed = [earlier_rows + rows for rows in self.rows]
        if len(chains) < self.spec.chains or length < max(self.rows):
            # Pushed rows can't be taken back, so the kept ones go into a new local run.
            rule = self.spec.rule.model_copy(update={"min_chains": self.spec.min_chains})
            spec = Spec.parse({**self.spec.model_dump(), "chains": len(chains), "rule": rule})
            backend = self._local = LocalBackend(spec, _chain_names(spec))
            pushed = [0] * spec.chains
        for i, rows in enumerate(self._kept_rows):
            backend.push(str(i), rows[pushed[i] :])
        self.rows = [length] * len(chains)
        self._kept_chains = chains
        self._identity = backend.identity
        return chains, length

    def unchanged(self, seed: int | None) -> Sampled[Any]:
        """End a call with `previous` that has nothing to sample, and return that output once more."""
        if not self._kept_rows:
            self.keep([])
        return self.result(self.lineage.previous.output, seed, self.lineage.state)

    def result(self, output: Output, seed: int | None, state: Any = None) -> Sampled[Output]:
        """End the run. `output` is the library's result, with the draws that `keep` chose.

        `state` is whatever else the adapter needs in order to go on from the result. It must survive
        pickling.

        Raises:
            SamplerError: The sampler failed. The error carries the result.
        """
        interrupted = isinstance(self._error, KeyboardInterrupt)
        failure = None if interrupted else self._error
        if failure is not None:
            self._mark_failed(self._backend, range(self._backend.local.spec.chains), failure)
            self._mark_failed(self._local, self._kept_chains, failure)
        self._has_result = True
        self._local.check()
        decision, summary = self._local.finish()
        if decision.reason == "finished" and self._stop_reason != "tolerance_met":
            decision.reason = self._stop_reason or ("manual" if interrupted else "finished")
        decision.summary = summary
        decision.warnings = summary.warnings
        self._show(decision)
        run = self._backend.run
        if run:
            with suppress(KeyboardInterrupt):
                self._finish_on_service(decision)
        result = Sampled(
            output=output,
            decision=decision,
            summary=summary,
            seed=seed,
            run=run,
            interrupted=interrupted,
            _checkpoint=self.lineage.next_checkpoint(self.spec, self._kept_rows, self._identity, state),
        )
        if failure is not None:
            detail = (
                f"{type(failure).__name__}: {failure!s:.300} (this error's `result` has the draws so far)"
            )
            raise SamplerError("sampler_failed", detail, result) from failure
        if decision.reason and not rule_holds(decision):
            log.warning("returning the draws so far: %s", REASONS[decision.reason])
        return result

    def _validate(self, chain: int, given: Array | Draws) -> Push:
        """Return a chain's next rows as a push. The error for a NaN gives its place in the whole chain."""
        draws = given if isinstance(given, Draws) else Draws(given)
        rows = np.asarray(draws.draws)
        try:
            return check_push(self.spec, rows, divergences=draws.divergences)
        except InputError as error:
            if error.code != "non_finite":
                raise
            self.blame(chain)
            row, column = np.argwhere(~np.isfinite(rows))[0]
            draw = self.lineage.rows + self.rows[chain] + row
            raise InputError(
                error.code,
                f"{self.spec.parameters[column]!r} is {rows[row, column]} in draw {draw} "
                f'of chain {chain}: fix the model, or pass non_finite="flag" and leave it out of the targets',
            ) from None

    def _reason_to_stop(self) -> Reason | None:
        """Decide for chains that are equally long. If either side says to stop, consult the service."""
        decision = self.decision
        if decision.stop and not _covers(decision, decision.draws):
            # The stop came before every chain had pushed its rows.
            decision = self._local.check()
        if not (self._backend.run and (decision.stop or self._backend.latest().stop)):
            return decision.reason
        on_service = self._backend.settle()
        if self._backend.is_away:
            return decision.reason
        if self._backend.rule() != self.spec.rule or not decision.stop:
            decision = self._local.set_rule(self._backend.rule())
        if on_service.reason in ("manual", "max_seconds"):
            return decision.reason or on_service.reason
        if on_service.stop and not decision.stop:
            self._backend.check()
        return decision.reason

    def _finish_on_service(self, decision: Decision) -> None:
        """Leave the service with the same outcome that the user gets."""
        on_service = self._backend.settle()
        if self._backend.is_away:
            return
        if rule_holds(on_service) and not _covers(on_service, decision.draws):
            on_service = self._backend.check()
        if decision.reason == "manual" and not on_service.stop:
            self._backend.stop()
        self._backend.finish()

    def _mark_failed(self, backend: Backend, chains: Sequence[int], failure: BaseException) -> None:
        """Mark the chain at fault, or all of them. `chains` has the sampler's number for each of them."""
        for i, chain in enumerate(chains):
            if chain == self._failed_chain or self._failed_chain not in chains:
                backend.fail(str(i), failure)


def _is_refusal(error: object) -> bool:
    """Whether the error says that `previous` can't be continued, which is no failure of a chain."""
    return isinstance(error, InputError) and error.code == CANNOT_GO_ON


def _covers(decision: Decision, draws: int) -> bool:
    """Whether the check behind a stop saw exactly this many draws."""
    return decision.summary is not None and decision.summary.draws == draws


def _chain_names(spec: Spec) -> list[str]:
    return [str(i) for i in range(spec.chains)]

"""`Lineage`, which links an adapter's call to the result that it goes on from, and to the next call."""

from collections.abc import Mapping, Sequence
from typing import Any

from halfwidth.adapters._setup import SEED_BITS
from halfwidth.backends.earlier import EarlierDraws, RunIdentity
from halfwidth.runner.checkpoint import Checkpoint, checkpoint_of, choose_seeds, refuse_other_model
from halfwidth_core.models.push import Push, join_pushes
from halfwidth_core.models.spec import Spec


class Lineage:
    """Checks that a call may go on from `previous`, and makes the checkpoint of the call's own result.

    Args:
        library: The adapter's library.
        previous: The user's argument, which is `None` in a first call.
        fields: The user's fields of the rule and the spec.

    Attributes:
        checkpoint: That of `previous`, if there is one. Its `state` is what the adapter gave to `result`.
        rows: How many rows each chain had before this call.

    Raises:
        InputError: `previous` isn't a result of this adapter.
    """

    def __init__(self, library: str, previous: Any, fields: Mapping[str, Any]) -> None:
        self.previous = previous
        self.checkpoint = checkpoint_of(previous, library)
        self.rows = self.checkpoint.draws.rows[0] if self.checkpoint else 0
        self._library = library
        self._fields = fields
        self._streams = self.checkpoint.streams if self.checkpoint else ()
        self._model: Mapping[str, str] = {}

    @property
    def state(self) -> Any:
        """What the adapter saved with `previous`, or `None` in a first call. It must not be changed."""
        return self.checkpoint.state if self.checkpoint else None

    def seeds(self, seed: object) -> tuple[int, int]:
        """Return the seed to report, and the one to give the library. They are equal in a first call."""
        reported, self._streams = choose_seeds(seed, self.previous, SEED_BITS)
        return reported, self._streams[-1]

    def identify(self, model: Mapping[str, str]) -> None:
        """Record texts that stand for the model, such as `{"the data": digest(data)}`.

        Raises:
            InputError: One of them differs from that of `previous`, and the call has no fingerprint.
        """
        self._model = model
        if self.checkpoint:
            self.checkpoint.check_model(model, self._fields)

    def refuse(self, part: str) -> None:
        """Raise the error for a changed part of the model, unless the call has a fingerprint."""
        refuse_other_model(part, self._fields)

    def joined(self, chain: int, new_rows: Push) -> Push:
        """Return a chain's earlier rows followed by its new ones."""
        if self.checkpoint is None or self.checkpoint.draws.pushes is None:
            return new_rows
        return join_pushes([self.checkpoint.draws.pushes[chain], new_rows])

    def next_checkpoint(
        self, spec: Spec, pushes: Sequence[Push], run: RunIdentity | None, state: Any
    ) -> Checkpoint:
        """Return the checkpoint of a result that has these rows, old and new."""
        draws = EarlierDraws(spec=spec, rows=[len(push) for push in pushes], pushes=list(pushes), run=run)
        return Checkpoint(
            source=self._library, draws=draws, streams=self._streams, model=self._model, state=state
        )

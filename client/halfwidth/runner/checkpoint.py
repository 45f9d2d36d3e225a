"""`Checkpoint`, which a result carries so that a later call can go on from it with `previous=`."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from halfwidth.backends.earlier import EarlierDraws, cannot_go_on
from halfwidth.backends.local import LocalBackend
from halfwidth.validation import seed_from

_INHERITED_FIELDS = ("burn_in", "non_finite", "controls", "fingerprint")


class _Default(int):
    """A default number that can be told, by `is`, from the same number given by the user."""


DEFAULT_CHAINS = _Default(4)
"""The default of `chains`, which gives way to the number that `previous` has."""


@dataclass(frozen=True, kw_only=True)
class Checkpoint:
    """All that is needed to go on from a result. Going on never changes it."""

    source: str
    """What made the result: `run_until`, or an adapter's library."""
    draws: EarlierDraws
    """Every row so far, and the run that has them."""
    streams: tuple[int, ...]
    """The seed that the sampler got in each call so far."""
    model: Mapping[str, str]
    """Texts that stand for parts of the model and its data, by what an error should call each part."""
    state: Any = None
    """What an adapter needs in order to go on, such as the last positions and the tuning."""
    digests: list[str] = field(init=False)
    """A hash of each chain's rows. The user's arrays may be views of them."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "digests", self._current_digests())

    def fields_for(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """Return a call's fields, with those of the spec that it leaves out. The rule is not inherited.

        Raises:
            InputError: The call has other chains, other walkers or another fingerprint.
        """
        spec = self.draws.spec
        for name, noun in (("chains", "chains"), ("ensemble", "walkers")):
            before = getattr(spec, name)
            if fields.get(name, before) != before:
                raise cannot_go_on(f"it has {before} {noun}, and this call has {fields[name]!r:.40}")
        if spec.fingerprint and fields.get("fingerprint", spec.fingerprint) != spec.fingerprint:
            raise cannot_go_on("it has another fingerprint, so its draws are of another model or other data")
        inherited = spec.model_dump(include=set(_INHERITED_FIELDS))
        return {**inherited, **fields}

    def check_parameters(self, names: Sequence[str], advice: str = "pass the same model") -> None:
        """Raise `InputError` unless these are the result's columns, in its order."""
        before = self.draws.spec.parameters
        if list(names) == before:
            return
        if missing := set(before) - set(names):
            cause = f"it has the parameter {min(missing)!r}, which this call lacks"
        elif added := set(names) - set(before):
            cause = f"it lacks this call's parameter {min(added)!r}"
        else:
            cause = "it has its parameters in another order"
        raise cannot_go_on(f"{cause}: {advice}")

    def check_model(self, model: Mapping[str, str], fields: Mapping[str, Any]) -> None:
        """Raise `InputError` if a part of the model has changed, unless `fields` has a fingerprint."""
        for part, text in model.items():
            if self.model.get(part, text) != text:
                refuse_other_model(part, fields)

    def rebuild_run(self) -> LocalBackend:
        """Return a new run in this process that has exactly the result's draws, and its rule."""
        backend = LocalBackend(self.draws.spec, [])
        backend.start_from(self.draws)
        return backend

    def _current_digests(self) -> list[str]:
        return [push.digest() for push in self.draws.pushes or ()]


def checkpoint_of(previous: object, source: str) -> Checkpoint | None:
    """Return the checkpoint of a call's `previous` argument, or `None` if there is no such argument.

    Raises:
        InputError: It isn't a result that `source` can go on from.
    """
    if previous is None:
        return None
    if not hasattr(previous, "_checkpoint"):
        kind = type(previous).__name__
        raise cannot_go_on(f"pass the whole result that halfwidth returned, not a {kind}")
    checkpoint: Checkpoint | None = previous._checkpoint
    if checkpoint is None:
        raise cannot_go_on("it doesn't record where its chains ended, as results of older versions don't")
    if checkpoint.source != source:
        raise cannot_go_on(f"it was sampled by {checkpoint.source}, not by {source}")
    if checkpoint.digests != checkpoint._current_digests():
        raise cannot_go_on("its draws were changed in place after it was returned")
    return checkpoint


def chain_count(chains: int | None, previous: object) -> int:
    """Return the `chains` argument. Its default is the number that `previous` has, or else 4."""
    if chains is not None and chains is not DEFAULT_CHAINS:
        return chains
    checkpoint: Checkpoint | None = getattr(previous, "_checkpoint", None)
    return checkpoint.draws.spec.chains if checkpoint else int(DEFAULT_CHAINS)


def refuse_other_model(part: str, fields: Mapping[str, Any]) -> None:
    """Raise the error for a changed part of the model, unless a fingerprint in `fields` vouches for it."""
    if fields.get("fingerprint") is None:
        raise cannot_go_on(
            f"{part} has changed, so the old draws may be of another posterior. Start afresh, or, if the "
            "posterior is the same, say so by passing fingerprint="
        )


def choose_seeds(seed: object, previous: Any, bits: int) -> tuple[int, tuple[int, ...]]:
    """Return the seed to report, and the seed that the sampler gets in each call, this one last.

    A first call's sampler gets the seed itself. A later call's gets a hash of the seed and the number of
    calls, which differs from every earlier one. So no random stream is repeated, however far each chain got.

    Args:
        seed: The user's. By default it is that of `previous`, or else a new one.
        previous: The result to go on from, if any. It has passed `checkpoint_of`.
        bits: How many bits a seed that is made here may have.
    """
    if previous is None:
        first = seed_from(seed, bits)
        return first, (first,)
    reported = seed_from(previous.seed if seed is None else seed, bits)
    used: tuple[int, ...] = previous._checkpoint.streams
    candidates = (_hash_to_seed(f"{reported} {len(used)} {attempt}", bits) for attempt in count())
    fresh = next(candidate for candidate in candidates if candidate not in used)
    return reported, (*used, fresh)


def _hash_to_seed(text: str, bits: int) -> int:
    return int.from_bytes(hashlib.sha256(text.encode()).digest()) % (1 << bits)

"""Checks the spec with which a caller opens an existing run, and explains any conflict."""

from halfwidth_core.errors import InputError
from halfwidth_core.models.spec import Spec

_SHOWN_CHARACTERS = 40


def check_opening(name: str, given: Spec, first: Spec, present: Spec) -> None:
    """Raise `InputError` unless `given` is the run's spec, with its first rule or with its present one.

    Args:
        name: The run's name.
        given: The spec that the caller sent.
        first: The spec that the run was created with.
        present: The same, with the rule that holds now.
    """
    if given.fingerprint != present.fingerprint:
        raise _conflict(name, _fingerprint_conflict(given.fingerprint, present.fingerprint))
    fields = _different_fields(given.model_dump(), present.model_dump())
    if not fields or given.model_dump() == first.model_dump():
        return
    if fields == ["rule"]:
        in_rule = _different_fields(given.rule.model_dump(), present.rule.model_dump())
        raise _conflict(
            name,
            f"differs in rule ({', '.join(in_rule)}): use another name, or replace its rule with this one "
            "(run.set_rule, or PUT /v1/runs/NAME/rule) and open it again",
        )
    raise _conflict(name, f"differs in {' and '.join(fields)}: use another name, or delete it")


def _conflict(name: str, cause: str) -> InputError:
    return InputError("spec_conflict", f"run {name!r} exists, and {cause}")


def _different_fields(ours: dict[str, object], theirs: dict[str, object]) -> list[str]:
    return [field for field in ours if ours[field] != theirs[field]]


def _fingerprint_conflict(given: str | None, stored: str | None) -> str:
    """Explain how two fingerprints differ.

    A missing fingerprint matches only a missing one. Otherwise a changed model could join a run unnoticed.
    """
    start_afresh = "use another name, or delete the run"
    if stored is None:
        return (
            "has no fingerprint, so nothing shows that its draws are of this model: "
            f"{start_afresh}. If the model and data are the same, leave the fingerprint out"
        )
    if given is None:
        return (
            f"has the fingerprint {_abbreviate(stored)}, where this spec has none: "
            "if the model and data are the same, give that fingerprint, or open the run by its name alone. "
            f"If not, {start_afresh}"
        )
    return (
        f"has the fingerprint {_abbreviate(stored)}, not {_abbreviate(given)}, "
        f"so its draws are of another model or other data: {start_afresh}"
    )


def _abbreviate(fingerprint: str) -> str:
    is_cut = len(fingerprint) > _SHOWN_CHARACTERS * 2
    return repr(
        f"{fingerprint[:_SHOWN_CHARACTERS]}…{fingerprint[-_SHOWN_CHARACTERS:]}" if is_cut else fingerprint
    )

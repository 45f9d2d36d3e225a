"""The errors that the core raises."""

from pydantic import ValidationError

# These keep the message short when a long list is wrong throughout.
_MAX_FIELDS = 5
_MAX_REASONS = 100


class HalfwidthError(Exception):
    """The base of every error that halfwidth raises.

    Args:
        code: A stable name for the kind of error, for programs to test. It is kept as an attribute.
        detail: What went wrong and what to do. It is kept as an attribute, and is the error's message.

    Example:
        >>> import halfwidth as hw
        >>> try:
        ...     hw.Monitor(["mu"], rule={"relativ": 0.1})
        ... except hw.HalfwidthError as error:
        ...     print(error.code, "-", error)
        invalid_spec - rule: unknown field 'relativ' (did you mean 'relative'?)
    """

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


class InputError(HalfwidthError, ValueError):
    """A spec, rule, query, push or data file was refused, and nothing changed. It is also a `ValueError`.

    Args:
        code: The kind of error, such as `invalid_rule`, `wrong_width` or `non_finite`.
        detail: What was refused, and how to mend it.

    Example:
        >>> import halfwidth as hw
        >>> try:
        ...     hw.Monitor(["mu", "sigma"]).push([0.1, 1.2, 7.0])
        ... except hw.InputError as error:
        ...     print(error.code)
        wrong_width
    """


class OffsetError(InputError):
    """A push didn't begin where its chain ends, so it wasn't added.

    Args:
        code: `wrong_offset`, or `two_writers` if another writer is pushing to the chain.
        detail: What happened, and how to go on.
        next_offset: How many rows the chain has, which is where its next push must begin.

    Example:
        >>> import halfwidth as hw
        >>> monitor = hw.Monitor(["mu"])
        >>> decision = monitor.push([0.1, 0.2, 0.3], offset=0)
        >>> try:
        ...     monitor.push([0.6], offset=5)
        ... except hw.OffsetError as error:
        ...     print(error.next_offset)
        3
    """

    def __init__(self, code: str, detail: str, next_offset: int) -> None:
        super().__init__(code, detail)
        self.args = (code, detail, next_offset)
        self.next_offset = next_offset


def wrong_offset(chain: str, offset: int, next_offset: int) -> OffsetError:
    """Return the error for a push at `offset` to a chain that has `next_offset` rows."""
    if offset > next_offset:
        cause = f"offset {offset} would leave a gap: send the rows from offset {next_offset} on"
    else:
        cause = (
            f"offset {offset} is used, and this isn't a repeat of a recent push: go on from offset "
            f"{next_offset}, or give this sampler another chain name"
        )
    return OffsetError("wrong_offset", f"chain {chain!r} has {next_offset} rows, so {cause}", next_offset)


def two_writers(chain: str, next_offset: int) -> OffsetError:
    """Return the error for a writer whose chain another writer has taken."""
    return OffsetError(
        "two_writers",
        f"another writer is pushing to chain {chain!r}, so this one's draws aren't counted: "
        "give each sampler its own chain name and its own seed",
        next_offset,
    )


class FormatError(HalfwidthError):
    """Stored bytes can't be read.

    Args:
        code: `damaged_state`, or `unknown_format` if a newer release wrote them.
        detail: What couldn't be read, and what to do.
    """


def describe_validation_error(error: ValidationError) -> str:
    """Turn pydantic's error into one clause for each refused field, led by the field's path."""
    reasons_by_path: dict[str, list[str]] = {}
    for item in error.errors(include_url=False, include_context=False, include_input=False)[:_MAX_REASONS]:
        # Pydantic puts the members of a union, such as `literal['auto']`, into the path.
        path = ".".join(str(part) for part in item["loc"] if "[" not in str(part) and "-" not in str(part))
        reasons_by_path.setdefault(path, []).append(item["msg"].removeprefix("Value error, "))
    clauses = [
        (f"{path}: " if path else "") + ", or ".join(reasons) for path, reasons in reasons_by_path.items()
    ]
    return "; ".join(clauses[:_MAX_FIELDS])

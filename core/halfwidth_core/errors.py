"""The errors that the core raises."""

from pydantic import ValidationError


class HalfwidthError(Exception):
    """The base of every halfwidth error. `code` is stable, and the message says what to do."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


class InputError(HalfwidthError, ValueError):
    """A spec, rule, query, push or data file was refused, and nothing changed."""


class OffsetError(InputError):
    """A push didn't begin where its chain ends, which is at row `next_offset`."""

    def __init__(self, code: str, detail: str, next_offset: int) -> None:
        super().__init__(code, detail)
        self.args = (code, detail, next_offset)
        self.next_offset = next_offset


def wrong_offset(chain: str, offset: int, next_offset: int) -> OffsetError:
    if offset > next_offset:
        cause = f"offset {offset} would leave a gap: send the rows from offset {next_offset} on"
    else:
        cause = (
            f"offset {offset} is used, and this isn't a repeat of a recent push: go on from offset "
            f"{next_offset}, or give this sampler another chain name"
        )
    return OffsetError("wrong_offset", f"chain {chain!r} has {next_offset} rows, so {cause}", next_offset)


def two_writers(chain: str, next_offset: int) -> OffsetError:
    return OffsetError(
        "two_writers",
        f"another writer is pushing to chain {chain!r}, so this one's draws aren't counted: "
        "give each sampler its own chain name and its own seed",
        next_offset,
    )


class FormatError(HalfwidthError):
    """Stored bytes are damaged, or come from a newer release."""


def describe_validation_error(error: ValidationError) -> str:
    """One clause for each refused field, led by the field's path."""
    clauses: dict[str, list[str]] = {}
    for item in error.errors(include_url=False, include_context=False, include_input=False)[:100]:
        # Pydantic puts the members of a union, such as `literal['auto']`, into the path.
        path = ".".join(str(part) for part in item["loc"] if "[" not in str(part) and "-" not in str(part))
        clauses.setdefault(path, []).append(item["msg"].removeprefix("Value error, "))
    return "; ".join(
        (f"{path}: " if path else "") + ", or ".join(reasons) for path, reasons in list(clauses.items())[:5]
    )

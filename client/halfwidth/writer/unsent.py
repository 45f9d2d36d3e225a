"""Saves the rows of a chain that closes during an outage to a file, and sends that file later.

The file has three parts:

1. A line with `MAGIC` and the number of the format.
2. A line with a checksum, a space, and the writer's `Claim` as JSON.
3. A record for each push, and an empty record to mark the end (see `records`).
"""

import logging
import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import xxhash
from pydantic import ValidationError

from halfwidth.system.whole_files import written_whole
from halfwidth.transport import ServiceError, Transport, path_of
from halfwidth.writer.records import END_RECORD, encode_record, read_record
from halfwidth.writer.send_buffer import BUFFER_BYTES
from halfwidth.writer.send_log import Claim
from halfwidth.writer.sender import Sender, same_but_rule
from halfwidth.writer.spool import spool_folder
from halfwidth_core.errors import InputError, two_writers
from halfwidth_core.models.listings import ChainPosition, RunInfo
from halfwidth_core.models.push import Push

log = logging.getLogger("halfwidth")

MAGIC = b"halfwidth draws "
"""The first bytes of a file of unsent draws."""
_FORMAT = b"2"
"""Format 2 added divergences to the records, and the sampler's failure to the claim."""
_READABLE_FORMATS = (b"1", _FORMAT)
_MAX_CLAIM_BYTES = 2**27
"""Room for the spec of a very wide run. The limit keeps a damaged file from filling memory."""


def save(sender: Sender) -> None:
    """Save what an ended sender couldn't deliver, and log how to send it, or that it is lost."""
    claim = sender.claim
    acknowledged = claim.offset
    # Acknowledged rows are saved too, since the service may have lost them when it went down.
    sender.send_log.rewind(0)
    if not sender.has_rows and claim.error is None and claim.differs_at is None:
        log.warning(f"chain {claim.chain!r} couldn't tell the service that it has ended")
        return
    try:
        path = _write_file(claim, sender.drain())
    except OSError as error:
        log.error(
            f"chain {claim.chain!r} closed while the service was away, and its rows from {acknowledged} on "
            f"are LOST, since they couldn't be saved either: {error}"
        )
        return
    command = shlex.join(["halfwidth", "import", str(path), "--url", sender.transport.url])
    log.warning(
        f"chain {claim.chain!r} closed before the service confirmed its rows from {acknowledged} on. "
        f"To send them, resume the chain or run: {command}"
    )


def send_saved_files(transport: Transport, run: RunInfo, chain: str) -> None:
    """Send the files that earlier writers of this chain saved on this machine."""
    for path in sorted(spool_folder().glob(f"{_file_prefix(run.name, run.created_at, chain)}-*.unsent")):
        try:
            send_file(transport, path)
            log.warning(f"chain {chain!r} has sent the draws that were left in {path}")
        except InputError as error:
            log.warning(f"the draws in {path} are left there, and not sent: {error}")


def send_file(transport: Transport, path: Path) -> str:
    """Send the rows of a file that the service lacks, finish their chain, and remove the file.

    Returns:
        The name of the run.

    Raises:
        InputError: The file is damaged, the run was replaced, or another writer has gone on with the chain.
        ServiceError: The service is unreachable.
    """
    with path.open("rb") as file:
        claim = _read_claim(file, path)
        records_start = file.tell()
        # The whole file is read once first, so that a damaged file sends nothing.
        rows = sum(map(len, _read_pushes(file, claim, path)))
        rows_to_skip = _move_claim_to_end(transport, claim, rows)
        sender = Sender(transport, claim, BUFFER_BYTES)
        try:
            file.seek(records_start)
            for push in _read_pushes(file, claim, path):
                if rows_to_skip < len(push):
                    sender.buffer.put(push[rows_to_skip:])
                    sender.wait(None, lambda: _check_outage(sender))
                rows_to_skip = max(0, rows_to_skip - len(push))
            sender.finish()
            sender.wait(None, lambda: _check_outage(sender))
        finally:
            sender.end()
    path.unlink(missing_ok=True)
    return claim.run


def _check_outage(sender: Sender) -> None:
    """Raise if an outage has outlasted the client's `patience`."""
    if (error := sender.outage) and sender.outage_seconds > sender.transport.patience:
        raise ServiceError(error.code, error.detail, error.status)


def _move_claim_to_end(transport: Transport, claim: Claim, rows: int) -> int:
    """Move the claim to where the chain ends now, and return how many of the file's `rows` it has already."""
    run = transport.request(RunInfo, "GET", path_of(claim.run))
    position = transport.request(ChainPosition, "GET", path_of(claim.run, claim.chain))
    # A run that was created again can take the rows, if its spec is the same and the chain is still empty.
    if not same_but_rule(run.spec, claim.spec) or (
        run.created_at != claim.created_at and position.next_offset
    ):
        detail = f"run {claim.run!r} on this service isn't the one that these draws are of"
        raise InputError("run_replaced", detail)
    # This is negative if the service has lost rows from before the file's first.
    rows_ahead = position.next_offset - claim.offset
    max_rows_ahead = rows if position.writer == claim.writer else 0
    if position.writer not in (0, claim.writer, claim.after) or rows_ahead > max_rows_ahead:
        raise two_writers(claim.chain, position.next_offset)
    claim.lost = max(claim.lost + max(0, -rows_ahead), position.lost)
    claim.created_at = run.created_at
    claim.offset = position.next_offset
    return max(0, rows_ahead)


def _file_prefix(run: str, created_at: float, chain: str) -> str:
    """Return how the names of a chain's files begin. It is a hash, since users' names may be any text."""
    return xxhash.xxh3_64_hexdigest(f"{run}\n{created_at:.6f}\n{chain}".encode())


def _write_file(claim: Claim, pushes: Iterable[Push]) -> Path:
    name = f"{_file_prefix(claim.run, claim.created_at, claim.chain)}-{claim.writer:x}.unsent"
    path = spool_folder(create=True) / name
    claim_json = claim.model_dump_json().encode()
    checksum = xxhash.xxh3_64_hexdigest(claim_json).encode()
    with written_whole(path) as file:
        file.write(b"%b%b\n%b %b\n" % (MAGIC, _FORMAT, checksum, claim_json))
        file.writelines(map(encode_record, pushes))
        file.write(END_RECORD)
    return path


def _read_claim(file: IO[bytes], path: Path) -> Claim:
    """Read and check the file's first two lines."""
    first_line = file.readline(len(MAGIC) + 8)
    number = first_line.removeprefix(MAGIC).removesuffix(b"\n")
    if not first_line.startswith(MAGIC) or not number.isdigit():
        raise _damaged(path, "it isn't a file of unsent draws, or was saved again as text")
    if number not in _READABLE_FORMATS:
        detail = f"{path} has format {int(number)}, and this release reads formats 1 and 2: upgrade halfwidth"
        raise InputError("unknown_format", detail)
    checksum, _, claim_json = file.readline(_MAX_CLAIM_BYTES).removesuffix(b"\n").partition(b" ")
    if checksum != xxhash.xxh3_64_hexdigest(claim_json).encode():
        raise _damaged(path, "its head fails its checksum")
    try:
        return Claim.model_validate_json(claim_json)
    except ValidationError:
        raise _damaged(path, "its head makes no sense") from None


def _read_pushes(file: IO[bytes], claim: Claim, path: Path) -> Iterator[Push]:
    """Yield the pushes that follow the claim, and check that the file ends with its end record."""
    try:
        while (push := read_record(file, claim.spec)) is not None:
            yield push
    except ValueError as error:
        raise _damaged(path, error) from None
    if file.read(1):
        raise _damaged(path, "it goes on after its end")


def _damaged(path: Path, cause: object) -> InputError:
    return InputError("invalid_export", f"{path} can't be sent, since {cause}: copy it again, unchanged")

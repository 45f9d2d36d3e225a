"""The file that a writer leaves when it closes in an outage, and its delivery.

It is a line that names the format, a line of JSON with the writer's claim, and then records (see `spool`).
"""

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import xxhash
from pydantic import ValidationError

from halfwidth.system.whole_files import written_whole
from halfwidth.transport import ServiceError, Transport, path_of
from halfwidth.writer.send_log import Claim
from halfwidth.writer.sender import Sender, is_alike
from halfwidth.writer.spool import read_record, record, spool_folder
from halfwidth_core.errors import InputError, two_writers
from halfwidth_core.models.listings import ChainPosition, RunInfo
from halfwidth_core.models.push import Push

log = logging.getLogger("halfwidth")

KIND = b"halfwidth draws "
_FORMAT = b"2"
_READABLE_FORMATS = (b"1", _FORMAT)
"""Format 2 added divergences to the records, and the sampler's failure to the claim."""
_LONGEST_CLAIM = 2**27
_BYTES_KEPT = 2**25


def _stem(run: str, created_at: float, chain: str) -> str:
    """Names are users' text, and stay out of file names."""
    return xxhash.xxh3_64_hexdigest(f"{run}\n{created_at:.6f}\n{chain}".encode())


def leave(claim: Claim, pushes: Iterable[Push]) -> Path:
    (folder := spool_folder()).mkdir(parents=True, exist_ok=True, mode=0o700)
    path = folder / f"{_stem(claim.run, claim.created_at, claim.chain)}-{claim.writer:x}.unsent"
    head = claim.model_dump_json().encode()
    with written_whole(path) as file:
        file.write(b"%b%b\n%b %b\n" % (KIND, _FORMAT, xxhash.xxh3_64_hexdigest(head).encode(), head))
        file.writelines(map(record, pushes))
        file.write(record(None))
    return path


def deliver_left(transport: Transport, run: RunInfo, chain: str) -> None:
    """Send what earlier writers of this chain left on this machine."""
    for path in sorted(spool_folder().glob(f"{_stem(run.name, run.created_at, chain)}-*.unsent")):
        try:
            deliver(transport, path)
            log.warning("chain %r has sent the draws that were left in %s", chain, path)
        except InputError as error:
            log.warning("the draws in %s are left there, and not sent: %s", path, error)


def deliver(transport: Transport, path: Path) -> str:
    """Send the rows that the service lacks, finish the chain, and remove the file. Returns the run's name."""
    with path.open("rb") as file:
        claim, start = _read_claim(file, path), file.tell()
        rows = sum(map(len, _pushes(file, claim, path)))
        skip = _place(transport, claim, rows)
        sender = Sender(transport, claim, _BYTES_KEPT)
        try:
            file.seek(start)
            for push in _pushes(file, claim, path):
                if skip < len(push):
                    sender.backlog.put(push[skip:])
                    _wait(sender, transport.patience)
                skip = max(0, skip - len(push))
            sender.finish()
            _wait(sender, transport.patience)
        finally:
            sender.end()
    path.unlink(missing_ok=True)
    return claim.run


def _wait(sender: Sender, patience: float) -> None:
    while not sender.wait(0.1):
        if sender.failure:
            raise sender.failure
        if (outage := sender.outage) and sender.outage_seconds > patience:
            raise ServiceError(outage[1].code, outage[1].detail, outage[1].status)


def _place(transport: Transport, claim: Claim, rows: int) -> int:
    """Move the claim to where the chain ends now, and return how many of the file's rows the service has."""
    run = transport.parse(RunInfo, transport.send("GET", path_of(claim.run)))
    found = transport.parse(ChainPosition, transport.send("GET", path_of(claim.run, claim.chain)))
    if not is_alike(run.spec, claim.spec) or (run.created_at != claim.created_at and found.next_offset):
        raise InputError(
            "run_replaced", f"run {claim.run!r} on this service isn't the one that these draws are of"
        )
    ahead = found.next_offset - claim.offset
    if found.writer not in (0, claim.writer, claim.after) or ahead > (
        rows if found.writer == claim.writer else 0
    ):
        raise two_writers(claim.chain, found.next_offset)
    claim.lost = max(claim.lost + max(0, -ahead), found.lost)
    claim.created_at, claim.offset = run.created_at, found.next_offset
    return max(0, ahead)


def _damaged(path: Path, cause: object) -> InputError:
    return InputError("invalid_export", f"{path} can't be sent, since {cause}: copy it again, unchanged")


def _read_claim(file: IO[bytes], path: Path) -> Claim:
    line = file.readline(len(KIND) + 8)
    number = line.removeprefix(KIND).removesuffix(b"\n")
    if not line.startswith(KIND) or not number.isdigit():
        raise _damaged(path, "it isn't a file of unsent draws, or was saved again as text")
    if number not in _READABLE_FORMATS:
        raise InputError(
            "unknown_format",
            f"{path} has format {int(number)}, and this release reads formats 1 and 2: upgrade halfwidth",
        )
    checksum, _, head = file.readline(_LONGEST_CLAIM).removesuffix(b"\n").partition(b" ")
    if checksum != xxhash.xxh3_64_hexdigest(head).encode():
        raise _damaged(path, "its head fails its checksum")
    try:
        return Claim.model_validate_json(head)
    except ValidationError:
        raise _damaged(path, "its head makes no sense") from None


def _pushes(file: IO[bytes], claim: Claim, path: Path) -> Iterator[Push]:
    try:
        while (push := read_record(file, claim.spec)) is not None:
            yield push
    except ValueError as error:
        raise _damaged(path, error) from None
    if file.read(1):
        raise _damaged(path, "it goes on after its end")

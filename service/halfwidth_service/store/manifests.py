"""The JSON frames of an exported run. Each says which frames of stored bytes follow it."""

from typing import Annotated, TypeVar

from pydantic import BaseModel, Field, ValidationError

from halfwidth_core.errors import describe_validation_error
from halfwidth_core.rules.check import CheckResult
from halfwidth_service.frames import FrameReader, damaged
from halfwidth_service.store.records import FORMAT_1_RECORD_LENGTH, ChainRecord

_LARGEST = 2**28
_LONGEST_TRAIL = 2**18
_RECORD_LENGTH = len(ChainRecord._fields)

Whole = Annotated[int, Field(ge=0, le=2**53)]
Entry = Annotated[str, Field(pattern=r"^[0-9]{1,16}:[0-9a-f]{1,32}$")]
FieldName = Annotated[str, Field(pattern=r"^[0-9a-z_]{1,20}(:[0-9a-z_]{1,20}){0,2}$")]
Format1Record = Annotated[
    list[Whole], Field(min_length=FORMAT_1_RECORD_LENGTH, max_length=FORMAT_1_RECORD_LENGTH)
]
Record = Annotated[list[Whole], Field(min_length=_RECORD_LENGTH, max_length=_RECORD_LENGTH)]


class RunManifest(BaseModel):
    """A frame for each field of the history follows, and then the chains."""

    name: str
    created: Whole
    first_spec: str
    spec: str
    verdict: CheckResult
    history: list[FieldName]
    chains: Whole
    stopped: Whole = 0
    differing: str | None = None
    """The first chain whose replay differed."""


class ChainManifest(BaseModel):
    """A frame for each field of the state follows, and then one for each piece of the tail."""

    name: str
    record: Format1Record | Record
    weighted: bool
    due: Whole | None
    recent: list[Entry]
    marks: list[Entry]
    state: list[FieldName]
    pieces: Whole
    error: str | None = None
    trail: Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]*$", max_length=_LONGEST_TRAIL)] = ""


Manifest = TypeVar("Manifest", RunManifest, ChainManifest)


async def read_manifest(reader: FrameReader, model: type[Manifest]) -> Manifest:
    try:
        return model.model_validate_json(await reader.next(_LARGEST))
    except ValidationError as error:
        raise damaged(
            f"a part of the file makes no sense ({describe_validation_error(error):.200})"
        ) from None

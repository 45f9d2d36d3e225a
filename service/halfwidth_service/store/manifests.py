"""The JSON frames of an exported run. Each says which frames of stored bytes follow it."""

from typing import Annotated, TypeVar

from pydantic import BaseModel, Field, ValidationError

from halfwidth_core.errors import explain
from halfwidth_core.rules.verdict import Verdict
from halfwidth_service.frames import FrameReader, damaged

_LARGEST = 2**28

Whole = Annotated[int, Field(ge=0, le=2**53)]
Entry = Annotated[str, Field(pattern=r"^[0-9]{1,16}:[0-9a-f]{1,32}$")]
FieldName = Annotated[str, Field(pattern=r"^(lag|[0-9]{1,9}(:(open|[0-9]{1,9}))?)$")]


class RunManifest(BaseModel):
    """A frame for each field of the history follows, and then the chains."""

    name: str
    created: Whole
    first_spec: str
    spec: str
    verdict: Verdict
    history: list[FieldName]
    chains: Whole


class ChainManifest(BaseModel):
    """A frame for each field of the state follows, and then one for each piece of the tail."""

    name: str
    record: Annotated[list[Whole], Field(min_length=9, max_length=9)]
    weighted: bool
    due: Whole | None
    recent: list[Entry]
    marks: list[Entry]
    state: list[FieldName]
    pieces: Whole


Manifest = TypeVar("Manifest", RunManifest, ChainManifest)


async def read_manifest(reader: FrameReader, model: type[Manifest]) -> Manifest:
    try:
        return model.model_validate_json(await reader.next(_LARGEST))
    except ValidationError as error:
        raise damaged(f"a part of the file makes no sense ({explain(error):.200})") from None

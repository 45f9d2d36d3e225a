"""What all models share: how they treat unknown fields, and the kinds of number."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from halfwidth_core.errors import InputError, describe_validation_error
from halfwidth_core.names import suggestion


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


NotAFlag = BeforeValidator(_not_a_flag)
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), NotAFlag]
Level = Annotated[float, Field(gt=0, lt=1), NotAFlag]
Count = Annotated[int, Field(ge=1, le=10**15), NotAFlag]
Whole = Annotated[int, Field(ge=0, le=10**15), NotAFlag]


class Request(BaseModel):
    """A model that refuses unknown fields, and says which one was probably meant."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        for key in data:
            if key not in cls.model_fields:
                hint = suggestion(str(key), cls.model_fields)
                rule = cls.model_fields.get("rule")
                if rule is not None and key in type(rule.default).model_fields:
                    hint = " (it belongs inside 'rule')"
                raise ValueError(f"unknown field {key!r:.60}{hint}")
        return {k: v.tolist() if isinstance(v, np.ndarray | np.generic) else v for k, v in data.items()}

    @classmethod
    def parse(cls, data: object) -> Self:
        """Validate a mapping, or JSON bytes. Raises `InputError`."""
        try:
            return cls.model_validate_json(data) if isinstance(data, bytes) else cls.model_validate(data)
        except ValidationError as error:
            raise InputError(f"invalid_{cls.__name__.lower()}", describe_validation_error(error)) from None


class Report(BaseModel):
    """Unknown fields are ignored, so that a client can read a later service's answers."""

    model_config = ConfigDict(use_attribute_docstrings=True, json_schema_serialization_defaults_required=True)

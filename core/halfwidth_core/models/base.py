"""The base classes of all models, and the kinds of number that their fields take."""

import inspect
import re
import textwrap
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from halfwidth_core.errors import InputError, describe_validation_error
from halfwidth_core.names import suggestion


def _refuse_booleans(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


NotAFlag = BeforeValidator(_refuse_booleans)
"""Python counts `True` as 1, but a user who gives it for a number has made a mistake."""
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), NotAFlag]
Level = Annotated[float, Field(gt=0, lt=1), NotAFlag]
Count = Annotated[int, Field(ge=1, le=10**15), NotAFlag]
Whole = Annotated[int, Field(ge=0, le=10**15), NotAFlag]


def _drop_python_help(schema: dict[str, Any]) -> None:
    """Keep a class's Python example and its list of fields out of its description in OpenAPI."""
    if "description" in schema:
        schema["description"] = re.split(r"\n\n(?:Raises|Example|Attributes):", schema["description"])[0]


class Model(BaseModel):
    """The base of all models. The string under each field is its description, in `help()` and OpenAPI."""

    model_config = ConfigDict(use_attribute_docstrings=True, json_schema_extra=_drop_python_help)

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        """List the fields in the class's docstring, because `help()` shows nothing else of them."""
        super().__pydantic_init_subclass__(**kwargs)
        entries = [
            f"    {name}: " + textwrap.indent(field.description, " " * 8).lstrip()
            for name, field in cls.model_fields.items()
            if field.description
        ]
        if cls.__doc__ and entries:
            cls.__doc__ = "\n".join([inspect.cleandoc(cls.__doc__), "", "Attributes:", *entries])

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Unpickle. Fields that were added since the pickle was written get their defaults."""
        stored = state["__dict__"]
        values = {
            name: stored[name] if name in stored else field.get_default(call_default_factory=True)
            for name, field in type(self).model_fields.items()
        }
        super().__setstate__({**state, "__dict__": values})


class Request(Model):
    """Something that a user sends. It is immutable, and refuses unknown fields with a hint."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, data: Any) -> Any:
        """Refuse unknown fields, and turn NumPy's arrays and scalars into Python's."""
        if not isinstance(data, Mapping):
            return data
        for key in data:
            if key not in cls.model_fields:
                hint = suggestion(str(key), cls.model_fields)
                rule = cls.model_fields.get("rule")
                if rule is not None and key in type(rule.default).model_fields:
                    hint = " (it belongs inside 'rule')"
                raise ValueError(f"unknown field {key!r:.60}{hint}")
        return {
            key: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            for key, value in data.items()
        }

    @classmethod
    def parse(cls, data: object) -> Self:
        """Validate `data`, which is a mapping or JSON bytes, and return the model.

        Raises:
            InputError: A field is missing, unknown or out of range. The message names it.
        """
        try:
            return cls.model_validate_json(data) if isinstance(data, bytes) else cls.model_validate(data)
        except ValidationError as error:
            raise InputError(f"invalid_{cls.__name__.lower()}", describe_validation_error(error)) from None


class Report(Model):
    """Something that halfwidth answers. Unknown fields are ignored, so a client can read a later service."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

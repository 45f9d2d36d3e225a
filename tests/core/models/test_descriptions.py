"""Every model and every field explains itself, in `help()` and in OpenAPI."""

import pkgutil
import pydoc
from importlib import import_module

import pytest

from halfwidth_core import models
from halfwidth_core.models.base import Model

MODULES = [import_module(f"{models.__name__}.{info.name}") for info in pkgutil.iter_modules(models.__path__)]
MODELS = {
    value.__name__: value
    for module in MODULES
    for value in vars(module).values()
    if isinstance(value, type) and issubclass(value, Model) and value.model_fields
}


def test_the_models_are_found():
    assert {"Rule", "Summary", "Decision", "RunInfo", "Trace"} <= set(MODELS)


@pytest.mark.parametrize("name", MODELS)
def test_help_and_the_schema_describe_each_field(name):
    model = MODELS[name]
    schema = model.model_json_schema()
    help_words = " ".join(pydoc.getdoc(model).split())
    assert schema["description"]
    assert ">>>" not in schema["description"]
    assert "Attributes:" not in schema["description"]
    for field_name, field in model.model_fields.items():
        assert field.description, field_name
        assert schema["properties"][field_name]["description"] == field.description
        assert f"{field_name}: {' '.join(field.description.split())}" in help_words

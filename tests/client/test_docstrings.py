"""Everything public explains itself in `help()`, and the examples there are true."""

import doctest
import inspect
import pkgutil
import re
from importlib import import_module

import pytest

import halfwidth
import halfwidth_core
from tests.fixtures.interface import public_members, public_objects

PUBLIC = {name: value for name, value in public_objects().items() if callable(value)}


def modules_with_examples():
    """The adapters' examples need their libraries, so tests/adapters runs those."""
    for package in (halfwidth, halfwidth_core):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            source = found.module_finder.find_spec(found.name).loader.get_source(found.name)
            if ">>> " in source and ".adapters." not in found.name:
                yield found.name


def unexplained_arguments(function, docstring):
    names = inspect.signature(function).parameters
    return [
        name for name in names if name not in ("self", "cls") and not re.search(rf"\b{name}\b", docstring)
    ]


@pytest.mark.parametrize("name", PUBLIC)
def test_it_has_a_docstring_that_names_its_arguments(name):
    value = PUBLIC[name]
    assert value.__doc__
    if not inspect.isclass(value):
        assert unexplained_arguments(value, value.__doc__) == []
        return
    for member, attribute in public_members(value).items():
        docstring = inspect.getdoc(attribute)
        if member == "__init__" and attribute.__module__.startswith("halfwidth"):
            docstring = value.__doc__ + (docstring or "")
        elif member.startswith("_"):
            continue
        assert docstring, member
        if callable(attribute):
            assert unexplained_arguments(attribute, docstring) == [], member


@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_its_examples_run(module, url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(import_module(module), extraglobs={"url": url}, optionflags=doctest.ELLIPSIS)
    assert outcome.attempted
    assert not outcome.failed

"""A program written against the first release finds everything where it was."""

import json
from pathlib import Path

from tests.fixtures import interface

RELEASED = json.loads(Path(interface.__file__).with_name("released_interface.json").read_text())


def test_no_name_argument_flag_or_route_has_gone():
    today = interface.describe()
    assert [name for name in RELEASED if name not in today] == []
    assert [
        (name, fact) for name, facts in RELEASED.items() for fact in facts if fact not in today[name]
    ] == []


def test_no_argument_has_become_required():
    today = interface.describe()
    added = [(name, fact) for name, facts in RELEASED.items() for fact in today[name] if fact not in facts]
    assert [(name, fact) for name, fact in added if fact.endswith(" required")] == []

"""The examples of docs/adapters.md. In each, `rate` has the posterior Gamma(14, 4)."""

import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "adapters.md").read_text(encoding="utf-8")
EXAMPLES = dict(re.findall(r"^## ([^\n]+)\n\n```python\n(.*?)```", PAGE, re.MULTILINE | re.DOTALL))


def test_every_example_is_found():
    assert len(EXAMPLES) == PAGE.count("```python") == 6


@pytest.mark.parametrize("heading", EXAMPLES)
def test_the_example_finds_the_known_mean(heading):
    names = {}
    exec(EXAMPLES[heading], names)
    if "result" in names:
        assert names["result"].decision.reason == "tolerance_met"
    (rate,) = (names.get("summary") or names["result"].summary).parameters
    assert rate.name == "rate"
    assert abs(rate.mean.estimate - 3.5) < 4 * rate.mean.mcse < 0.1

"""Ways to ask a `Monitor` for its decision on given chains."""

import pytest

import halfwidth as hw
from tests.chains import codes, monitored, names

LENGTHS = pytest.mark.parametrize("n", [3000, 60_000])
"""A chain that is kept raw, and one that is folded."""
LOOSE = {"relative": 0.3}


def paced(chains, **spec):
    """The decision after pushing the chains from check to check, until a stop or their end."""
    monitor, at = hw.Monitor(names(chains[0]), chains=len(chains), **spec), 0
    while at < len(chains[0]) and not monitor.decision().stop:
        until = max(at + 1, monitor.decision().next_check // len(chains))
        for i, chain in enumerate(chains):
            monitor.push(chain[at:until], i)
        at = until
    return monitor.decision()


def checked(chains, rule=LOOSE, **spec):
    """The decision at a check of all the draws."""
    decision = monitored(chains, rule=rule, **spec).set_rule(rule)
    assert decision.stop == (not decision.blockers)
    return decision


def blocked(chains, **spec):
    """The codes that block a check of all the draws."""
    return codes(checked(chains, **spec).blockers)

import pickle

import numpy as np
import pytest

import halfwidth as hw
from tests.chains import ar1, figures, mixed, monitored


def test_a_short_chain_equals_summarize():
    chains = [mixed(1), mixed(2, 1234)]
    assert monitored(chains).summary(quantiles=[0.3]) == hw.summarize(chains, quantiles=[0.3])


def test_it_copies_a_row_that_the_sampler_reuses():
    draws, row, monitor = ar1(3, 300, width=2), np.empty(2), hw.Monitor(["a", "b"])
    for row[:] in draws:
        monitor.push(row)
    assert figures(monitor.summary(), "estimate") == pytest.approx(draws.mean(0))


@pytest.mark.parametrize(
    ("push", "cause"),
    [
        ({"draws": [[1, np.inf]]}, "row 0 of the push is infinite in parameter 'b'"),
        ({"draws": [[1, 2], [3]]}, "row 1 has 1 values"),
        ({"draws": [["1", "2"]]}, "not text"),
        ({"draws": [[1j, 2]]}, "real numbers"),
        ({"draws": [[1, 2]], "repeats": [0.5]}, "whole number"),
        ({"draws": [[1, 2]], "regenerations": [1]}, "a row of this push"),
        ({"draws": [[1, 2]], "regenerations": [True]}, "row numbers"),
        ({"draws": [[1, 2]], "log_weights": [0]}, "every push, or with none"),
        ({"draws": [[1, 2]], "offset": 5}, "has 2 rows"),
    ],
)
def test_a_bad_push_names_its_cause_and_changes_nothing(push, cause):
    monitor = hw.Monitor(["a", "b"])
    monitor.push([[0, 1], [2, 3]])
    before = monitor.summary()
    with pytest.raises(hw.InputError, match=cause) as raised:
        monitor.push(**push)
    assert (monitor.summary(), monitor.next_offset()) == (before, 2)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ({"parameters": ["a", "a"]}, "unique"),
        ({"parameters": "ab"}, "list"),
        ({"parameters": ["a"], "relative": 0.1}, "inside 'rule'"),
        ({"parameters": ["a"], "rule": {"relative": float("nan")}}, "relative"),
        ({"parameters": ["a"], "rule": {"quantiles": [95]}}, "less than 1"),
        ({"parameters": ["alpha"], "rule": {"targets": ["alpa"]}}, "did you mean 'alpha'"),
        ({"parameters": ["a"], "rule": {"means": False}}, "no target"),
    ],
)
def test_a_bad_spec_names_its_cause(spec, cause):
    with pytest.raises(hw.InputError, match=cause):
        hw.Monitor(**spec)


def test_every_public_name_loads():
    assert all(getattr(hw, name).__name__ == name for name in hw.__all__)

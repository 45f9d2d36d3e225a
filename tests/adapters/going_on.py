"""What must be true when any adapter goes on from a result."""

import pickle

import numpy as np

from tests.adapters.posterior import assert_describes, assert_mirrored


def assert_goes_on(call, drawn, url, client, tolerances=(0.08, 0.05)):
    """`call(**keywords)` runs the adapter, and `drawn(result)` gives each column's `(chains, draws)`."""
    first = call(relative=0.2, seed=1, url=url)
    before = {name: values.copy() for name, values in drawn(first).items()}
    second = call(previous=pickle.loads(pickle.dumps(first)), relative=tolerances[0], seed=1, url=url)
    assert second.run == first.run
    assert_mirrored(second, client)
    third = call(previous=second, relative=tolerances[1], seed=1)
    same = call(previous=first, relative=0.3)
    assert same.summary.parameters == first.summary.parameters

    counts = [result.summary.draws for result in (first, second, third)]
    assert counts[0] < counts[1] < counts[2], counts
    for result in (first, second, third, same):
        assert result.decision.reason == "tolerance_met"
        assert_describes(result, drawn(result))
    for name, old in before.items():
        middle = drawn(second)[name]
        np.testing.assert_array_equal(drawn(first)[name], old)
        np.testing.assert_array_equal(middle[:, : old.shape[1]], old)
        np.testing.assert_array_equal(drawn(third)[name][:, : middle.shape[1]], middle)
    return first, second, third


def assert_no_stretch_repeats(results, drawn):
    """Chains that share their random numbers come together, so their draws would be correlated."""
    ends = [next(iter(drawn(result).values())).shape[1] for result in results]
    length = min(np.diff([0, *ends]))
    for values in drawn(results[-1]).values():
        if values.std():
            stretches = [np.diff(values[:, start : start + length]).ravel() for start in (0, *ends[:-1])]
            assert np.abs(np.triu(np.corrcoef(stretches), 1)).max() < 0.3

"""What every adapter shares in going on from a result. The sampler here is numpy's."""

import numpy as np
import pytest

import halfwidth as hw
from halfwidth.adapters._stop_controller import StopController
from tests.adapters.posterior import assert_describes, assert_mirrored


def sample(previous=None, url=None, lengths=(500, 500), error=None, label="test", **fields):
    """Draw `lengths` rows of the two chains, push all of them, and then raise `error`, if there is one."""
    with StopController(label, fields, (url, None, None), False, previous, chains=2) as controller:
        seed, stream = controller.lineage.seeds(1)
        controller.begin(["x"])
        if controller.stopped:
            return controller.unchanged(seed)
        rngs = np.random.default_rng(stream).spawn(2)
        draws = [rng.normal(size=(length, 1)) for rng, length in zip(rngs, lengths, strict=True)]
        with controller.sampling():
            controller.take(dict(enumerate(draws)))
            if error:
                raise error
        _, length = controller.keep(draws)
        if not length:
            return controller.unchanged(seed)
        new = np.stack([rows[:length] for rows in draws])
        return controller.result(np.hstack([previous.output, new]) if previous else new, seed)


def assert_whole(result, length):
    assert len(np.unique(result.output)) == 2 * length
    assert_describes(result, {"x": result.output[..., 0]})


def test_a_run_that_has_rows_which_the_result_lacks_is_left_for_a_new_one(url, client):
    first = sample(url=url, lengths=(300, 400), error=KeyboardInterrupt)
    second = sample(first, url)
    third = sample(second, url, lengths=(2000, 2000), relative=0.03)
    assert first.run != second.run == third.run
    assert_whole(third, 2800)
    assert_mirrored(third, client)


def test_a_call_that_ends_before_its_first_draws_returns_the_earlier_ones():
    first = sample()
    interrupted = sample(first, lengths=(0, 20), error=KeyboardInterrupt)
    assert (interrupted.interrupted, interrupted.decision.reason) == (True, "manual")
    assert_whole(interrupted, 500)
    with pytest.raises(hw.SamplerError) as caught:
        sample(interrupted, lengths=(0, 0), error=ZeroDivisionError)
    last = sample(caught.value.result)
    assert_whole(last, 1000)
    assert last.decision.health == "ok"


def test_the_burn_in_is_dropped_once():
    assert sample(sample(burn_in=100)).summary.draws == 2 * 900


def test_another_adapters_result_is_refused():
    with pytest.raises(hw.InputError, match="sampled by test, not by other"):
        sample(sample(), label="other")

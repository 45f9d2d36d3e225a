"""What both backends do alike, and the work that a run on a service spares this process."""

from contextlib import closing

import numpy as np
import pytest

from halfwidth.backends.base import open_backend, spec_from
from halfwidth_core.models.push import Push
from halfwidth_core.state import accumulator

DRAWS = np.random.default_rng(1).standard_normal((2000, 1))


@pytest.mark.parametrize("served", [False, True])
def test_a_check_covers_every_draw_and_lifts_a_stop_that_no_longer_holds(served, url):
    spec = spec_from(["x"], {"relative": 0.2, "chains": 2})
    with closing(open_backend(spec, ["0", "1"], url if served else None)) as backend:
        backend.push("0", Push(DRAWS[:1000]))
        backend.push("1", Push(DRAWS[1000:]))
        assert backend.settle().reason == "tolerance_met"
        backend.push("0", Push(DRAWS[:10]))
        assert backend.settle().summary.draws == 2000
        assert backend.check().summary.draws == 2010
        backend.push("1", Push(DRAWS + 5))
        assert backend.settle().stop
        assert not backend.check().stop


def test_draws_that_the_caller_keeps_are_folded_only_by_the_service(url, monkeypatch):
    monkeypatch.setattr(accumulator, "_VALUES_BEFORE_FOLDING", 1)
    monkeypatch.setattr(accumulator, "fold", lambda *_: pytest.fail("the draws were folded in this process"))
    draws = np.random.default_rng(2).standard_normal((50_000, 1))
    with closing(open_backend(spec_from(["x"], {}), ["0"], url, keeps_draws=True)) as backend:
        backend.push("0", Push(draws))
        _, summary = backend.finish()
    assert summary.parameters[0].mean.estimate == pytest.approx(draws.mean())

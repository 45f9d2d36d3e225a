"""Each chain's latest raw draws, against the draws that were pushed."""

import numpy as np
import pytest

from halfwidth_core.analysis.snapshot import Snapshot
from halfwidth_core.models.push import check_push
from halfwidth_core.models.spec import Spec
from halfwidth_core.state.accumulator import Accumulator
from tests.chains import ar1


def latest(draws, columns, cuts=(), fields=None, **spec):
    """The latest draws of one chain in this process, which is folded at each cut."""
    spec = Spec(parameters=[f"p{i}" for i in range(draws.shape[1])], **spec)
    push = check_push(spec, draws, **fields or {})
    accumulator = Accumulator(spec)
    for start, end in zip([0, *cuts], [*cuts, len(draws)], strict=True):
        accumulator.append("0", push[start:end])
        snapshot = Snapshot.of(accumulator, spec)
    return snapshot.latest_draws(columns)


# A chain is first folded at 8,192 draws past its burn-in, and then at every 128.
@pytest.mark.parametrize("count", [150, 5000, 8292, 8293, 8420, 8700])
def test_they_are_the_last_draws_before_at_and_after_a_fold(client, http, name, tmp_path, count):
    draws = ar1(1, count, width=3)
    diverged = np.arange(3, count, 50)
    run = client.run(name, ["a", "b", "c"], burn_in=100, rule={"relative": 1e-4})
    with run.chain() as writer:
        writer.push(draws, divergences=diverged)
    found = run.latest_draws(["c", "a"])
    (chain,) = found.chains
    first = max(100, count - 256)
    assert (found.parameters, chain.burn_in) == (["a", "c"], 100)
    assert chain.iterations == list(range(first + 1, count + 1))
    assert chain.values == draws[first:, [0, 2]].T.tolist()
    assert chain.divergences == (diverged[diverged >= first] - first).tolist()

    cuts = [cut for cut in (120, 8292, 8420, 8548) if cut < count]
    local = latest(draws, [0, 2], cuts, {"divergences": diverged}, burn_in=100)
    assert local.chains == found.chains
    run.export(tmp_path / "run.halfwidth")
    assert client.import_file(tmp_path / "run.halfwidth", f"{name}-copy").latest_draws(["a", "c"]) == found


def test_an_ensemble_shows_whole_steps():
    draws = ar1(2, 10 * 512 + 7, width=2)
    (chain,) = latest(draws, [1], ensemble=10).chains
    assert chain.values == [draws[4870:5120, 1].tolist()]
    assert chain.iterations == np.repeat(np.arange(488, 513), 10).tolist()


def test_a_wide_run_shows_fewer():
    draws = np.random.default_rng(3).normal(size=(100, 1000))
    assert latest(draws, [999]).chains[0].values == [draws[-32:, 999].tolist()]


def test_repeats_weights_and_values_that_are_not_finite():
    fields = {"repeats": [1, 3, 1], "log_weights": [-np.inf, 0.5, 1], "divergences": [1]}
    (chain,) = latest(np.array([[1], [2], [np.nan]]), [0], fields=fields, non_finite="flag").chains
    assert chain.values == [[1, 2, 2, 2, None]]
    assert (chain.divergences, chain.log_weights) == ([1], [None, 0.5, 0.5, 0.5, 1])


def test_a_run_in_its_burn_in_has_none_and_a_wrong_name_is_explained(client, http, name):
    run = client.run(name, ["mu"], burn_in=100)
    with run.chain() as writer:
        writer.push(ar1(4, 100))
    assert run.latest_draws().chains == []
    assert "did you mean 'mu'" in http.get(f"/v1/runs/{name}/draws?parameters=mu1").json()["detail"]

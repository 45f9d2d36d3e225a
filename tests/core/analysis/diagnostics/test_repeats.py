"""A stretch that is sent twice blocks the stop, and chains that repeat themselves by nature don't."""

import numpy as np
import pytest

import halfwidth as hw
from halfwidth_core.state.anchors import Anchors, extend_anchors, raw_anchors
from tests.chains import ar1, codes, cuts, monitored, stored_summary


def held(seed, draws, acceptance, walkers=1):
    """The draws as a Metropolis sampler gives them: each walker mostly stays where it was."""
    steps = draws.reshape(-1, walkers, draws.shape[1])
    accepted = np.random.default_rng(seed).random(steps.shape[:2]) < acceptance
    source = np.maximum.accumulate(accepted * np.arange(len(steps))[:, None])
    return steps[source, np.arange(walkers)].reshape(draws.shape)


STRETCHES = {
    "long": (ar1(0, 8000, width=2), 5, 1),
    "raw": (ar1(1, 1500), 2, 1),
    "short": (ar1(2, 50), 300, 1),
    "odd": (ar1(3, 33_333), 3, 1),
    "metropolis": (held(4, ar1(4, 8000), 0.05), 5, 1),
    "rounded": (ar1(5, 8000).round(2), 5, 1),
    "constant column": (np.column_stack([np.ones(3000), ar1(6, 3000)]), 5, 1),
    "ensemble": (held(7, ar1(7, 8000, width=2), 0.3, 500), 5, 500),
}


@pytest.mark.parametrize("kind", STRETCHES)
def test_a_stretch_that_is_sent_again_is_found(kind):
    stretch, times, ensemble = STRETCHES[kind]
    draws = np.tile(stretch, (times, 1))
    summary = monitored([draws], ensemble=ensemble).summary()
    (note,) = [note for note in summary.warnings if note.code == "repeated_draws"]
    share = int(note.message.split()[1].rstrip("%")) / 100
    assert share == pytest.approx(1 - 1 / times, abs=0.03)
    assert note in hw.summarize(draws, ensemble=ensemble).warnings
    assert note in stored_summary(draws, ensemble=ensemble).warnings


def test_five_runs_of_one_script_do_not_meet_the_rule():
    draws = ar1(0, 8000)
    monitor = hw.Monitor(["x"], burn_in=100)
    for run in range(5):
        for rows in cuts(run, len(draws), 9):
            decision = monitor.push(draws[rows])
    assert not decision.stop
    assert "repeated_draws" in codes(decision.blockers)
    assert decision.health == "doubtful"


@pytest.mark.parametrize(("repeated", "found"), [(4000, True), (150, False)])
def test_a_partial_repeat_counts_if_it_is_long_enough_to_matter(repeated, found):
    draws = ar1(0, 30_000)
    draws[20_001 : 20_001 + repeated] = draws[5000 : 5000 + repeated]
    assert ("repeated_draws" in codes(monitored([draws]).summary().warnings)) == found


def test_a_repeat_within_burn_in_is_harmless():
    draws = np.vstack([np.tile(ar1(0, 1000) + 30, (2, 1)), ar1(1, 10_000)])
    for burn_in in (1000, "auto"):
        assert "repeated_draws" not in codes(monitored([draws], burn_in=burn_in).summary().warnings)


def honest_chains(n=40_000):
    rng = np.random.default_rng(0)
    direction = (-1) ** (rng.random(n) < 0.002).cumsum()
    time = np.arange(n)
    yield "metropolis", held(1, ar1(1, n), 0.02), 1
    yield "binary", rng.random(n) < 0.5, 1
    yield "rare", rng.random((n, 3)) < 0.005, 1
    yield "alternating", (rng.random(n) < 0.99).cumsum() % 2, 1
    yield "counts", rng.poisson(3, n), 1
    yield "lifted walk", direction.cumsum() % 300, 1
    yield "lifted walk on a grid", (direction.cumsum() % 300 - 150) * 0.1, 1
    yield "age", time - np.maximum.accumulate(time * (rng.random(n) < 0.01)), 1
    yield "constant", np.ones(n), 1
    yield "resampled", rng.choice(rng.standard_normal(200), n), 1
    yield "ensemble", held(2, ar1(2, n), 0.01, 500), 500


@pytest.mark.parametrize(
    ("draws", "ensemble"), [pytest.param(*rest, id=name) for name, *rest in honest_chains()]
)
def test_a_chain_that_repeats_rows_by_nature_is_not_taken_for_it(draws, ensemble):
    summary = monitored([draws.reshape(len(draws), -1)], ensemble=ensemble).summary()
    assert "repeated_draws" not in codes(summary.warnings)


@pytest.mark.parametrize("ensemble", [1, 10])
@pytest.mark.parametrize("decimals", [0, 8])
def test_the_kernel_gives_the_formulas_anchors_however_the_draws_are_cut(ensemble, decimals):
    draws = np.tile(held(0, ar1(0, 6000, width=3).round(decimals), 0.4, ensemble), (2, 1))
    anchors = Anchors.empty(ensemble)
    for steps in cuts(1, len(draws) // ensemble, 40):
        first = steps.start * ensemble
        anchors = extend_anchors(anchors, first, draws[first : steps.stop * ensemble])
    assert anchors.table.tolist() == raw_anchors(draws, ensemble).tolist()
    assert anchors.table["count"].max() == 2

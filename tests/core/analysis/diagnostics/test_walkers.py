"""An ensemble's walkers: the record of each, and the warnings about those that are frozen or apart."""

from itertools import islice

import numpy as np
import pytest

import halfwidth as hw
from benchmarks.ensembles import FAULTY, HEALTHY
from benchmarks.walkers import WALKER_CODES, run
from halfwidth_core.models.spec import Spec
from halfwidth_core.state import codec
from halfwidth_core.state.chain import Chain, ChainState, fold
from halfwidth_core.state.layout import Layout
from halfwidth_core.state.rows import Rows
from tests.chains import ar1, codes, cuts, figures, monitored, stored_summary


def ensemble(steps, walkers=32, width=2, seed=0, rho=0.9):
    """`(steps, walkers, parameters)`."""
    return ar1(seed, steps, rho, walkers * width).reshape(steps, walkers, width)


def rows(steps):
    return steps.reshape(-1, steps.shape[-1])


def about_walkers(summary):
    return [note for note in summary.warnings if note.code in WALKER_CODES]


def found(steps, **spec):
    """The warnings about walkers, which every way of keeping the draws must agree on."""
    spec["ensemble"] = steps.shape[1]
    notes = about_walkers(hw.summarize(rows(steps), **spec))
    assert about_walkers(monitored([rows(steps)], **spec).summary()) == notes
    assert about_walkers(stored_summary(rows(steps), **spec)) == notes
    return notes


@pytest.mark.parametrize(("walkers", "steps", "length"), [(32, 2500, 128), (3, 9000, 512), (300, 70, 4)])
def test_the_state_holds_each_walkers_means_however_it_was_folded(walkers, steps, length):
    values = ensemble(steps, walkers)
    layout = Layout(Spec(parameters=["x", "y"], ensemble=walkers, burn_in=5))
    whole = fold(layout, Chain("0", ChainState(), Rows(rows(values)))).state
    state = ChainState()
    for cut in cuts(0, steps * walkers, 15):
        state = fold(layout, Chain("0", state, Rows(rows(values)[state.folded : cut.stop]))).state
    assert codec.encode_state(state) == codec.encode_state(whole)
    expected = [values[5 + i * length : 5 + (i + 1) * length].mean(0) for i in range((steps - 5) // length)]
    np.testing.assert_allclose(list(state.walkers.closed.values()), expected, atol=1e-12)


@pytest.mark.parametrize("steps", [100, 1000])
@pytest.mark.parametrize("held", [0.0, 20.0])
def test_a_frozen_walker_is_named(steps, held):
    values = ensemble(steps)
    values[steps // 3 :, 3, 1] = held
    (note,) = found(values)
    assert (note.code, note.parameter, note.doubt) == ("stuck_walkers", "x1", "1 stuck walker")
    assert note.message.startswith("walker 3 of chain '0'")


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-250, 0), (1e306, 0), (1e-3, 1e9)])
def test_walkers_in_a_side_mode_are_named_at_any_scale(scale, shift):
    values = ensemble(800)
    values[:, [4, 9, 30], 0] -= 3
    (note,) = found(values * scale + shift)
    assert (note.code, note.parameter, note.doubt) == ("stray_walkers", "x0", "3 stray walkers")
    assert note.message.startswith("walkers 4, 9 and 30 of")


def test_of_two_equal_groups_one_is_named():
    values = ensemble(800)
    values[:, ::2, 0] += 10
    assert [note.doubt for note in found(values)] == ["16 stray walkers"]


def test_a_stray_shows_in_any_watched_parameter_of_a_wide_run():
    values = ensemble(300, walkers=8, width=100, rho=0.5)
    values[:, 2, 90] += 4
    assert [note.parameter for note in found(values)] == ["x90"]
    assert not about_walkers(monitored([rows(values)], ensemble=8, rule={"targets": ["x1"]}).summary())


def test_a_stray_that_has_joined_counts_until_burn_in_or_more_draws_remove_its_bias():
    values = ensemble(12_000, width=1)
    values[:100, 7] += 15
    (note,) = found(values[:800])
    assert "walker 7 " in note.message
    assert "burn-in" in note.message
    assert not found(values[:800], burn_in=100)
    assert not found(values)


def test_the_automatic_burn_in_is_honoured():
    values = ensemble(1500, width=1)
    values[:200, :8] += 40
    assert found(values)
    assert not found(values, burn_in="auto")


def test_discrete_constant_and_broken_parameters_accuse_no_walker():
    values = ensemble(600, walkers=100, width=5)
    values[..., 0] = values[..., 0] > 2.5
    values[..., 1] = values[..., 1] > 1
    values[..., 2] = 7
    values[..., 3] *= values[..., 3] > 1.5
    values[5, 5, 4] = np.nan
    assert not found(values, non_finite="flag")


@pytest.mark.parametrize("kind", ["sinusoid from a broad start", "16 of 32 apart by 3 sd"])
def test_strays_block_the_stop(kind):
    decision, _ = run(FAULTY[kind], seed=0, most_steps=900)
    assert (decision.reason, decision.health) == ("max_draws", "doubtful")
    assert "stray_walkers" in codes(decision.blockers)


@pytest.mark.parametrize("kind", ["normal, 500 walkers", "exponential, 32 walkers", "lognormal, 32 walkers"])
def test_a_healthy_ensemble_is_left_alone(kind):
    assert not found(np.array(list(islice(HEALTHY[kind].steps(np.random.default_rng(0)), 600))))


def test_the_walkers_give_the_ess_of_a_run_that_is_shorter_than_its_autocorrelation_time():
    steps, walkers, rho = 64, 500, 0.995
    draws = rows(ensemble(steps, walkers, width=10, rho=rho))
    lags = np.abs(np.subtract.outer(range(steps), range(steps)))
    true_mcse = np.sqrt((rho**lags).mean() / walkers)
    for parameter in hw.summarize(draws, ensemble=walkers, quantiles=[0.5]).parameters:
        assert parameter.mean.mcse == pytest.approx(true_mcse, rel=0.12)
        assert parameter.mean.upper - parameter.mean.estimate == pytest.approx(1.96 * true_mcse, rel=0.12)
        assert parameter.quantiles[0].mcse > 0.5 * true_mcse

    rule = {"estimator": "batch_means", "relative": 1}
    decision = monitored([draws], ensemble=walkers, rule=rule).finish()
    assert [note.doubt for note in decision.blockers if note.code == "unmixed_walkers"] == [None]


def test_an_ensemble_that_format_1_folded_goes_on_and_says_what_it_lacks():
    values = ensemble(3000)
    values[:, 5, 0] += 4
    layout = Layout(Spec(parameters=["x0", "x1"], ensemble=32))
    state = fold(layout, Chain("0", ChainState(), Rows(rows(values[:600])))).state
    fields = codec.encode_state(state)
    old = {name: b"\1" + value[1:] for name, value in fields.items() if name == "lag" or name[0].isdigit()}
    early, late = (stored_summary(rows(values[:n]), state.folded, old, ensemble=32) for n in (700, 3000))
    assert "walkers_unknown" in codes(early.warnings)
    assert "walkers_unknown" not in codes(late.warnings)
    assert about_walkers(late)[0].message.startswith("walker 5 of")
    np.testing.assert_allclose(figures(late, "estimate"), values.mean((0, 1)), atol=1e-12)

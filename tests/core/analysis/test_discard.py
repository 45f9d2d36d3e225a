"""The burn-in that can be changed, against the same draws cut by hand."""

import numpy as np
import pytest

import halfwidth as hw
from tests.chains import ar1, assert_same, codes, figures, monitored
from tests.decisions import LENGTHS, LOOSE


def with_row_data(draws, flags, first=0):
    """A `Monitor` with one chain from row `first` on, whose flagged rows regenerate and diverge."""
    monitor = hw.Monitor(["a", "b"], rule={"quantiles": [0.1]})
    rows = np.flatnonzero(flags[first:])
    monitor.push(draws[first:], regenerations=rows, divergences=rows)
    return monitor


@LENGTHS
def test_a_summary_agrees_with_the_draws_cut_by_hand(n):
    draws = ar1(1, n, 0.5, 2)
    draws[: n // 5] += 10
    flags = np.random.default_rng(1).random(n) < 0.02
    monitor = with_row_data(draws, flags)
    decision = monitor.set_rule(quantiles=[0.1], discard=0.3)
    summary = monitor.summary()
    (chain,) = summary.chains
    by_hand = with_row_data(draws, flags, chain.burn_in).summary()

    assert 0.3 * n <= chain.burn_in <= 0.3 * n + n / 64
    assert decision.draws == summary.draws == n - chain.burn_in
    assert chain.divergences == flags[chain.burn_in :].sum()
    assert decision.doubt == f"{chain.divergences} divergences"
    assert_same(summary.tours.model_dump(), by_hand.tours.model_dump())
    assert figures(summary, "estimate") == pytest.approx(draws[chain.burn_in :].mean(0))
    assert [p.sd for p in summary.parameters] == pytest.approx(draws[chain.burn_in :].std(0, ddof=1))
    assert figures(summary, "estimate", 0) == pytest.approx(figures(by_hand, "estimate", 0), abs=0.01)
    assert figures(summary, "mcse") == pytest.approx(figures(by_hand, "mcse"), rel=0.1)
    if n == 3000:
        assert_same(summary.model_dump()["parameters"], by_hand.model_dump()["parameters"])

    assert monitor.set_rule(discard=0).draws == n


def test_it_is_a_fraction_of_each_chain_after_its_burn_in():
    summary = hw.summarize([ar1(2, 150), ar1(3, 1050), ar1(4, 51)], burn_in=50, discard=0.07)
    assert [chain.burn_in for chain in summary.chains] == [57, 120, 50]


@LENGTHS
def test_auto_is_the_automatic_burn_in(n):
    draws = ar1(5, n, 0.3) + 50 * np.exp(-np.arange(n) / (n / 300))[:, None]
    summary = monitored([draws], rule={"discard": "auto"}).summary()
    assert summary.chains[0].burn_in > 0
    assert summary == monitored([draws], burn_in="auto").summary()


@pytest.mark.parametrize("estimator", hw.Rule.model_fields["estimator"].annotation.__args__)
def test_nearly_all_of_a_folded_chain_can_be_dropped(estimator):
    draws = ar1(6, 8200, 0.3)
    rule = {"discard": 0.999, "estimator": estimator, "quantiles": [0.5], "sds": True, "volume": 0.1}
    summary = monitored([draws], flags=[np.arange(8200) % 9 == 0], rule=rule, burn_in="auto").summary()
    assert summary.draws == 2 * 128 + 8
    assert summary.parameters[0].sd == pytest.approx(draws[-summary.draws :].std(ddof=1))


@LENGTHS
@pytest.mark.parametrize(("height", "share", "chains"), [(50, 0.003, 1), (3, 0.05, 4), (20, 0.06, 2)])
def test_following_the_advice_clears_the_transient(n, height, share, chains):
    start = height * np.exp(-np.arange(n)[:, None] / (n * share * np.array([1, 0.3])))
    monitor = monitored([ar1(seed, n, 0.3, 2) + start for seed in range(chains)])
    notes = [note for note in monitor.set_rule(LOOSE).blockers if note.code == "transient"]
    advice = notes[0].advice
    assert all(note.advice == advice for note in notes)
    assert f"`discard` to {advice['discard']}" in notes[0].message

    decision = monitor.set_rule(LOOSE, **advice)
    assert (decision.reason, decision.health) == ("tolerance_met", "ok")
    assert (np.abs(figures(decision.summary, "estimate")) < 3 * figures(decision.summary, "mcse")).all()


@LENGTHS
def test_a_start_that_outlasts_a_large_discard_still_blocks(n):
    draws = ar1(7, n, 0.3)
    draws[: int(0.64 * n)] += 3
    notes = monitored([draws]).set_rule(LOOSE, discard=0.6).blockers
    assert [note.advice for note in notes if note.code == "transient"] == [{"discard": 0.75}]


@pytest.mark.parametrize("steps", [200, 2000])
def test_a_large_discard_hides_no_stray_walker_and_forgets_one_that_joined(steps):
    def notes(stray_until):
        values = ar1(8, steps, 0.5, 32)
        values[:stray_until, 7] += 15
        monitor = hw.Monitor(["x"], ensemble=32, rule={"discard": 0.75})
        monitor.push(values.reshape(-1, 1))
        return codes(monitor.summary().warnings)

    assert "stray_walkers" in notes(steps)
    assert not notes(steps // 10)


def test_the_forecast_and_the_live_count_allow_for_what_will_be_dropped():
    monitor = hw.Monitor(["x"], rule={"ess": 20_000, "discard": 0.5})
    draws = ar1(9, 4100, 0)
    decision = monitor.push(draws[:4000])
    assert decision.received + decision.draws_remaining == pytest.approx(40_000, rel=0.2)
    assert decision.progress == pytest.approx(4000 / (4000 + decision.draws_remaining), rel=0.01)
    assert monitor.push(draws[4000:]).draws == monitor.summary().draws == 2050


@pytest.mark.parametrize("discard", [1, -0.1, True, "half", float("nan")])
def test_a_bad_fraction_is_refused(discard):
    with pytest.raises(hw.InputError, match="discard"):
        hw.summarize(ar1(10, 10), discard=discard)

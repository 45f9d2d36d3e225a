"""Ordinary inputs that must not give a wrong answer in silence, and their healthy look-alikes."""

import numpy as np
import pytest

import halfwidth as hw
from halfwidth_core.analysis.diagnostics.warnings import limit_notes
from halfwidth_core.models.notes import Note
from tests.chains import ar1, codes
from tests.decisions import LOOSE, paced

RAW_AND_FOLDED = pytest.mark.parametrize("n", [3000, 20_000])


def check(chains, rule=LOOSE, **spec):
    """One check of all the draws. No earlier one is due, which keeps these tests quick."""
    names = [f"x{i}" for i in range(chains[0].shape[1])]
    monitor = hw.Monitor(names, rule={"min_draws": 10**9}, **spec)
    for i, chain in enumerate(chains):
        monitor.push(chain, i)
    return monitor.set_rule(rule)


def outcome(chains, **spec):
    """The codes that block, and the health."""
    decision = check(chains, **spec)
    return codes(decision.blockers), decision.health


def decay(n, start, time):
    return start * np.exp(-np.arange(n) / time)[:, None]


def beside_noise(column):
    return np.column_stack([column, ar1(0, len(column), 0)])


def printed(values, form):
    return np.array([float(format(value, form)) for value in values])


@RAW_AND_FOLDED
def test_starts_that_are_too_small_to_see_alone_add_up(n):
    start = decay(n, 1, 0.8 * np.sqrt(n))
    chains = [ar1(seed, n, 0.3) + start for seed in range(24)]
    assert outcome(chains[:1]) == (set(), "ok")
    assert outcome(chains) == ({"transient"}, "doubtful")

    summary = check(chains, burn_in="auto").summary
    left = np.mean([start[chain.burn_in :].mean() for chain in summary.chains])
    assert left < summary.parameters[0].mean.mcse / 3
    assert max(chain.burn_in for chain in summary.chains) < n / 4


def test_the_start_of_many_very_short_chains_is_found_and_cut():
    chains = [ar1(seed, 30, 0.3) + decay(30, 3, 0.8) for seed in range(128)]
    assert codes(hw.summarize(chains).warnings) == {"transient"}
    summary = hw.summarize(chains, burn_in="auto")
    assert not summary.warnings
    assert all(3 <= chain.burn_in <= 10 for chain in summary.chains)


def test_starts_on_both_sides_matter_only_to_the_spread():
    chains = [ar1(seed, 1000, 0.5) + decay(1000, (-1) ** seed * 5, 10) for seed in range(16)]
    assert outcome(chains) == (set(), "ok")
    for rule in ({**LOOSE, "quantiles": [0.95]}, {**LOOSE, "sds": True}):
        assert outcome(chains, rule=rule) == ({"transient"}, "doubtful")
        assert outcome(chains, rule=rule, burn_in="auto") == (set(), "ok")


def test_auto_burn_in_holds_the_stop_until_it_can_cut_a_slow_tail():
    start = decay(30_000, 10, 1000)
    chains = [ar1(seed, 30_000, 0.5) + start for seed in range(4)]
    early = check([chain[:10_000] for chain in chains], burn_in="auto")
    assert codes(early.blockers) == {"transient"}
    assert "run longer" in early.blockers[0].message

    summary = check(chains, burn_in="auto").summary
    left = np.mean([start[chain.burn_in :].mean() for chain in summary.chains])
    assert left < summary.parameters[0].mean.mcse / 2


def test_auto_burn_in_does_not_cut_a_rare_event():
    event = np.zeros(4000)
    event[700:710] = 1
    summary = hw.summarize(beside_noise(event), burn_in="auto")
    assert summary.parameters[0].mean.estimate == pytest.approx(10 / 4000)


@RAW_AND_FOLDED
@pytest.mark.parametrize("first", [1, 20])
def test_a_chain_that_moved_once_is_stuck(n, first):
    column = np.r_[np.full(first, 0.731), np.full(n + 5, 1.294)]
    for chain in (column[:, None], beside_noise(column)):
        blockers, health = outcome([chain])
        assert "stuck_chain" in blockers
        assert health == "doubtful"


def test_one_excursion_blocks_whatever_the_estimator():
    chain = np.r_[np.ones(700), 1e-4, np.ones(2000)][:, None]
    blockers, health = outcome([chain], rule={**LOOSE, "estimator": "batch_means"})
    assert blockers >= {"constant", "few_visits"}
    assert health == "doubtful"


@RAW_AND_FOLDED
@pytest.mark.parametrize("rest", [0, 1])
def test_a_rare_event_needs_twenty_visits(n, rest):
    def with_visits(count):
        event = np.zeros(n)
        event[np.linspace(n / 50, n - 50, count).astype(int)] = 1
        return [beside_noise(np.abs(rest - event))]

    few = check(with_visits(10))
    assert (codes(few.blockers), few.health) == ({"few_visits"}, "ok")
    assert few.draws_remaining == pytest.approx(n, 0.01)
    assert outcome(with_visits(21)) == (set(), "ok")
    assert outcome(with_visits(10), rule={**LOOSE, "min_ess": None}) == (set(), "doubtful")


@pytest.mark.parametrize(
    ("value", "rule", "blocks"),
    [
        (0, {}, False),
        (0, {"mcse_fraction": 0.1}, False),
        (0, {"absolute": {"x1": 0.1}}, False),
        (0, {"absolute": {"x0": 1e-5}}, True),
        (0, {"absolute": {"x0": 1e-5}, "means": False, "quantiles": [0.5]}, False),
        (0, {"absolute": 1e-4}, True),
        (0, {"absolute": 0.01}, False),
        (0, {"absolute": 1e-4, "targets": ["x0"]}, True),
        (0, {"absolute": 0.01, "targets": ["x0"]}, False),
        (0, {"magnitude": 0.5}, True),
        (1, {"magnitude": 0.01}, False),
        (1, {"magnitude": 1e-4}, True),
        (2.5, {"absolute": 1e-4}, False),
        (2.5, {"absolute": {"x0": 1e-4}}, True),
    ],
)
def test_a_column_that_never_moved_under_each_criterion(value, rule, blocks):
    chain = np.column_stack([np.full(3000, value), 1 + 1e-4 * ar1(1, 3000, 0)])
    assert outcome([chain], rule=rule) == ({"few_visits"} if blocks else set(), "ok")


def test_an_event_that_never_happens_is_ruled_out_in_the_end():
    chain = np.column_stack([np.zeros(40_000), ar1(2, 40_000, 0)])
    decision = paced([chain], rule={"absolute": {"x0": 0.001}})
    assert (decision.reason, decision.health) == ("tolerance_met", "ok")
    # The exact interval after no event in n trials ends at 1 - 0.025^(1/n).
    assert decision.draws == pytest.approx(np.log(0.025) / np.log(1 - 0.001), 0.25)


@RAW_AND_FOLDED
@pytest.mark.parametrize(("stay", "distance"), [(8, 7), (40, -5)])
def test_a_chain_in_a_new_region_blocks_until_it_is_back(n, stay, distance):
    chains = [ar1(seed, n, 0.5) for seed in range(4)]
    chains[2][-stay:] += distance
    decision = check(chains)
    assert (codes(decision.blockers), decision.doubt) == ({"new_region"}, "chain '2' is in a new region")

    back = [np.vstack([chain, ar1(9, 10, 0.5)]) for chain in chains]
    assert "new_region" not in outcome(back)[0]
    chains[0][n // 2 : n // 2 + 2 * stay] += distance
    assert "new_region" not in outcome(chains)[0]


def test_a_chain_that_went_silent_in_a_new_region_is_let_go():
    silent = ar1(3, 1000, 0.5)
    silent[-10:] += 7
    assert "new_region" in outcome([silent, ar1(4, 1000, 0.5)])[0]
    assert "new_region" not in outcome([silent, ar1(4, 5000, 0.5)])[0]


def diagonal(n, dtype):
    """The diagonal of a correlation matrix, as a sampler computes it."""
    variance = np.exp(ar1(5, n, 0.99)[:, 0]).astype(dtype)
    return (variance / np.sqrt(variance) / np.sqrt(variance)).astype(float)


def residue(n):
    """The sum of a vector that is constrained to sum to 0."""
    draws = ar1(6, n, 0.5, 5)
    return (draws - draws.mean(1, keepdims=True)).sum(1)


@RAW_AND_FOLDED
@pytest.mark.parametrize(
    ("column", "value"),
    [
        (lambda n: diagonal(n, np.float64), 1),
        (lambda n: -3e40 * diagonal(n, np.float64), -3e40),
        (lambda n: diagonal(n, np.float32), 1),
        (lambda n: printed(diagonal(n, np.float32), ".8g"), 1),
        (lambda n: printed(1 + 3e-7 * ar1(5, n, 0)[:, 0], ".6g"), 1),
        (residue, 0),
    ],
)
def test_a_column_that_is_constant_up_to_rounding_is_constant(n, column, value):
    values = column(n)
    assert np.ptp(values) > 0
    decision = check([beside_noise(values)], rule={"relative": 0.3, "volume": 0.3})
    found = decision.summary.parameters[0]
    assert (found.status, found.mean.estimate) == ("constant", pytest.approx(value, 1e-15))
    assert (decision.health, decision.summary.multivariate.rank) == ("ok", 1)


@RAW_AND_FOLDED
@pytest.mark.parametrize(("centre", "sd"), [(1e9, 1e-3), (1, 1e-7), (0, 1e-16), (0, 1e-250)])
def test_narrow_draws_are_real(n, centre, sd):
    summary = check([centre + sd * ar1(7, n, 0)]).summary
    assert summary.parameters[0].sd / sd == pytest.approx(1, 0.05)
    assert not summary.warnings


@RAW_AND_FOLDED
@pytest.mark.parametrize(
    "rounded",
    [
        lambda z: printed(1e6 + z, ".6g"),
        lambda z: printed(-12.3456 + 1e-4 * z, ".6g"),
        lambda z: printed(50 + 0.01 * z, ".2f"),
        lambda z: (3e4 + 0.004 * z).astype(np.float32),
    ],
)
def test_coarse_rounding_makes_the_run_doubtful(n, rounded):
    decision = check([rounded(ar1(8, n, 0)[:, 0])[:, None]])
    assert (decision.stop, codes(decision.warnings), decision.health) == (
        True,
        {"coarse_rounding"},
        "doubtful",
    )


def test_rounding_that_spares_the_mean_casts_doubt_only_on_quantiles():
    chain = printed(ar1(9, 20_000, 0)[:, 0], ".1f")[:, None]
    decision = check([chain])
    assert (codes(decision.warnings), decision.health) == ({"coarse_rounding"}, "ok")
    assert outcome([chain], rule={**LOOSE, "quantiles": [0.5]}) == (set(), "doubtful")


def test_discrete_and_finely_rounded_columns_get_no_warning():
    z = ar1(10, 4000, 0.3)[:, 0]
    counts = np.round(2 * z)
    columns = [
        z > 0,
        counts,
        1890 + counts,
        counts / 2,
        counts / 3,
        10 * counts,
        printed(z, ".6g"),
        z.astype("f4"),
    ]
    assert not hw.summarize(np.column_stack(columns), quantiles=[0.5]).warnings


@pytest.mark.parametrize(
    ("chains", "code"),
    [
        ([ar1(1, 3000, 0), np.zeros((3000, 1))], "stuck_chain"),
        ([ar1(1, 3000, 0), 1 + ar1(2, 3000, 0)], "chains_disagree"),
        ([ar1(1, 3000, 0), 4 * ar1(2, 3000, 0)], "rhat"),
        ([np.arange(3000.0)[:, None]], "rhat"),
        ([ar1(1, 3000, 0)] * 2, "identical_chains"),
        ([np.ones((3000, 1))], "constant"),
        ([np.vstack([ar1(1, 3000, 0), [np.inf]])], "non_finite"),
    ],
)
def test_a_blocker_that_more_draws_may_not_mend_has_a_doubt(chains, code):
    decision = check(chains, non_finite="flag")
    assert code in codes(note for note in decision.blockers if note.doubt)


def test_short_batches_dominant_weights_and_missing_tours_cast_doubt():
    draws = ar1(11, 3000, 0.95)
    logs = np.zeros(3000)
    logs[5] = 10
    for code, options in [
        ("correlated_batches", {"estimator": "batch_means", "batch_size": 5}),
        ("dominant_weights", {"log_weights": logs}),
        ("no_regenerations", {"estimator": "regenerative"}),
    ]:
        assert code in codes(note for note in hw.summarize(draws, **options).warnings if note.doubt)


def test_a_parameter_that_is_not_watched_warns_without_doubt():
    chains = [ar1(seed, 3000, 0, 2) + np.array([0, seed]) for seed in range(2)]
    decision = check(chains, rule={**LOOSE, "targets": ["x0"]})
    assert (decision.stop, codes(decision.warnings), decision.health) == (True, {"chains_disagree"}, "ok")


@pytest.mark.parametrize("n", [1, 5, 30, 200])
def test_a_young_healthy_run_is_not_doubtful(n):
    slow = [np.exp(ar1(seed, n, 0.98, 3)) for seed in range(4)]
    rejecting = [np.ones((min(n, 30), 1))]
    for chains in (slow, rejecting):
        decision = check(chains)
        assert (decision.stop, decision.health) == (False, "ok")


def test_a_long_list_of_notes_keeps_its_doubt():
    notes = [Note(code="transient", message="") for _ in range(15)]
    notes[-1].doubt = "a bad start"
    assert [note.doubt for note in limit_notes(notes)] == [None] * 10 + ["a bad start"]

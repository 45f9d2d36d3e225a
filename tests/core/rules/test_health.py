"""Divergences, failed chains and lasting doubts, from a push to the decision."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray

import halfwidth as hw
from halfwidth_core.analysis.snapshot import Snapshot
from halfwidth_core.errors import InputError
from halfwidth_core.models.notes import Note
from halfwidth_core.models.push import check_push, join_pushes
from halfwidth_core.models.query import Query
from halfwidth_core.models.spec import Spec
from halfwidth_core.rules.decision import decide
from halfwidth_core.rules.health import MAX_ERROR_LENGTH
from halfwidth_core.rules.result import CheckResult
from halfwidth_core.state import codec
from halfwidth_core.state.chain import Chain, ChainState, fold
from halfwidth_core.state.counts import Counts
from halfwidth_core.state.layout import Layout
from halfwidth_core.state.rows import Rows
from tests.chains import ar1, codes, cuts

SPEC = Spec(parameters=["x"])


def stopped(**spec):
    monitor = hw.Monitor(["x"], **spec)
    decision = monitor.push(ar1(0, 6000, rho=0))
    assert (decision.reason, decision.health, decision.doubt) == ("tolerance_met", "ok", None)
    return monitor


@pytest.mark.parametrize("burn_in", [0, 700, "auto"])
@pytest.mark.parametrize("n", [5000, 70_000])
def test_divergences_past_burn_in_are_counted_however_the_pushes_are_cut(n, burn_in):
    draws = ar1(1, n, rho=0.5)
    draws[: n // 10] += 30
    flags = np.random.default_rng(1).random(n) < 0.02
    monitor = hw.Monitor(["x"], burn_in=burn_in, rule={"relative": 1e-4})
    for rows in cuts(2, n, 12):
        monitor.push(draws[rows], divergences=np.flatnonzero(flags[rows]))
    decision = monitor.finish()
    exact = hw.summarize(draws, burn_in=burn_in, divergences=np.flatnonzero(flags))
    for chain in (monitor.summary().chains[0], exact.chains[0]):
        assert chain.burn_in >= (n // 10 if burn_in == "auto" else burn_in)
        assert chain.divergences == flags[chain.burn_in :].sum()
    assert decision.doubt.startswith(f"{decision.summary.chains[0].divergences:,} divergences")


def test_a_row_with_repeats_diverged_once_at_its_first_copy():
    monitor = hw.Monitor(["x"], burn_in=3)
    decision = monitor.push([1.0, 2.0, 3.0], repeats=[5, 4, 1], divergences=[0, 1])
    assert decision.doubt == "1 divergence"
    assert monitor.summary().chains[0].divergences == 1


def test_divergences_in_burn_in_leave_the_run_healthy():
    monitor = hw.Monitor(["x"], burn_in=100, rule={"max_divergences": 0})
    decision = monitor.push(ar1(0, 6000, rho=0), divergences=range(100))
    assert (decision.reason, decision.health, decision.warnings) == ("tolerance_met", "ok", [])


def test_what_arrives_after_the_stop_makes_the_next_decision_doubtful():
    monitor = stopped()
    assert monitor.push([0.1, 0.2], divergences=[0, 1]).doubt == "2 divergences"
    decision = monitor.finish(error=MemoryError("out of memory"))
    assert (decision.reason, decision.health) == ("tolerance_met", "doubtful")
    assert decision.doubt == "1 chain failed; 2 divergences"
    assert monitor.summary().chains[0].error == "MemoryError: out of memory"


def test_max_divergences_stops_at_the_push_that_exceeds_it():
    monitor = hw.Monitor(["x"], rule={"max_divergences": 2})
    assert not monitor.push(ar1(0, 10), divergences=[1, 5]).stop
    assert monitor.push([0.3], divergences=[0]).reason == "max_divergences"
    assert monitor.push(ar1(0, 6000, rho=0)).reason == "max_divergences"
    assert monitor.set_rule(relative=0.1, max_divergences=2).reason == "max_divergences"
    assert monitor.set_rule(relative=0.1, max_divergences=3).reason == "tolerance_met"


def test_a_failure_lasts_until_the_chain_gets_new_rows():
    monitor = hw.Monitor(["x"], chains=2)
    monitor.push([1.0, 2.0], offset=0)
    assert monitor.finish(error="").health == "doubtful"
    assert monitor.finish().health == "doubtful"
    assert monitor.push([1.0, 2.0], offset=0).health == "doubtful"
    assert monitor.push([1.5], chain=1).health == "doubtful"
    assert "chain_failed" not in codes(monitor.push([3.0]).warnings)
    assert monitor.summary().chains[0].error is None


def test_errors_are_bounded_in_length_and_number():
    monitor = hw.Monitor(["x"], chains=30)
    for chain in range(25):
        decision = monitor.finish(chain, error="first\x1b[2J" + "-" * 10**5 + "\ud800the cause")
    error = monitor.summary().chains[0].error
    assert len(error) == MAX_ERROR_LENGTH
    assert error.startswith("first [2J")
    assert error.endswith(" the cause")
    assert decision.doubt == "25 chains failed"
    assert len(decision.warnings) == 10
    assert decision.warnings == monitor.summary().warnings


def test_a_keepers_warning_lasts_and_is_replaced_by_its_like():
    monitor = stopped()
    monitor.warn(Note(code="missing_rows", message="3 are missing", doubt="3 missing rows"))
    note = Note(code="missing_rows", message="5 are missing", doubt="5 missing rows")
    assert monitor.warn(note).doubt == "5 missing rows"
    assert monitor.set_rule(relative=0.1).warnings == [note] == monitor.summary().warnings


@pytest.mark.parametrize("bad", [[3], [-1], [0.5], [0, 0, 1], [True, False, False], ["a"]])
def test_bad_divergences_are_refused_by_name(bad):
    with pytest.raises(InputError, match="divergences"):
        check_push(SPEC, [1.0, 2.0, 3.0], divergences=bad)


def test_divergences_change_a_digest_only_when_there_are_some():
    plain = check_push(SPEC, [1.0, 2.0])
    diverged = check_push(SPEC, [1.0, 2.0], divergences=[1])
    assert check_push(SPEC, [1.0, 2.0], divergences=[]).digest() == plain.digest() != diverged.digest()
    assert diverged[:1].digest() == plain[:1].digest()
    assert join_pushes([plain, diverged]).fields()["divergences"].tolist() == [3]


def test_stored_rows_keep_every_kind_of_flag():
    rng = np.random.default_rng(0)
    rows = Rows(ar1(0, 50), rng.random(50) < 0.3, rng.random(50), rng.integers(-1, 2, 50, np.int8))
    for given in (rows, replace(rows, regenerations=None), replace(rows, log_weights=None)):
        found = codec.decode_rows(codec.encode_rows(given), 1)
        for field in ("values", "regenerations", "log_weights", "divergences"):
            np.testing.assert_array_equal(getattr(found, field), getattr(given, field))


@pytest.mark.parametrize(("burn_in", "expected"), [(0, None), (100, 2)])
def test_a_chain_with_draws_of_format_1_has_no_count_but_still_warns(burn_in, expected):
    spec = Spec(parameters=["x"], burn_in=burn_in)
    layout = Layout(spec)
    old = b"\x01\x00" + ar1(0, 100).tobytes()
    new = [codec.encode_rows(rows) for rows in check_push(spec, ar1(1, 9000), divergences=[0, 8999]).pieces()]
    chain = fold(layout, Chain("0", ChainState(), codec.decode_tail([old, *new], 1)))
    state = codec.decode_state(layout, chain.state.folded, codec.encode_state(chain.state), whole=True)
    summary = Snapshot(spec, layout, [replace(chain, state=state)], False).summary(Query())
    assert summary.chains[0].divergences == expected
    assert ("divergences_unknown" in codes(summary.warnings)) == (expected is None)
    assert summary.warnings[0].doubt == "2 divergences"


@pytest.mark.parametrize(("code", "health"), [("chains_disagree", "doubtful"), ("half_width", "ok")])
def test_a_verdict_of_format_1_gets_its_doubts(code, health):
    stored = json.dumps({"reason": "max_draws", "blockers": [{"code": code, "message": "..."}]})
    assert decide(SPEC, CheckResult.model_validate_json(stored), Counts()).health == health


def test_summarize_reads_a_frames_divergences_in_the_order_of_its_draws():
    frame = pd.DataFrame({"chain": [0] * 50 + [1] * 50, "draw": [*range(50)] * 2, "x": ar1(0, 100)[:, 0]})
    frame["divergent__"] = frame.index.isin([2, 30, 31, 55])
    summary = hw.summarize(frame.sample(frac=1, random_state=0), burn_in=10)
    assert [chain.divergences for chain in summary.chains] == [2, 0]


def test_summarize_lines_up_sample_stats_with_a_posterior_that_was_cut():
    coords = {"chain": [0, 1], "draw": range(100)}
    flags = np.zeros((2, 100), bool)
    flags[1, [5, 60, 70]] = True
    posterior = xarray.Dataset({"x": (("chain", "draw"), ar1(0, 100, width=2).T)}, coords)
    stats = xarray.Dataset({"diverging": (("chain", "draw"), flags)}, coords)
    for first, expected in ((0, [0, 3]), (50, [0, 2])):
        groups = {"posterior": posterior.sel(draw=slice(first, None)), "sample_stats": stats}
        summary = hw.summarize(xarray.DataTree.from_dict(groups))
        assert [chain.divergences for chain in summary.chains] == expected
        assert [note.code for note in summary.warnings].count("divergences") == 1

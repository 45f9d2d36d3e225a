"""What every adapter shares: judging, steering from a service, outages. The sampler here is numpy's."""

import sys
import time
from importlib import import_module

import numpy as np
import pytest

import halfwidth as hw
from halfwidth.adapters._stop_controller import StopController
from tests.adapters.posterior import (
    assert_counts_divergences,
    assert_describes,
    assert_mirrored,
    failed_chains,
)
from tests.processes import serving

DRAWS = np.random.default_rng(1).normal(size=(2, 20_000, 1))


def drive(draws=DRAWS, size=100, meanwhile=lambda at: None, url=None, run=None, diverging=None, **fields):
    with StopController("test", fields, (url, run, None), False, chains=len(draws)) as controller:
        controller.begin(["x"])
        at = 0
        with controller.sampling():
            while not controller.stopped and at < draws.shape[1]:
                meanwhile(at)
                at += size
                part = slice(at - size, at)
                controller.offer(draws[:, part], None if diverging is None else diverging[:, part])
        chains, length = controller.keep(list(draws[:, :at]), diverging)
        return controller.result(draws[chains, :length], None)


def check(result):
    assert_describes(result, {"x": result.output[..., 0]})
    (x,) = result.summary.parameters
    return result.decision.reason, x.mean.half_width / x.sd


def test_the_stop_does_not_depend_on_how_the_draws_come():
    results = [drive(size=size) for size in (7, 100, 20_000)]
    assert results[0].summary == results[1].summary == results[2].summary
    assert check(results[0]) == ("tolerance_met", pytest.approx(0.045, abs=0.005))


def test_draws_that_run_out_are_no_stop(caplog):
    result = drive(DRAWS[:, :300])
    assert check(result)[0] == "finished"
    assert "ended before the tolerance" in caplog.text
    assert "Not met: there are 600 draws" in result._repr_html_()


def test_a_stop_partway_through_a_block_is_judged_again():
    with StopController("test", {"relative": 0.2}, (None, None, None), False, chains=2) as controller:
        controller.begin(["x"])
        controller.take({0: DRAWS[0, :2000], 1: DRAWS[1, :1000]})
        assert controller.decision.reason == "tolerance_met"
        assert not controller.stopped
        controller.take({1: DRAWS[1, 1000:2000] + 5})
        assert not controller.stopped
        assert not controller.decision.stop


def test_the_rule_does_not_hold_when_a_chain_is_dropped():
    with StopController("test", {"relative": 0.2}, (None, None, None), False, chains=2) as controller:
        controller.begin(["x"])
        with controller.sampling():
            controller.offer(DRAWS[:, :10])
            raise KeyboardInterrupt
        assert controller.keep([DRAWS[0, :10], DRAWS[1]]) == ([1], 20_000)
        result = controller.result(DRAWS[1:], None)
    assert check(result)[0] == "manual"
    assert [note.code for note in result.decision.blockers] == ["min_chains"]


def test_a_nan_is_an_error_that_carries_the_draws_before_it():
    draws = DRAWS.copy()
    draws[1, 250] = np.nan
    with pytest.raises(hw.SamplerError, match="'x' is nan in draw 250 of chain 1") as caught:
        drive(draws)
    assert caught.value.result.output.shape == (2, 250, 1)
    assert check(caught.value.result)[0] == "finished"


def test_a_budget_of_time():
    result = drive(relative=1e-6, max_seconds=1e-9)
    assert result.decision.reason == "max_seconds"
    assert result.summary.draws == result.output.size == 2


def test_a_rule_tightened_on_the_service_is_followed(url, client, name):
    def tighten(at):
        if at == 100:
            client.run(name).set_rule(relative=0.02)

    result = drive(meanwhile=tighten, url=url, run=name)
    assert check(result) == ("tolerance_met", pytest.approx(0.017, abs=0.003))
    assert_mirrored(result, client)


@pytest.mark.parametrize(
    ("order", "reason"),
    [(hw.Run.stop, "manual"), (lambda run: run.set_rule(relative=0.1), "tolerance_met")],
)
def test_the_service_can_end_the_run(order, reason, url, client, name):
    def steer(at):
        if at == 1000:
            order(client.run(name))
        time.sleep(0.1 * (at >= 1000))

    result = drive(meanwhile=steer, relative=1e-4, url=url, run=name)
    assert check(result)[0] == reason
    assert result.output.shape[1] < 20_000
    assert_mirrored(result, client)


def test_ctrl_c_stops_the_run_on_the_service(url, client, name):
    def interrupt(at):
        if at == 300:
            raise KeyboardInterrupt

    result = drive(meanwhile=interrupt, url=url, run=name)
    assert (check(result)[0], result.summary.draws) == ("manual", 600)
    assert not failed_chains(client.run(name))
    assert_mirrored(result, client)


def test_a_run_that_has_draws_is_not_added_to(url, name):
    drive(url=url, run=name)
    with pytest.raises(hw.InputError, match="rows already"):
        drive(url=url, run=name)


DIVERGING = np.random.default_rng(2).random(DRAWS.shape[:2]) < 0.02


@pytest.mark.parametrize("size", [7, 20_000])
def test_only_the_divergences_of_the_returned_draws_count(size, url, client):
    result = drive(size=size, diverging=DIVERGING, url=url)
    assert result.decision.reason == "tolerance_met"
    assert_counts_divergences(result, DIVERGING[:, : result.output.shape[1]], client)


def test_a_budget_of_divergences(url, client):
    result = drive(size=10, diverging=DIVERGING, max_divergences=5, url=url)
    length = result.output.shape[1]
    assert DIVERGING[:, : length - 10].sum() <= 5 < DIVERGING[:, :length].sum()
    assert check(result)[0] == "max_divergences"
    assert_mirrored(result, client)


@pytest.mark.parametrize("when", [0, 300])
def test_a_failure_marks_the_chains_even_before_any_draw(when, url, client, name):
    def fail(at):
        if at == when:
            raise ZeroDivisionError("the model's own")

    with pytest.raises(hw.SamplerError if when else ZeroDivisionError) as caught:
        drive(meanwhile=fail, url=url, run=name)
    assert failed_chains(client.run(name)) == dict.fromkeys("01", "ZeroDivisionError: the model's own")
    assert not when or caught.value.result.decision.health == "doubtful"


def test_a_nan_marks_its_own_chain_and_the_advice_works(url, client):
    draws = np.concatenate([DRAWS, DRAWS[::-1]], axis=2)
    draws[1, 250, 1] = np.nan

    def sample(**fields):
        with StopController("test", fields, (url, None, None), False, chains=2) as controller:
            controller.begin(["x", "y"])
            with controller.sampling():
                controller.offer(draws)
            return controller.result(controller.keep(list(draws[:, :300])), None)

    with pytest.raises(hw.SamplerError, match='pass non_finite="flag" and leave it out') as caught:
        sample()
    result = caught.value.result
    assert [bool(chain.error) for chain in result.summary.chains] == [False, True]
    assert list(failed_chains(client.run(result.run))) == ["1"]
    assert sample(non_finite="flag", targets=["x"]).decision.reason == "tolerance_met"


def test_a_fingerprint_keeps_another_model_out(url, client, name):
    drive(url=url, run=name, fingerprint="first")
    assert client.run(name).info().spec.fingerprint == "first"
    with pytest.raises(hw.InputError, match="fingerprint"):
        drive(url=url, run=name, fingerprint="second")


def test_an_outage_changes_nothing_in_the_result(impatient, tmp_path, caplog):
    with serving("--data-dir", tmp_path) as (process, url):

        def end_the_service(at):
            if at == 200:
                process.terminate()
                process.wait(60)

        result = drive(meanwhile=end_the_service, url=url)
    assert result.summary == drive().summary
    assert check(result)[0] == "tolerance_met"
    assert "without the service" in caplog.text


def test_a_deleted_run_changes_nothing_in_the_result(impatient, url, client, name):
    def delete(at):
        if at == 200:
            client.run(name).delete()

    assert drive(meanwhile=delete, url=url, run=name).summary == drive().summary


@pytest.mark.parametrize("library", ["pymc", "nutpie", "emcee", "numpyro", "blackjax"])
def test_a_missing_library_names_its_extra(library, monkeypatch):
    sample = import_module(f"halfwidth.adapters.{library}").sample
    for module in [name for name in sys.modules if name.startswith(f"{library}.")]:
        monkeypatch.delitem(sys.modules, module)
    monkeypatch.setattr(sys, "path", [])
    monkeypatch.delitem(sys.modules, library, raising=False)
    arguments = [None] * (1 + (library == "blackjax"))
    with pytest.raises(ModuleNotFoundError, match=rf'pip install "\.\[{library}\]"'):
        sample(*arguments)

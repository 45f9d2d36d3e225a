"""Checking the rule on request."""

from halfwidth_core.analysis.snapshot import Snapshot
from tests.chains import ar1

NEVER = {"relative": 1e-6}


def start_run(http, name, rule):
    run = f"/v1/runs/{name}"
    assert http.put(run, json={"parameters": ["x"], "rule": rule}).status_code == 201
    push(http, run, ar1(1, 2000))
    return run


def push(http, run, draws):
    answer = http.post(f"{run}/chains/0/draws", json={"draws": draws.reshape(-1, 1).tolist()})
    assert answer.status_code == 200


def checked_draws(http, run):
    return http.get(f"{run}/history").json()["checks"][-1]["received"]


def test_a_check_covers_draws_that_the_schedule_would_leave_for_later(http, name):
    run = start_run(http, name, NEVER)
    push(http, run, ar1(2, 10))
    assert checked_draws(http, run) == 2000

    assert not http.post(f"{run}/check").json()["stop"]
    assert checked_draws(http, run) == 2010


def test_a_stop_stays_only_if_it_holds_again(http, name):
    run = start_run(http, name, NEVER)
    assert http.post(f"{run}/stop").json()["reason"] == "manual"
    assert not http.post(f"{run}/check").json()["stop"]

    assert http.put(f"{run}/rule", json=NEVER | {"max_draws": 1000}).json()["reason"] == "max_draws"
    assert http.post(f"{run}/check").json()["reason"] == "max_draws"


def test_a_rule_that_is_set_during_the_check_is_kept(http, name, monkeypatch):
    run = start_run(http, name, NEVER)
    summary = Snapshot.summary

    def summary_after_a_new_rule(*arguments):
        monkeypatch.setattr(Snapshot, "summary", summary)
        assert http.put(f"{run}/rule", json=NEVER | {"max_draws": 1000}).is_success
        return summary(*arguments)

    monkeypatch.setattr(Snapshot, "summary", summary_after_a_new_rule)
    assert http.post(f"{run}/check").json()["reason"] == "max_draws"
    assert http.get(run).json()["spec"]["rule"]["max_draws"] == 1000


def test_an_unknown_run_is_not_found(http, name):
    assert http.post(f"/v1/runs/{name}/check").json()["code"] == "unknown_run"

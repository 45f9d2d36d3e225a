"""Divergences, failed chains and differing replays, from a request to every answer."""

import io
import json

import numpy as np
import pytest

import halfwidth as hw
from benchmarks.faults.snapshots import keys_of
from halfwidth_service.server import running
from halfwidth_service.settings import Settings
from tests.chains import ar1, codes

NEVER = {"relative": 1e-4}


@pytest.fixture
def run(name):
    return f"/v1/runs/{name}"


def create(http, run, **spec):
    assert http.put(run, json={"parameters": ["x"], **spec}).status_code == 201


def push(http, run, draws, chain=0, query=None, **fields):
    body = {"draws": np.asarray(draws).tolist(), **fields}
    return http.post(f"{run}/chains/{chain}/draws", params=query, json=body).json()


def gauge(http, name, metric):
    lines = http.get("/metrics").text.splitlines()
    (line,) = [line for line in lines if line.startswith(f'halfwidth_run_{metric}{{run="{name}"}}')]
    return float(line.split()[-1])


def npz(**arrays):
    np.savez(body := io.BytesIO(), **arrays)
    return body.getvalue()


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("application/json", b'{"draws": [[1], [2], [3]], "divergences": [0, 2]}'),
        ("application/x-npz", npz(draws=np.array([[1], [2], [3]]), divergences=np.array([0, 2]))),
        ("text/csv", b"divergences,x\n1,1\n0,2\n1,3\n"),
    ],
    ids=["json", "npz", "csv"],
)
def test_every_body_carries_divergences_and_a_repeat_counts_once(http, run, kind, body):
    create(http, run, burn_in=1)
    for _ in range(2):
        answer = http.post(f"{run}/chains/0/draws?offset=0", content=body, headers={"Content-Type": kind})
        assert (answer.json()["health"], answer.json()["doubt"]) == ("doubtful", "1 divergence")
    assert http.get(f"{run}/summary").json()["chains"][0]["divergences"] == 1
    assert push(http, run, [[1], [2], [3]], query={"offset": 0})["code"] == "wrong_offset"


def test_bad_divergences_are_refused(http, run):
    create(http, run)
    refused = http.post(
        f"{run}/chains/0/draws", content="x,divergences\n1,2", headers={"Content-Type": "text/csv"}
    )
    assert "must be 1 where a transition diverged" in refused.json()["detail"]
    assert "divergences[0] is 1" in push(http, run, [[1]], divergences=[1])["detail"]
    assert http.get(f"{run}/decision").json()["received"] == 0


@pytest.mark.parametrize(("ensemble", "with_repeats"), [(1, False), (1, True), (4, False)])
def test_the_live_count_leaves_out_exactly_the_burn_in(http, run, name, ensemble, with_repeats):
    create(http, run, burn_in=75, ensemble=ensemble, rule=NEVER)
    rng = np.random.default_rng(ensemble + with_repeats)
    received = expected = 0
    for rows in (40, 4, 32, 200, 60, 10_000, 8):
        repeats = rng.integers(1, 4, rows) if with_repeats else np.ones(rows, int)
        diverged = np.flatnonzero(rng.random(rows) < 0.5)
        starts = received + repeats.cumsum() - repeats
        expected += int((starts[diverged] >= 75 * ensemble).sum())
        received += repeats.sum()
        answer = push(http, run, ar1(rows, rows), divergences=diverged.tolist(), repeats=repeats.tolist())
        assert answer["health"] == ("doubtful" if expected else "ok")
        assert http.get(f"{run}/chains/0").json()["divergences"] == expected
    assert f"{expected:,} divergences" in answer["doubt"]
    assert http.get(f"{run}/summary").json()["chains"][0]["divergences"] == expected
    assert gauge(http, name, "divergences") == expected


@pytest.mark.parametrize("incident", ["divergences", "chain_failed", "replay_differs"])
def test_trouble_after_the_stop_reaches_every_answer_and_an_export(http, run, name, incident):
    create(http, run)
    stopped = push(http, run, ar1(1, 5000, 0))
    assert (stopped["reason"], stopped["health"]) == ("tolerance_met", "ok")
    http.post(f"{run}/chains/0/finish")
    etags = {route: http.get(f"{run}/{route}").headers["etag"] for route in ("decision", "summary")}
    assert gauge(http, name, "doubtful") == 0

    with http.stream("GET", f"{run}/events") as stream:
        events = (json.loads(line[6:]) for line in stream.iter_lines() if line.startswith("data: "))
        assert next(events)["health"] == "ok"
        if incident == "divergences":
            push(http, run, [[0.1]], divergences=[0])
        elif incident == "chain_failed":
            http.post(f"{run}/chains/0/finish", json={"error": "out of memory"})
        else:
            push(http, run, [], query={"differs": 0})
        decisions = [next(events)]

    changed = {route: http.get(f"{run}/{route}", headers={"If-None-Match": etags[route]}) for route in etags}
    assert incident in [note["code"] for note in changed["summary"].json()["warnings"]]
    listed = http.get("/v1/runs", params={"cursor": name[:-1]}).json()["runs"]
    copy = http.post(f"/v1/import?run={name}-copy", content=http.get(f"{run}/export").content).json()
    decisions += [changed["decision"].json(), copy["decision"]]
    decisions += [entry["decision"] for entry in listed if entry["name"] == name]
    for decision in decisions:
        assert (decision["reason"], decision["health"]) == ("tolerance_met", "doubtful")
        assert [note["code"] for note in decision["warnings"] if note["doubt"]] == [incident]
    original = http.get(run).json()
    assert (copy["chains"], copy["stopped_at"]) == (original["chains"], original["stopped_at"])
    assert gauge(http, name, "doubtful") == 1


def test_max_divergences_stops_at_the_push_that_passes_it(http, run):
    create(http, run, rule=NEVER | {"max_divergences": 2})
    assert not push(http, run, ar1(1, 2000), divergences=[5, 6])["stop"]
    stopped = push(http, run, [[0.1]], divergences=[0])
    assert (stopped["reason"], stopped["summary"]["chains"][0]["divergences"]) == ("max_divergences", 3)
    assert http.get(run).json()["state"] == http.get(f"{run}/decision").json()["reason"] == "max_divergences"
    assert not http.put(f"{run}/rule", json=NEVER | {"max_divergences": 3}).json()["stop"]


def test_a_failure_is_kept_as_text_until_the_chain_is_reopened(http, store, run, name):
    create(http, run, chains=2, rule=NEVER)
    push(http, run, ar1(1, 100))
    error = "<b>died</b>\x1b[2J in σ\n" + "x" * 5000 + " the cause"
    assert http.post(f"{run}/chains/0/finish", json={"error": error}).json()["health"] == "doubtful"
    http.post(f"{run}/chains/0/finish")
    push(http, run, [])
    kept = http.get(f"{run}/chains/0").json()["error"]
    assert (kept[:21], kept[-10:], len(kept)) == ("<b>died</b> [2J in σ\n", " the cause", 1000)
    assert http.get(f"{run}/summary").json()["chains"][0]["error"] == kept
    assert push(http, run, ar1(2, 10))["health"] == "ok"

    http.post(f"{run}/chains/never started/finish", json={"error": ""})
    assert [chain["error"] for chain in http.get(run).json()["chains"]] == [None, "no reason was given"]
    assert gauge(http, name, "failed_chains") == 1
    http.delete(run)
    assert keys_of(store, name) == []


@pytest.mark.parametrize("body", ['{"eror": "x"}', '{"error": 1}', "out of memory", "[]"])
def test_a_bad_finish_is_refused_with_an_example(http, run, body):
    create(http, run)
    assert '{"error": "out of memory"}' in http.post(f"{run}/chains/0/finish", content=body).json()["detail"]
    assert not http.get(f"{run}/chains/0").json()["finished"]


def test_the_service_and_a_monitor_say_the_same_of_many_failures(client, http, run, name):
    spec = {"parameters": ["x"], "chains": 13, "rule": NEVER}
    remote, monitor = client.run(name, **spec), hw.Monitor(**spec)
    for chain in range(13):
        draws = ar1(chain, 100)
        push(http, run, draws, chain, divergences=[chain])
        monitor.push(draws, chain, divergences=[chain])
        http.post(f"{run}/chains/{chain}/finish", json={"error": f"signal {chain}"})
        local = monitor.finish(chain, error=f"signal {chain}")
    assert (remote.decision().doubt, remote.decision().warnings) == (local.doubt, local.warnings)
    assert remote.summary() == monitor.summary()


def test_a_differing_replay_is_doubtful_for_good(http, run):
    create(http, run, rule=NEVER)
    push(http, run, ar1(1, 100))
    http.post(f"{run}/chains/0/finish?differs=40")
    push(http, run, ar1(2, 100), query={"differs": 70})
    assert http.put(f"{run}/rule", json={"relative": 0.5}).json()["doubt"] == "a replay's draws differ"
    assert http.get(f"{run}/chains/0").json()["replay_differs_at"] == 40


def test_a_run_that_stops_while_a_chain_is_silent_is_doubtful(redis_url, http, client, run, name):
    remote = client.run(name, parameters=["x"], chains=2)
    with running(Settings.given(port=0, redis_url=redis_url, silent_seconds=1e-6)) as url:
        push(http, url + run, ar1(1, 500, 0), "killed")
    assert ("silent_chain" in codes(remote.decision().warnings), remote.decision().health) == (True, "ok")
    stopped = push(http, run, ar1(2, 5000, 0))
    assert (stopped["reason"], stopped["doubt"]) == ("tolerance_met", "a chain fell silent")
    assert http.post(f"{run}/chains/killed/finish").json()["health"] == "ok"


def test_a_run_tells_when_it_stopped(http, run):
    def stopped_during(method, route, **options):
        before = http.get(run).json()["now"]
        http.request(method, run + route, **options)
        after = http.get(run).json()
        return before < after["stopped_at"] < after["now"]

    create(http, run, rule=NEVER)
    push(http, run, ar1(1, 100))
    assert stopped_during("POST", "/chains/0/finish")
    push(http, run, ar1(2, 100))
    assert http.get(run).json()["stopped_at"] is None
    assert stopped_during("POST", "/stop")
    assert not stopped_during("POST", "/chains/0/finish")
    assert stopped_during("PUT", "/rule", json={"max_draws": 1})

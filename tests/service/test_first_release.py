"""The first release's real client against this service, and its real service against this one's data."""

import json
import os
import subprocess
import sys
from pathlib import Path

import httpx2
import pytest

import halfwidth as hw
from benchmarks.faults.snapshots import snapshot
from halfwidth_service.embedded import embedded_redis
from tests.chains import ar1
from tests.fixtures import first_release
from tests.processes import halfwidth, serving

PROGRAM = Path(first_release.__file__).with_name("first_client.py")
DIVERGED = {"draws": [[0.1], [0.2]], "divergences": [0]}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    variables = first_release.unpack(tmp_path_factory.mktemp("released"))
    if variables is None:
        pytest.skip("this checkout lacks the first release's commit")
    return variables


def test_the_first_client_works_with_runs_that_use_later_features(
    released, url, client, http, name, tmp_path
):
    only_sds = client.run(f"{name}-sds", parameters=["x"], rule={"sds": True, "means": False})
    as_watched = {"parameters": ["x"], "burn_in": "auto", "non_finite": "flag"}
    budget = client.run(f"{name}-budget", **as_watched, rule={"sds": True, "max_divergences": 5})
    client.run(f"{name}-marked", parameters=["x"], fingerprint="model-1")
    diverged = client.run(f"{name}-diverged", parameters=["x"], rule={"max_divergences": 0})
    http.post(f"/v1/runs/{name}-diverged/chains/new/draws", json=DIVERGED)
    only_ess = client.run(f"{name}-ess", parameters=["x"], rule={"ess": 400, "discard": 0.25})
    sds_rule = only_sds.info().spec.rule

    done = subprocess.run(
        [sys.executable, PROGRAM, url, name],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env=os.environ | released,
        timeout=90,
    )
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    for kind in ("plain", "sds", "marked", "diverged", "ess"):
        reason = "manual" if kind == "diverged" else "tolerance_met"
        assert {*seen[kind]["reasons"], seen[kind]["copy"], seen["list"][f"{name}-{kind}"]} == {reason}
        assert (seen[kind]["status"], seen[kind]["report"]) == (0, 0)
        assert seen[kind]["draws"] == {"diverged": 8002, "ess": only_ess.decision().draws}.get(kind, 8000)
        assert seen[kind]["targets"] == [1, 1]
    assert seen["diverged"]["warnings"][:2] == ["max_divergences", "divergences"]
    assert (seen["watch"], seen["status"], seen["unmarked"]) == ([0, "tolerance_met"], 0, "spec_conflict")

    # What it couldn't see, it hasn't changed.
    assert only_sds.info().spec.rule == sds_rule
    rule = budget.info().spec.rule
    assert (rule.relative, rule.sds, rule.max_divergences) == (0.1, True, 5)
    rule = only_ess.info().spec.rule
    assert (rule.ess, rule.discard, rule.relative, rule.max_draws) == (400, 0.25, None, 10**6)
    assert 5900 < only_ess.decision().draws <= 6000
    assert diverged.info().state == "max_divergences"


def test_another_program_with_the_same_user_agent_gets_the_full_answers(url, name):
    run = f"{url}/v1/runs/{name}"
    with httpx2.Client() as http:
        spec = {"parameters": ["x"], "fingerprint": "model-1", "rule": {"max_divergences": 0}}
        assert http.put(run, json=spec).json()["spec"]["fingerprint"] == "model-1"
        assert http.post(f"{run}/chains/0/draws", json=DIVERGED).json()["reason"] == "max_divergences"
        assert (
            http.get(run).json()["state"] == http.get(f"{run}/decision").json()["reason"] == "max_divergences"
        )
    assert httpx2.get(f"{run}/decision").json()["reason"] == "max_divergences"


@pytest.fixture(scope="module")
def first_url(released, redis_url):
    """The first release's service, on the same Redis as this one."""
    with serving("--redis-url", redis_url, env=released) as (_, url):
        yield url


def test_an_ensemble_that_the_first_service_folded_goes_on(first_url, client, http, store, name):
    run, spec = f"/v1/runs/{name}", {"parameters": ["x"], "ensemble": 8, "rule": {"relative": 1e-4}}
    draws = ar1(2, 48_000, 0)
    draws[3::8] = 9
    http.put(first_url + run, json=spec)
    http.post(f"{first_url}{run}/chains/0/draws", json={"draws": draws[:18_000].tolist()})
    assert store.hget(f"halfwidth:{{{name}}}:state:0", "lag")[0] == 1

    http.post(f"{run}/chains/0/draws?offset=18000", json={"draws": draws[18_000:].tolist()})
    answer = http.post(f"{run}/chains/0/finish").json()
    assert "stuck_walkers" in [note["code"] for note in answer["blockers"]]
    assert client.run(name).summary().parameters[0].mean.estimate == pytest.approx(draws.mean())


def test_this_client_sends_a_backlog_to_the_first_service(first_url, name):
    draws = ar1(3, 200)
    with hw.Client(first_url) as client:
        run = client.run(name, ["x"])
        with run.chain() as chain:
            chain.push(draws, backlog=True)
        assert run.set_rule(relative=0.01).received == 200
        (parameter,) = run.summary().parameters
    assert (parameter.mean.estimate, parameter.credible) == (pytest.approx(draws.mean()), None)


def test_the_first_service_refuses_a_run_once_this_one_has_written_to_it(first_url, http, store, name):
    run, body = f"/v1/runs/{name}", {"draws": ar1(1, 10).tolist()}
    with httpx2.Client(base_url=first_url, timeout=120) as first:
        first.put(run, json={"parameters": ["x"]})
        first.post(f"{run}/chains/0/draws", json=body)
        assert http.get(f"{run}/summary").json()["draws"] == 10
        assert first.post(f"{run}/chains/0/draws", json=body).json()["received"] == 20

        assert http.post(f"{run}/chains/0/draws", json=DIVERGED).json()["received"] == 22
        before = snapshot(store, name)
        refused = [
            first.post(f"{run}/chains/0/draws", json=body),
            first.post(f"{run}/chains/0/finish"),
            first.get(f"{run}/decision"),
            first.get(f"{run}/summary"),
            first.put(f"{run}/rule", json={}),
            first.delete(run),
            first.post(f"/v1/import?run={name}-copy", content=http.get(f"{run}/export").content),
        ]
        assert {response.json()["code"] for response in refused} == {"unknown_format"}
        assert snapshot(store, name) == before


def test_the_first_service_refuses_a_data_folder_that_this_one_has_opened(released, tmp_path):
    (tmp_path / "format").write_text("1\n")
    with embedded_redis(tmp_path):
        pass
    done = halfwidth("serve", "--port", 0, "--data-dir", tmp_path, env=released, timeout=60)
    assert done.returncode == 1
    assert "has data of format 2" in done.stderr

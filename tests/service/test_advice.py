"""Each error's advice is followed, and must work."""

import re
from urllib.parse import quote

import httpx2
import pytest

import halfwidth as hw
from benchmarks.faults.servers import Node
from halfwidth_service.server import running
from halfwidth_service.settings import Settings
from tests.chains import ar1

PASSWORD = "p@ss/word"
ROW = {"draws": [[0.5]]}


def conflict(client, name, **spec):
    with pytest.raises(hw.InputError) as raised:
        client.run(name, **spec)
    assert raised.value.code == "spec_conflict"
    return raised.value.detail


def test_after_replacing_the_rule_both_it_and_the_first_open_the_run(client, name):
    first, second, third = ({"parameters": ["x"], "rule": {"relative": size}} for size in (0.1, 0.02, 0.01))
    run = client.run(name, **first)
    assert "differs in rule (relative): use another name, or replace its rule" in conflict(
        client, name, **second
    )
    run.set_rule(second["rule"])
    for spec in (second, first):
        assert client.run(name, **spec).info().spec.rule.relative == 0.02
    conflict(client, name, **third)
    assert "differs in chains: use another name, or delete it" in conflict(client, name, chains=2, **second)
    run.delete()
    assert client.run(name, chains=2, **second).info().spec.chains == 2


@pytest.mark.parametrize(
    ("stored", "given", "advice"),
    [
        ("model-1", "model-2", "'model-1', not 'model-2', so its draws are of another model"),
        ("model-1", None, "give that fingerprint"),
        (None, "model-2", "leave the fingerprint out"),
    ],
)
def test_a_run_opens_only_with_its_own_fingerprint(client, name, stored, given, advice):
    run = client.run(name, parameters=["x"], fingerprint=stored)
    assert advice in conflict(client, name, parameters=["x"], fingerprint=given)
    # Replacing the rule wouldn't help here, so it mustn't be the advice.
    assert "rule" not in conflict(client, name, parameters=["x"], fingerprint=given, rule={"relative": 0.3})
    run.set_rule(relative=0.3)
    conflict(client, name, parameters=["x"], fingerprint=given, rule={"relative": 0.3})
    client.run(name, parameters=["x"], fingerprint=stored)
    assert client.run(name).info().spec.fingerprint == stored
    run.delete()
    assert client.run(name, parameters=["x"], fingerprint=given).info().spec.fingerprint == given


def test_the_advice_on_runs_offsets_and_writers_works(http, name):
    run = f"/v1/runs/{name}"
    assert "create it with PUT" in http.post(f"{run}/chains/0/draws", json=ROW).json()["detail"]
    http.put(run, json={"parameters": ["x"]})
    assert http.post(f"{run}/chains/0/draws?writer=1", json=ROW).is_success
    for route, wrong in [("draws", 0), ("draws", 9), ("finish", 0), ("finish", 9)]:
        body = {"draws": [[7]]} if route == "draws" else None
        detail = http.post(f"{run}/chains/0/{route}?offset={wrong}", json=body).json()["detail"]
        advised = re.search(r"from offset (\d+)", detail)[1]
        assert http.post(f"{run}/chains/0/{route}?offset={advised}", json=body).is_success
    assert "its own chain name" in http.post(f"{run}/chains/0/draws?writer=2", json=ROW).json()["detail"]
    assert http.post(f"{run}/chains/1/draws?writer=2", json=ROW).is_success
    exported = http.get(f"{run}/export").content
    assert "another name, or delete it first" in http.post("/v1/import", content=exported).json()["detail"]
    assert http.post(f"/v1/import?run={name}-2", content=exported).is_success
    http.delete(run)
    assert http.post("/v1/import", content=exported).is_success


def test_a_setting_that_an_error_names_lifts_that_error(redis_url, http, name):
    run = f"/v1/runs/{name}"
    http.put(run, json={"parameters": ["x"]})
    http.post(f"{run}/chains/0/draws", json={"draws": ar1(1, 300).tolist()})
    exported = http.get(f"{run}/export").content
    requests = {
        "max_push_bytes": ("POST", f"{run}/chains/0/draws", {"json": {"draws": [[0.5]] * 300}}),
        "max_spec_bytes": ("PUT", f"{run}-wide", {"json": {"parameters": [f"x{i}" for i in range(300)]}}),
        "max_import_bytes": ("POST", f"/v1/import?run={name}-copy", {"content": exported}),
        "allowed_hosts": ("GET", run, {"headers": {"Host": "lab.example"}}),
        "cors_origins": ("GET", run, {"headers": {"Origin": "https://lab.example"}}),
    }
    tight = dict.fromkeys(["max_push_bytes", "max_spec_bytes", "max_import_bytes"], 1024)
    with running(Settings.given(port=0, redis_url=redis_url, **tight)) as url:
        for setting, (method, path, options) in requests.items():
            detail = http.request(method, url + path, **options).json()["detail"]
            assert f"HALFWIDTH_{setting.upper()}" in detail
            assert ("smaller parts" in detail) == (setting == "max_push_bytes")
    wider = {"allowed_hosts": "lab.example", "cors_origins": "https://lab.example"}
    with running(Settings.given(port=0, redis_url=redis_url, **wider)) as url:
        for method, path, options in requests.values():
            assert http.request(method, url + path, **options).is_success


def test_a_limit_that_cannot_be_raised_advises_something_else(http, name):
    run = f"/v1/runs/{name}"
    http.put(run, json={"parameters": [f"x{i}" for i in range(65)]})
    detail = http.get(f"{run}/summary?multivariate=true").json()["detail"]
    assert "raise" not in detail
    assert "name fewer in the query's `parameters`" in detail
    assert http.get(f"{run}/summary?multivariate=true&parameters=x0,x1").is_success


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    with Node(tmp_path_factory.mktemp("locked"), password=PASSWORD) as node:
        yield node


def answers(redis_url):
    with running(Settings.given(port=0, redis_url=redis_url)) as url, httpx2.Client(base_url=url) as http:
        return [
            http.put("/v1/runs/r", json={"parameters": ["x"]}),
            http.post("/v1/runs/r/chains/0/draws", json=ROW),
            http.get("/v1/runs/r/summary"),
            http.get("/v1/runs"),
            http.get("/readyz"),
        ]


@pytest.mark.parametrize("login", ["", ":wrong@", "nobody:wrong@"])
def test_a_missing_or_wrong_redis_password_is_named(locked, caplog, login):
    for refused in answers(f"redis://{login}{locked.address}"):
        assert (refused.status_code, refused.json()["code"]) == (503, "redis_unauthorized")
        assert "password is missing or wrong" in refused.json()["detail"]
    assert "password is missing or wrong" in caplog.text


def test_the_advised_password_and_permissions_work(locked):
    assert all(each.is_success for each in answers(f"redis://:{quote(PASSWORD, safe='')}@{locked.address}"))
    locked.redis.execute_command("ACL", "SETUSER", "lab", "on", ">secret", "~other:*", "+@all")
    details = {each.json()["detail"] for each in answers(f"redis://lab:secret@{locked.address}")}
    (detail,) = details
    rights = re.findall(r" ([~+-]\S+)", detail)
    locked.redis.execute_command("ACL", "SETUSER", "lab", "reset", "on", ">secret", *rights)
    assert all(each.is_success for each in answers(f"redis://lab:secret@{locked.address}"))

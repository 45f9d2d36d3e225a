import csv
import io

import numpy as np
import pytest

from tests.chains import ar1

ROWS = [[0.5, 2.0], [1.5, -3.0], [4.0, 7.0]]


def npy(array):
    np.save(body := io.BytesIO(), array)
    return body.getvalue()


def npz(**arrays):
    np.savez_compressed(body := io.BytesIO(), **arrays)
    return body.getvalue()


@pytest.fixture
def run(http, name):
    assert http.put(f"/v1/runs/{name}", json={"parameters": ["mu", "sigma"], "chains": 2}).status_code == 201
    return f"/v1/runs/{name}"


def push(http, run, draws, chain=0, **query):
    headers = {"Content-Type": "application/x-npy"}
    return http.post(f"{run}/chains/{chain}/draws", params=query, content=npy(draws), headers=headers)


def test_creating_again_needs_the_same_spec(http, run):
    assert http.put(run, json={"chains": 2, "parameters": ["mu", "sigma"], "burn_in": 0}).status_code == 200
    other = http.put(run, json={"parameters": ["mu"], "chains": 2})
    assert (other.status_code, other.json()["code"]) == (409, "spec_conflict")
    assert "parameters" in other.json()["detail"]


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("application/json", b'{"draws": [[0.5, 2], [1.5, -3], [4, 7]]}'),
        ("text/csv", b"0.5,2\n1.5,-3\n4,7\n"),
        ("text/csv; charset=utf-8", b"sigma,mu\r\n2,0.5\r\n-3,1.5\r\n7,4"),
        ("application/x-npy", npy(np.array(ROWS))),
        ("application/x-npy", npy(np.asfortranarray(ROWS, ">f4"))),
        ("application/x-npz", npz(draws=np.array(ROWS))),
    ],
    ids=["json", "csv", "csv-header", "npy", "npy-big-endian-by-column", "npz"],
)
def test_every_body_gives_the_same_draws(http, run, kind, body):
    answer = http.post(f"{run}/chains/0/draws", content=body, headers={"Content-Type": kind}).json()
    assert (answer["next_offset"], answer["draws"], answer["stop"]) == (3, 3, False)
    assert [p["mean"]["estimate"] for p in http.get(f"{run}/summary").json()["parameters"]] == pytest.approx(
        [2, 2]
    )


@pytest.mark.parametrize(
    ("draws", "offset", "status", "code", "cause"),
    [
        ([[1, 2], [3, np.nan]], 3, 422, "non_finite", "row 1 of the push is NaN in parameter 'sigma'"),
        ([[1, 2, 3]], 3, 422, "wrong_width", "3 values, but the run has 2 parameters"),
        ([[1, 2]], 9, 409, "wrong_offset", "has 3 rows"),
        ([[1, 2]], 0, 409, "wrong_offset", "offset 0 is used"),
        (np.array([[None, 1]]), 3, 422, "invalid_push", "pickled"),
    ],
)
def test_a_bad_push_names_its_cause_and_changes_nothing(http, run, draws, offset, status, code, cause):
    push(http, run, ROWS, offset=0)
    before = http.get(f"{run}/summary").json()
    answer = push(http, run, draws, offset=offset)
    assert (answer.status_code, answer.json()["code"]) == (status, code)
    assert answer.headers["content-type"] == "application/problem+json"
    assert cause in answer.json()["detail"]
    assert answer.json().get("next_offset") == (3 if status == 409 else None)
    assert http.get(f"{run}/summary").json() == before
    assert http.get(f"{run}/chains/0").json()["next_offset"] == 3


def test_an_unknown_run_and_a_misspelt_field_leave_no_key(http, store, name):
    answer = push(http, f"/v1/runs/{name}", ROWS)
    assert (answer.status_code, answer.json()["code"]) == (404, "unknown_run")
    answer = http.put(f"/v1/runs/{name}", json={"parameters": ["x"], "rule": {"relatve": 0.1}})
    assert answer.status_code == 422
    assert "did you mean 'relative'" in answer.json()["detail"]
    assert store.keys(f"*{name}*") == []


def test_a_stop_holds_for_every_chain_until_the_rule_is_replaced(http, run):
    assert not push(http, run, ar1(1, 4000, 0, 2)).json()["stop"]
    stopped = push(http, run, ar1(2, 4000, 0, 2), chain=1).json()
    assert (stopped["reason"], stopped["summary"]["draws"]) == ("tolerance_met", 8000)
    late = push(http, run, 100 + ar1(3, 10, 0, 2)).json()
    assert (late["reason"], late["draws"], late["summary"]) == ("tolerance_met", 8010, stopped["summary"])
    tighter = http.put(f"{run}/rule", json={"relative": 0.001}).json()
    assert (tighter["stop"], tighter["summary"]) == (False, None)
    assert (
        http.post(f"{run}/stop").json()["reason"] == http.get(f"{run}/decision").json()["reason"] == "manual"
    )


def test_a_later_push_lifts_finished(http, run):
    push(http, run, ROWS)
    assert not http.post(f"{run}/chains/0/finish").json()["stop"]
    assert http.post(f"{run}/chains/1/finish").json()["reason"] == "finished"
    assert not push(http, run, ROWS).json()["stop"]


def test_any_printable_name_is_kept_listed_and_deleted_whole(client, store, name):
    odd = [f"{name}{end}" for end in ("", "/chains/0", "}:run", " σ²?#%2F", "*")]
    for each in odd:
        with client.run(each, parameters=["theta[1,2]"]).chain("a/b {c}") as chain:
            chain.push(ar1(4, 20_000))
    assert [entry.name for entry in client.runs() if entry.name.startswith(name)] == sorted(odd)
    for each in odd:
        assert client.run(each).summary(parameters="theta[1,2]").chains[0].name == "a/b {c}"
        client.run(each).delete()
    assert store.keys(f"*{name}*") == []


def test_a_large_push_is_folded_by_the_time_that_it_is_answered(http, store, run, name):
    push(http, run, ar1(5, 100_000, width=2))
    tail = sum(map(len, store.lrange(f"halfwidth:{{{name}}}:tail:0", 0, -1)))
    assert 0 < tail <= 2048 * 2 * 8


def test_the_list_comes_in_pages(client, http, name):
    for i in range(5):
        client.run(f"{name}-{i}", parameters=["x"])
    first = http.get("/v1/runs", params={"limit": 3, "cursor": name}).json()
    second = http.get("/v1/runs", params={"limit": 2, "cursor": first["next_cursor"]}).json()
    assert [run["name"] for run in first["runs"] + second["runs"]] == [f"{name}-{i}" for i in range(5)]


def test_the_csv_summary_keeps_names_as_text(client, http, name):
    with client.run(name, parameters=['=HYPERLINK("x")', "a,b"]).chain() as chain:
        chain.push(ROWS)
    text = http.get(f"/v1/runs/{name}/summary?format=csv&quantiles=0.5").text
    rows = [(r["parameter"], r["q"], float(r["estimate"])) for r in csv.DictReader(io.StringIO(text))]
    assert rows[1::2] == [('\'=HYPERLINK("x")', "0.5", 1.5), ("a,b", "0.5", 2.0)]


def test_the_csv_summary_has_a_row_for_an_sd_that_is_a_target(client, http, name):
    draws = ar1(6, 500)
    with client.run(name, parameters=["x"], rule={"sds": True}).chain() as chain:
        chain.push(draws)
    mean, sd = csv.DictReader(io.StringIO(http.get(f"/v1/runs/{name}/summary?format=csv").text))
    assert (mean["target"], sd["target"], sd["q"]) == ("mean", "sd", "")
    assert float(sd["estimate"]) == pytest.approx(draws.std(ddof=1))
    assert float(sd["mcse"]) == client.run(name).summary().parameters[0].sd_error.mcse


def test_the_examples_in_the_openapi_document_work(http, name):
    paths = http.get("/openapi.json").json()["paths"]

    def examples(path, method):
        found = paths[path][method]["requestBody"]["content"]["application/json"]["examples"]
        return [example["value"] for example in found.values()]

    for i, spec in enumerate(examples("/v1/runs/{run}", "put")):
        run = f"/v1/runs/{name}-{i}"
        assert http.put(run, json=spec).status_code == 201
        for body in examples("/v1/runs/{run}/chains/{chain}/draws", "post"):
            assert http.post(f"{run}/chains/0/draws", json=body).status_code == 200
        for body in examples("/v1/runs/{run}/chains/{chain}/finish", "post"):
            assert http.post(f"{run}/chains/0/finish", json=body).status_code == 200
        for rule in examples("/v1/runs/{run}/rule", "put"):
            assert http.put(f"{run}/rule", json=rule).status_code == 200
    assert [http.get(path).status_code for path in ("/healthz", "/readyz", "/docs")] == [200] * 3

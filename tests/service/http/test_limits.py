import io
import socket
import tracemalloc
import zipfile
from urllib.parse import urlsplit

import httpx2
import numpy as np
import pytest

from halfwidth_core.errors import InputError
from halfwidth_core.models.spec import Spec
from halfwidth_service.http.bodies import JSON, NPY, NPZ, parse_push
from halfwidth_service.server import running
from halfwidth_service.settings import Settings

LIMITS = {
    "max_push_bytes": 2000,
    "max_spec_bytes": 1500,
    "max_import_bytes": 1024,
    "max_parameters": 5,
    "max_chains": 2,
    "max_name_length": 20,
    "max_quantiles": 3,
    "max_targets": 12,
    "max_patterns": 1,
    "max_repeats": 10,
    "max_multivariate": 2,
}
FOUR = ["a", "b", "c", "d"]


@pytest.fixture(scope="module")
def tight(redis_url):
    settings = Settings.given(port=0, redis_url=redis_url, **LIMITS)
    with running(settings) as url, httpx2.Client(base_url=url, timeout=120) as http:
        yield http


def refusal(response):
    return response.status_code, response.json()["code"]


@pytest.mark.parametrize(
    ("at", "past", "setting"),
    [
        ({"parameters": list("abcde")}, {"parameters": list("abcdef")}, "PARAMETERS"),
        ({"rule": {"targets": ["a*"]}}, {"rule": {"targets": ["a*"], "absolute": {"*a": 1}}}, "PATTERNS"),
        ({"chains": 2}, {"chains": 3}, "CHAINS"),
        ({"parameters": ["x" * 20]}, {"parameters": ["x" * 21]}, "NAME_LENGTH"),
        (
            {"rule": {"quantiles": [0.1, 0.2, 0.3]}},
            {"rule": {"quantiles": [0.1, 0.2, 0.3, 0.4]}},
            "QUANTILES",
        ),
        (
            {"parameters": FOUR, "rule": {"quantiles": [0.1, 0.2]}},
            {"parameters": FOUR, "rule": {"quantiles": [0.1, 0.2, 0.3]}},
            "TARGETS",
        ),
        ({"rule": {"volume": 0.1}}, {"parameters": FOUR, "rule": {"volume": 0.1}}, "MULTIVARIATE"),
    ],
)
def test_a_spec_may_reach_each_limit_and_not_pass_it(tight, name, at, past, setting):
    refused = tight.put(f"/v1/runs/{name}", json={"parameters": ["a", "b"], **past})
    assert refused.status_code == 422
    assert f"HALFWIDTH_MAX_{setting}" in refused.json()["detail"]
    assert tight.put(f"/v1/runs/{name}", json={"parameters": ["a", "b"], **at}).status_code == 201


def test_the_limits_hold_after_a_run_is_made(tight, name):
    run, row = f"/v1/runs/{name}", {"draws": [[1, 2, 3, 4]]}
    tight.put(run, json={"parameters": FOUR})
    for chain in "01":
        assert tight.post(f"{run}/chains/{chain}/draws", json={**row, "repeats": [10]}).status_code == 200
    refused = {
        "too_many_chains": [
            tight.post(f"{run}/chains/2/draws", json=row),
            tight.post(f"{run}/chains/2/finish"),
        ],
        "invalid_push": [tight.post(f"{run}/chains/0/draws", json={**row, "repeats": [11]})],
        "invalid_name": [
            tight.post(f"{run}/chains/{'c' * 21}/draws", json=row),
            tight.put(f"/v1/runs/{'r' * 21}", json={"parameters": FOUR}),
        ],
        "too_many_quantiles": [
            tight.get(f"{run}/summary?quantiles=.1,.2,.3,.4"),
            tight.put(f"{run}/rule", json={"quantiles": [0.1, 0.2, 0.3, 0.4]}),
        ],
        "too_many_targets": [tight.get(f"{run}/summary?quantiles=.1,.2,.3")],
        "too_many_parameters": [tight.get(f"{run}/summary?multivariate=true")],
    }
    for code, responses in refused.items():
        assert {refusal(response) for response in responses} == {(422, code)}
    assert (
        tight.get(f"{run}/summary?multivariate=true&parameters=a,b&quantiles=.1,.2,.3").json()["draws"] == 20
    )


@pytest.mark.parametrize("route", ["POST /v1/runs/r/chains/0/draws", "PUT /v1/runs/r", "PUT /v1/runs/r/rule"])
def test_a_body_without_a_length_is_cut_off_at_the_limit(tight, route):
    assert refusal(tight.request(*route.split(), content=iter([b" " * 1000] * 3))) == (413, "too_large")


@pytest.mark.parametrize("path", ["/v1/runs/r/chains/0/draws", "/v1/import"])
def test_a_declared_length_is_refused_before_the_body_comes(url, path):
    with socket.create_connection(("127.0.0.1", urlsplit(url).port), 60) as connection:
        connection.sendall(
            f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {2**40}\r\n\r\n".encode()
        )
        assert connection.recv(12) == b"HTTP/1.1 413"


def header(shape, descr="<f8"):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"shape": shape, "fortran_order": False, "descr": descr})
    return file.getvalue()


def archive(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as found:
        for name, content in members:
            found.writestr(name, content)
    return file.getvalue()


def bomb(claimed=None):
    body = archive([("draws.npy", header((2**22, 1)) + bytes(2**25))])
    if claimed is None:
        return body
    return body.replace((2**25 + 128).to_bytes(4, "little"), claimed.to_bytes(4, "little"))


@pytest.mark.parametrize(
    ("kind", "make", "code"),
    [
        (NPY, lambda: header((2**30, 2**30)) + bytes(8), "invalid_body"),
        (NPY, lambda: header((2**30, 0)), "wrong_width"),
        (NPY, lambda: header((1, 1), "|O") + bytes(8), "invalid_push"),
        (NPY, lambda: b"\x93NUMPY\x02\x00\xff\xff\xff\xff{", "invalid_body"),
        (NPZ, bomb, "too_large"),
        (NPZ, lambda: bomb(1000), "invalid_body"),
        (NPZ, lambda: archive([("draws.npy", bytes(2**23))], zipfile.ZIP_BZIP2), "too_large"),
        (NPZ, lambda: archive([(f"{i}", b"") for i in range(5000)], zipfile.ZIP_STORED), "invalid_body"),
        (JSON, lambda: b'{"draws":' + b"[" * 500_000, "invalid_body"),
        (JSON, lambda: b'{"draws": [[1]], "repeats": [1000000000]}', "too_large"),
    ],
)
def test_a_body_that_lies_is_refused_without_the_memory(kind, make, code):
    body, spec = make(), Spec(parameters=["x"])
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as raised:
            parse_push(spec, body, kind, 2**20)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (raised.value.code, peak < 2**20) == (code, True)


def test_a_list_of_countless_mistakes_is_refused_by_its_length(http, name):
    refused = http.put(f"/v1/runs/{name}", json={"parameters": ["x"], "rule": {"targets": [1] * 100_001}})
    assert "targets has 100,001 entries" in refused.json()["detail"]


def test_the_defaults_take_what_users_bring(http, name):
    spec = {"parameters": [f"theta[{i}]" for i in range(20_000)], "chains": 1000}
    assert http.put(f"/v1/runs/{name}", json=spec).status_code == 201
    assert http.delete(f"/v1/runs/{name}").status_code == 204
    http.put(f"/v1/runs/{name}", json={"parameters": ["x"], "burn_in": 10**7})
    body = header((8_000_000, 1)) + bytes(64_000_000)
    pushed = http.post(f"/v1/runs/{name}/chains/0/draws", content=body, headers={"Content-Type": NPY})
    assert pushed.json()["next_offset"] == 8_000_000

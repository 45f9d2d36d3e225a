"""HTTP as other programs expect it: HEAD, Allow, queries, and a prompt exit."""

import signal
import subprocess

import httpx2
import pytest

from tests.chains import ar1
from tests.processes import COMMAND

BODY = {"draws": [[0.5], [1.5]]}


@pytest.fixture
def run(http, name):
    http.put(path := f"/v1/runs/{name}", json={"parameters": ["x"]})
    http.post(f"{path}/chains/0/draws", json={"draws": ar1(1, 200).tolist()})
    return path


def documented(http, name):
    """Each path of the OpenAPI document, with its methods."""
    paths = http.get("/openapi.json").json()["paths"]
    return {path.format(run=name, chain=0): {method.upper() for method in paths[path]} for path in paths}


def test_head_gives_the_headers_of_get_on_every_route(http, run, name):
    paths = [path for path, methods in documented(http, name).items() if "GET" in methods]
    assert len(paths) >= 13
    for path in [*paths, "/", "/docs", "/openapi.json", "/dashboard/main.js"]:
        head = http.head(path)
        assert (head.status_code, head.content) == (200, b""), path
        with http.stream("GET", path) as get:
            assert set(head.headers) - {"transfer-encoding"} == set(get.headers) - {"transfer-encoding"}, path
            for header in ("content-type", "etag"):
                assert head.headers.get(header) == get.headers.get(header), path
    assert int(http.head(f"{run}/summary").headers["content-length"]) == len(
        http.get(f"{run}/summary").content
    )
    assert http.head(f"{run}-missing/events").status_code == 404


def test_allow_names_every_method_of_a_path(http, run, name):
    for path, methods in documented(http, name).items():
        refused = http.patch(path)
        expected = methods | {"HEAD"} if "GET" in methods else methods
        assert (refused.status_code, set(refused.headers["allow"].split(", "))) == (405, expected), path
    assert http.head(f"{run}/stop").headers["allow"] == "POST"


@pytest.mark.parametrize(
    ("method", "route", "cause"),
    [
        ("POST", "/chains/0/draws?ofset=0", "did you mean 'offset'"),
        ("POST", "/chains/0/draws?OFFSET=0", "did you mean 'offset'"),
        ("POST", "/chains/0/draws?offset=200&writter=5", "did you mean 'writer'"),
        ("POST", "/chains/0/draws?offset%3D0", "unknown query parameter"),
        ("POST", "/chains/0/draws?offset=", "offset"),
        ("POST", "/chains/0/draws?offset=0&offset=200", "two values for 'offset'"),
        ("POST", "/chains/0/finish?ofset=0", "did you mean 'offset'"),
        ("POST", "/stop?chain=0", "takes none"),
        ("DELETE", "?chain=0", "takes none"),
        ("PUT", "/rule?relative=0.01", "takes none"),
        ("GET", "/summary?quantile=0.5", "did you mean 'quantiles'"),
        ("GET", "/targets?serch=x", "did you mean 'search'"),
        ("GET", "/history?parameter=x", "did you mean 'parameters'"),
        ("GET", "/trace?parameter=x", "did you mean 'parameters'"),
    ],
)
def test_a_slip_in_a_query_is_refused_and_changes_nothing(http, run, method, route, cause):
    before = http.get(f"{run}/export").content
    refused = http.request(method, run + route, json=BODY if "draws" in route else {})
    assert (refused.status_code, refused.json()["code"]) == (422, "invalid_query")
    assert cause in refused.json()["detail"]
    assert http.get(f"{run}/export").content == before


def test_the_list_and_an_import_check_their_queries_too(http, run):
    assert "did you mean 'cursor'" in http.get("/v1/runs?curser=a").json()["detail"]
    assert "takes run" in http.post("/v1/import?name=a", content=b"").json()["detail"]


def test_a_query_that_only_defeats_a_cache_is_taken(http, run):
    for route in ("?t=1", "/decision?t=1", "/targets?_=1", "/summary?_=1"):
        assert http.get(run + route).status_code == 200


@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_ends_an_open_event_stream_cleanly(redis_url, run, workers):
    command = [*COMMAND, "serve", "--port", "0", "--redis-url", redis_url, "--workers", str(workers)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().split()[2]
            with httpx2.stream("GET", f"{url}{run}/events", timeout=120) as stream:
                lines = stream.iter_lines()
                assert next(lines) == "event: decision"
                process.send_signal(signal.SIGTERM)
                # A stream that was cut off, and not ended, would raise here.
                list(lines)
        except BaseException:
            process.terminate()
            raise
        _, errors = process.communicate(timeout=120)
    assert (process.returncode, errors) == (0, "")

"""What the first format stored, this release opens and goes on with. What a later one stored, it refuses."""

import json
import zipfile

import pytest

import halfwidth as hw
from benchmarks.faults.snapshots import snapshot
from tests.chains import assert_same
from tests.fixtures.format_1 import ARCHIVE, SPECS, STORED, UNSENT, figures, rows


@pytest.fixture(params=["keys", "exports"])
def opened(request, client, store, tmp_path):
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(tmp_path)
    if request.param == "keys":
        for command in json.loads((tmp_path / "keys.json").read_text()):
            store.execute_command(*(part.encode("latin-1") for part in command))
    else:
        for name in SPECS:
            client.import_file(tmp_path / f"{name}.halfwidth")
    runs = {name: client.run(name, **spec) for name, spec in SPECS.items()}
    yield runs
    for run in runs.values():
        run.delete()


def test_runs_of_the_first_format_open_and_go_on(opened, client, tmp_path):
    assert_same(
        {name: figures(run) for name, run in opened.items()},
        json.loads((tmp_path / "figures.json").read_text()),
    )
    assert [run.decision().reason for run in opened.values()] == ["manual", None]
    assert opened["tours"].decision().summary.draws == opened["tours"].history().checks[-1].draws == 16_630

    client.import_file(tmp_path / "controls.unsent")
    for name, run in opened.items():
        stored, monitor = STORED[name]["long"], hw.Monitor(**SPECS[name])
        with run.chain("long", resume="append") as chain:
            chain.push(**rows(name, "long", stored - 2000, 2 * stored))
        monitor.push(chain="long", **rows(name, "long", 0, 2 * stored))
        monitor.push(chain="a/b", **rows(name, "a/b", 0, 70 + UNSENT * (name == "controls")))
        assert_same(figures(run), figures(monitor))
    controlled = [keeper.summary().parameters[0].controlled.estimate for keeper in (run, monitor)]
    assert controlled[0] == pytest.approx(controlled[1], abs=1e-12)


def test_a_run_of_a_later_format_is_refused_and_left_alone(client, http, store, name):
    client.run(name, parameters=["x"])
    store.hset(f"halfwidth:{{{name}}}:run", mapping={"format": 3})
    before, path = snapshot(store, name), f"/v1/runs/{name}"
    responses = [
        http.get(f"{path}/summary"),
        http.post(f"{path}/chains/0/draws", json={"draws": [[1]]}),
        http.post(f"{path}/chains/0/finish"),
        http.put(path, json={"parameters": ["x"]}),
        http.delete(path),
    ]
    assert {response.json()["code"] for response in responses} == {"unknown_format"}
    assert snapshot(store, name) == before
    assert name not in [run.name for run in client.runs()]
    store.hset(f"halfwidth:{{{name}}}:run", "format", 2)
    http.delete(path)

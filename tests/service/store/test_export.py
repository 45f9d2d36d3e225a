import json
import struct

import numpy as np
import pytest

import halfwidth as hw
from benchmarks.faults.snapshots import keys_of
from halfwidth_core.formats.frames import frame
from halfwidth_service.server import running
from halfwidth_service.settings import Settings
from halfwidth_service.store.transfer.container import FIRST_LINE
from tests.chains import ar1
from tests.processes import halfwidth


def filled(client, name):
    run = client.run(name, parameters=["a", "σ²"], chains=2, burn_in=10, rule={"relative": 1e-3})
    for chain, n in (("long/{0}", 9000), ("short", 50)):
        with run.chain(chain) as writer:
            writer.push(ar1(n, n, width=2), regenerations=np.arange(0, n, 40))
    run.chain("empty").close()
    run.set_rule(relative=2e-3, quantiles=[0.5])
    return run


@pytest.fixture(scope="module")
def exported(client, http):
    run = filled(client, "to export")
    yield http.get("/v1/runs/to export/export").content
    run.delete()


def test_the_commands_move_a_run_and_its_chains_go_on(client, url, name, tmp_path):
    here, file = filled(client, f"{name}/é"), tmp_path / "run.halfwidth"
    assert halfwidth("export", here.name, file, "--url", url).returncode == 0
    with running(Settings.given(port=0, data_dir=tmp_path / "data")) as other, hw.Client(other) as second:
        done = halfwidth("import", file, "--url", other)
        assert (done.returncode, "has 9,050 draws" in done.stdout) == (0, True)
        there = second.run(here.name)
        assert there.info().model_dump(exclude={"now"}) == here.info().model_dump(exclude={"now"})
        assert (there.summary(), there.history()) == (here.summary(), here.history())
        for run in (here, there):
            with run.chain("long/{0}", resume="append") as chain:
                chain.push(np.vstack([ar1(9000, 9000, width=2)[8000:], ar1(1, 9000, width=2)]))
        assert there.summary() == here.summary()
        assert there.decision().received == 18_050


def test_an_import_takes_a_new_name_and_never_replaces_a_run(exported, client, store, name, tmp_path):
    (file := tmp_path / "file").write_bytes(exported)
    with pytest.raises(hw.InputError, match="another name"):
        client.import_file(file)
    copy = client.import_file(file, name)
    assert name in [run.name for run in client.runs()]
    assert {store.ttl(key) for key in keys_of(store, name)} == {-1}
    copy.delete()
    assert keys_of(store, name) == []


def test_a_failed_export_leaves_the_old_file(client, name, tmp_path):
    run, file = client.run(name, parameters=["x"]), tmp_path / "file"
    run.export(file)
    assert client.import_file(file, f"{name}-copy").info().state == "waiting"
    before = file.read_bytes()
    run.delete()
    with pytest.raises(hw.InputError, match="no run"):
        run.export(file)
    assert ([*tmp_path.iterdir()], file.read_bytes()) == ([file], before)
    with pytest.raises(hw.InputError, match=r"can't read .*absent"):
        client.import_file(tmp_path / "absent")


def test_a_damaged_file_is_refused_and_leaves_no_key(exported, http, store, name):
    places = np.random.default_rng(1).integers(len(FIRST_LINE), len(exported), 10)
    files = [b"", b"a,b\n1,2\n", exported + b"\n", exported.replace(b"\n", b"\r\n")]
    files += [exported[:at] for at in places] + [exported[:at] + b"?" + exported[at:] for at in places]
    for content in files:
        assert http.post(f"/v1/import?run={name}", content=content).json()["code"] == "invalid_export"
    newer = http.post(f"/v1/import?run={name}", content=exported.replace(b"run 2", b"run 3", 1))
    assert (newer.status_code, newer.json()["code"]) == (422, "unknown_format")
    assert (keys_of(store, name), store.zscore("halfwidth:runs", name)) == ([], None)


def test_a_forged_file_is_refused_or_gives_a_run_that_answers(exported, http, store, name):
    parts, at = [], len(FIRST_LINE)
    while at < len(exported):
        (size,) = struct.unpack_from("<Q", exported, at)
        parts.append(exported[at + 16 : at + 16 + size])
        at += 16 + size
    manifests = [i for i, part in enumerate(parts) if part.startswith(b'{"name"')]
    rng, statuses = np.random.default_rng(2), set()
    for _ in range(40):
        i = rng.choice(manifests)
        found = json.loads(parts[i])
        field = rng.choice([*found, *["record"] * 4 * ("record" in found)])
        value = [0, 1, -1, 2**53, "", [], None, ["0:0"]][rng.integers(8)]
        if field == "record":
            found[field][rng.integers(9)] = value
        else:
            found[field] = value
        forged = [*parts[:i], json.dumps(found).encode(), *parts[i + 1 :]]
        status = http.post(
            f"/v1/import?run={name}", content=FIRST_LINE + b"".join(map(frame, forged))
        ).status_code
        statuses.add(status)
        if status == 201:
            assert all(
                http.get(f"/v1/runs/{name}{route}").is_success for route in ("", "/summary", "/history")
            )
            http.delete(f"/v1/runs/{name}")
        assert keys_of(store, name) == []
    assert {201, 400} <= statuses <= {201, 400, 422}

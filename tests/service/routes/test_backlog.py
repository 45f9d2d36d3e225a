"""Pushes of rows that were drawn earlier, which must not count as the sampler's speed."""

import pytest

from halfwidth.transport import Transport
from halfwidth_core.errors import InputError
from tests.chains import ar1

SPEC = {"parameters": ["x"], "rule": {"relative": 1e-3}}
DRAWS = ar1(1, 6000)


def rates(run):
    info = run.info()
    return [info.draws_per_second, *(chain.draws_per_second for chain in info.chains)]


def deliver(chain, rows, **fields):
    chain.push(rows, **fields)
    assert chain.flush(60)


def test_the_rates_and_the_time_left_come_from_live_pushes_alone(client, http, name, tmp_path):
    run = client.run(name, **SPEC, chains=2)

    def push(chain, rows, query=""):
        path = f"/v1/runs/{name}/chains/{chain}"
        answer = http.post(f"{path}/draws{query}", json={"draws": rows.tolist()}).json()
        return answer["eta_seconds"], http.get(path).json()["last_push_at"]

    push("a", DRAWS[:10])
    push("a", DRAWS[10:20])
    for query, rows in (("?backlog=1", DRAWS[20:2000]), ("?backlog=true", DRAWS[2000:4000])):
        assert push("a", rows, query)[0] is None
        assert push("b", -rows[::-1], query)[0] is None
    assert rates(run) == [None, None, None]

    _, a_began = push("a", DRAWS[4000:4100])
    eta, b_began = push("b", DRAWS[4100:4200], "?backlog=0")
    assert (eta, rates(run)) == (None, [None, None, None])
    _, a_ended = push("a", DRAWS[4200:4203])
    eta, b_ended = push("b", DRAWS[4203:4210])
    expected = [10 / (b_ended - a_began), 3 / (a_ended - a_began), 7 / (b_ended - b_began)]
    assert rates(run) == pytest.approx(expected, rel=1e-2)
    assert eta == pytest.approx(run.decision().draws_remaining / expected[0], rel=1e-2)

    run.export(tmp_path / "run.halfwidth")
    assert rates(client.import_file(tmp_path / "run.halfwidth", f"{name}-copy")) == rates(run)


def test_a_writer_marks_its_backlog_however_it_cuts_the_requests(client, name):
    run = client.run(name, **SPEC)
    with run.chain() as chain:
        chain._sender.buffer.max_rows = 700
        deliver(chain, DRAWS[:3000], backlog=True)
        deliver(chain, DRAWS[3000], backlog=True)
        deliver(chain, DRAWS[3001:3005])
        assert rates(run) == [None, None]
        began = run.info().last_push_at
        deliver(chain, DRAWS[3005:3010])
    assert rates(run) == pytest.approx([5 / (run.info().last_push_at - began)] * 2, rel=1e-2)


@pytest.mark.parametrize("resume", ["replay", "append"])
@pytest.mark.parametrize("new_rows", [0, 1000])
def test_a_resumed_backlog_leaves_the_time_without_a_writer_out(client, name, resume, new_rows):
    run = client.run(name, **SPEC)
    with run.chain() as chain:
        deliver(chain, DRAWS[:1000])
        deliver(chain, DRAWS[1000:2000])
    end = 2000 + new_rows
    with run.chain(resume=resume) as chain:
        deliver(chain, DRAWS[:end], backlog=True)
        deliver(chain, DRAWS[end : end + 100])
        assert rates(run) == [None, None]
        deliver(chain, DRAWS[end + 100 : end + 200])
        began = run.info().last_push_at
        deliver(chain, DRAWS[end + 200 : end + 300])
    info = run.info()
    assert info.decision.received == end + 300
    assert 0 < info.draws_per_second <= 200 / (info.last_push_at - began)


def test_a_service_that_refuses_the_flag_still_gets_every_row(client, name, monkeypatch):
    request_once = Transport.request_once
    refused = []

    def without_the_flag(self, method, path, params=None, *body):
        if "backlog" in (params or {}):
            refused.append(path)
            raise InputError("invalid_query", "unknown query parameter 'backlog'")
        return request_once(self, method, path, params, *body)

    monkeypatch.setattr(Transport, "request_once", without_the_flag)
    run = client.run(name, **SPEC)
    with run.chain() as chain:
        deliver(chain, DRAWS[:1000], backlog=True)
        deliver(chain, DRAWS[1000:2000], backlog=True)
    assert len(refused) == 1
    assert run.summary().parameters[0].mean.estimate == pytest.approx(DRAWS[:2000].mean())

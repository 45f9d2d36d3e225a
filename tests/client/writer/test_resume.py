"""A restarted sampler never counts a draw twice."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import halfwidth as hw
from halfwidth.writer.marks import Marker
from halfwidth.writer.overlap import Overlap
from halfwidth_core.models.push import Push
from tests.chains import ar1, codes, cuts


def sticky(seed, n):
    """Three proposals in four are rejected."""
    return ar1(seed, n)[np.cumsum(np.random.default_rng(seed).random(n) < 0.25) - 1]


def binary(seed, n):
    return (ar1(seed, n, 0.3) > 0) * 1.0


def on_a_grid(seed, n):
    return np.round(ar1(seed, n), 1)


KINDS = [ar1, sticky, binary, on_a_grid]


@pytest.fixture
def run(client, name):
    return client.run(name, parameters=["x"], rule={"relative": 1e-4})


def write(run, draws, pieces=5, **options):
    with run.chain(**options) as chain:
        for part in cuts(len(draws), len(draws), pieces):
            chain.push(draws[part])
    return chain


def assert_holds(run, draws):
    summary = run.summary()
    assert summary.draws == len(draws)
    assert summary.parameters[0].mean.estimate == pytest.approx(draws.mean(), rel=1e-9)


def test_a_chain_with_draws_must_be_told_how_to_go_on(run):
    write(run, ar1(1, 10))
    with pytest.raises(hw.InputError, match="has 10 rows already"):
        run.chain()
    for options in ({"resume": "again"}, {"offset": 3}, {"resume": "append", "offset": -1}):
        with pytest.raises(hw.InputError, match="resume"):
            run.chain(**options)


@pytest.mark.parametrize("checkpoint", [0, 1700, 2990, 3000])
@pytest.mark.parametrize("told", [False, True])
def test_append_from_any_checkpoint(run, checkpoint, told):
    draws = ar1(2, 4000)
    write(run, draws[:3000])
    chain = write(run, draws[checkpoint:], resume="append", offset=checkpoint if told else None)
    assert chain.next_offset == 4000
    assert_holds(run, draws)


def test_append_of_other_draws_from_an_old_checkpoint_keeps_them_all(run):
    first, second = ar1(3, 1000), ar1(4, 1000)
    write(run, first)
    write(run, second, resume="append")
    assert_holds(run, np.vstack([first, second]))


def test_a_checkpoint_ahead_of_the_service_is_a_warning_on_the_run(run):
    draws = ar1(5, 900)
    write(run, draws[:300])
    write(run, draws[500:], resume="append", offset=500)
    assert (run.info().chains[0].lost, run.decision().received) == (200, 700)
    assert "lost_draws" in codes(run.decision().warnings)


def test_replay_row_by_row(run, caplog):
    draws = ar1(6, 3000)
    write(run, draws[:2000])
    with run.chain(resume="replay") as chain:
        for row in draws:
            chain.push(row)
    assert (chain.next_offset, caplog.text) == (3000, "")
    assert_holds(run, draws)


def test_replay_of_other_draws_warns(run, caplog):
    first, second = ar1(7, 1000), ar1(8, 1500)
    write(run, first)
    write(run, second, resume="replay")
    assert "other draws than before" in caplog.text
    assert_holds(run, np.vstack([first, second[1000:]]))


def test_replay_with_a_longer_warm_up_counts_nothing_twice(run):
    draws = ar1(9, 3000)
    write(run, draws[:2000])
    write(run, np.vstack([ar1(10, 250), draws]), resume="replay")
    assert_holds(run, draws)


def test_the_service_keeps_few_marks_however_many_pushes_there_are(run, http, name):
    path = f"/v1/runs/{name}/chains/0"
    http.post(f"{path}/draws", json={"draws": [[0.5]] * 6400})
    for _ in range(3):
        marks = ",".join(f"{row}:a" for row in range(1, 61))
        http.post(f"{path}/draws", params={"marks": marks}, json={"draws": [[0.5]] * 60})
    assert http.get(path).json()["marks"] == ["6401:a", "6502:a", "6580:a"]


def sifted(stored, resumed, seed):
    marker, marks = Marker(), []
    for part in cuts(seed, len(stored), 20):
        marks += [f"{part.start + row}:{mark}" for row, mark in marker.marks(stored[part], part.start)]
    overlap = Overlap("0", len(stored), marks, None, 10**6)
    passed = [new for part in cuts(seed + 1, len(resumed), 30) for new in overlap.take(Push(resumed[part]))]
    return np.vstack([resumed[:0], *(push.draws for push in passed + overlap.release())])


@settings(max_examples=60)
@given(st.sampled_from(KINDS), st.integers(0, 2**20), st.integers(0, 4700))
def test_old_rows_are_known_in_any_kind_of_chain(kind, seed, checkpoint):
    draws = kind(seed, 7000)
    np.testing.assert_array_equal(sifted(draws[:5000], draws[checkpoint:], seed), draws[5000:])


@settings(max_examples=60)
@given(st.sampled_from(KINDS), st.integers(0, 2**20), st.integers(1, 5000))
def test_new_rows_are_never_taken_for_old(kind, seed, stored):
    draws = kind(seed, stored + 3000)
    np.testing.assert_array_equal(sifted(draws[:stored], draws[stored:], seed), draws[stored:])

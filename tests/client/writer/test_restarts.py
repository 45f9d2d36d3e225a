"""However a sampler is restarted, each of its draws counts once."""

import atexit

import numpy as np
import pytest

from tests.chains import ar1, cuts
from tests.client.writer.test_resume import assert_holds, run, sticky, write  # noqa: F401

# ruff: noqa: F811


def kill(chain):
    """As SIGKILL would: what hasn't reached the service is gone, and the chain isn't finished."""
    chain._sender.wait(60)
    chain._sender.end()
    chain._closed = True
    atexit.unregister(chain._close_at_exit)


def interrupt(chain):
    with pytest.raises(KeyboardInterrupt), chain:
        raise KeyboardInterrupt


def flush_and_kill(chain):
    assert chain.flush(60)
    kill(chain)


@pytest.mark.parametrize(("short", "goes_on"), [(1, False), (300, False), (300, True)])
def test_a_short_restart_from_an_old_checkpoint_adds_nothing(run, short, goes_on):
    draws = ar1(1, 120_000)
    write(run, draws[:100_000])
    chain = run.chain(resume="append")
    chain.push(draws[50_000 : 50_000 + short])
    interrupt(chain)
    assert_holds(run, draws[:100_000])
    write(run, draws[50_000 + short * goes_on :], resume="append")
    assert_holds(run, draws)


def test_short_restarts_with_new_draws_all_count(run, caplog):
    draws = ar1(2, 101_000)
    write(run, draws[:100_000])
    for start in range(100_000, 101_000, 100):
        write(run, draws[start : start + 100], resume="append")
    assert_holds(run, draws)
    assert not caplog.text


def test_a_sampler_that_runs_once_for_each_row_gets_on(run):
    draws = ar1(6, 1003)
    write(run, draws[:1000])
    for row in range(1000, 1003):
        write(run, draws[row : row + 1], resume="append")
    assert_holds(run, draws)


def test_too_few_rows_to_tell_are_left_out_and_the_advice_works(run, caplog):
    draws = ar1(3, 100_010)
    write(run, draws[:100_000])
    write(run, draws[100_000:], resume="append")
    assert "last 10 rows of chain '0' are left out" in caplog.text
    assert "pass offset=" in caplog.text
    write(run, draws[100_000:], resume="append", offset=100_000)
    assert_holds(run, draws)


def test_a_stretch_that_a_chain_already_has_twice_hides_no_marks(run):
    draws = ar1(4, 24_000)
    write(run, draws[:20_000])
    write(run, draws[10_000:10_100], resume="append", offset=20_000)
    write(run, draws[10_000:], resume="append")
    # The last mark before the second copy may vouch for as many new rows as the copy has.
    assert 24_000 <= run.decision().received <= 24_100


def test_old_rows_that_overflow_the_buffer_are_not_sent(run):
    draws = ar1(5, 61_000)
    write(run, draws[:60_000], pieces=1)
    write(run, draws[30_010:], pieces=1500, resume="append", buffer_bytes=2**12)
    assert_holds(run, draws)


@pytest.mark.parametrize(("kind", "seed"), [(ar1, 0), (ar1, 34), (sticky, 2), (sticky, 19)])
def test_any_sequence_of_restarts_counts_each_draw_once(run, kind, seed):
    """The model is `stored`: after every step, the service has exactly the sampler's first `stored` draws."""
    rng = np.random.default_rng(seed)
    draws = kind(seed, 200_000)
    stored = int(rng.choice([500, 6000, 40_000]))
    write(run, draws[:stored])
    checkpoints = [0, stored]
    for _ in range(14):
        # An overlap shorter than the window of one mark can't be told from a run of rejections.
        anywhere = int(rng.integers(stored - 64))
        near_the_end = stored - int(rng.integers(64, 400))
        earlier = int(rng.choice([row for row in checkpoints if row <= stored - 64]))
        start = int(rng.choice([anywhere, near_the_end, earlier, stored]))
        end = start + int(rng.choice([3, 40, 300, 300, 2000, 9000]))
        if end > stored:
            # Fewer new rows than this are left out unless the checkpoint is given.
            end = max(end, start + 200)
        options = rng.choice([{}, {}, {}, {"offset": start}, {"resume": "replay"}])
        if "resume" in options:
            start = 0
        chain = run.chain(**{"resume": "append", **options})
        given = draws[start:end]
        for part in cuts(int(rng.integers(1000)), len(given), min(len(given), 6)):
            chain.push(given[part])
            if rng.random() < 0.1:
                assert chain.flush(60)

        ending = rng.choice([kill, flush_and_kill, interrupt, type(chain).close])
        ending(chain)
        now = run.decision().received
        assert stored <= now <= max(stored, end)
        assert ending is kill or now == max(stored, end)
        stored = now
        checkpoints += [start, end]
        assert_holds(run, draws[:stored])
    assert run.info().chains[0].replay_differs_at is None

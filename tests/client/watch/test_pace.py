"""The time left and silent files, by a clock that the tests move."""

import os
import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from halfwidth import monitor
from halfwidth.readers.chain_file import chain_files
from halfwidth.readers.source import Options
from halfwidth.watch import feed, silence
from tests.client.readers import formats as f
from tests.client.readers.formats import normal

ROWS = [[i, *row] for i, row in enumerate(normal(6000).tolist())]


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(seconds=0.0)
    for module in (monitor, silence):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: now.seconds, time=time.time))
    return now


def opened(path, header, url=None, run=None):
    path.write_text(f"{header}\n" + f.lines(ROWS[:5000]))
    fields = {"relative": 0.005, "burn_in": 0, "targets": ["a"]}
    return closing(feed.Feed(chain_files([path], Options()), fields, url, run, stale=False))


def append(path, rows):
    with path.open("a") as file:
        file.write(f.lines(rows))


@pytest.mark.parametrize("header", ["n,a,b", "state,a,b"], ids=["table", "log with a counter"])
def test_the_time_left_is_by_the_live_rate(tmp_path, clock, monkeypatch, header):
    monkeypatch.setattr(feed, "_BYTES_IN_A_TURN", 2**14)
    path = tmp_path / "t.csv"
    with opened(path, header) as watching:
        while watching.read_some():
            clock.seconds += 0.01
        assert watching.latest().eta_seconds is None
        for start in range(5000, 5120, 10):
            clock.seconds += 5
            append(path, ROWS[start : start + 10])
            watching.read_some()
        decision = watching.latest()
    assert decision.eta_seconds == pytest.approx(decision.draws_remaining / 2, rel=0.01)


def test_a_service_gets_no_rate_from_the_backlog(tmp_path, monkeypatch, url, name):
    monkeypatch.setattr(feed, "_BYTES_IN_A_TURN", 2**15)
    path = tmp_path / "t.csv"
    with opened(path, "n,a,b", url, name) as watching:
        watching.catch_up()
        assert watching.remote().info().draws_per_second is None
        for start in (5000, 5010, 5020):
            append(path, ROWS[start : start + 10])
            watching.read_some()
        assert watching.latest().eta_seconds > 0


def test_a_silent_file_is_told_of_once_and_a_slow_pace_is_learned(tmp_path, clock):
    path = tmp_path / "t.csv"
    path.touch()
    (file,) = chain_files([path], Options())
    watcher = silence.Silence(min_seconds=120)

    def news(after, rows):
        clock.seconds += after
        file.rows = rows
        return [text.removeprefix(f"{path} ") for text in watcher.news([file])]

    assert news(1000, rows=0) == news(1, rows=1) == news(1, rows=2) == news(119, rows=2) == []
    assert news(61, rows=2) == ["has gone silent: no new draw for 3 min"]
    assert (news(20, rows=2), watcher.silent_files()) == ([], [file])
    assert news(1, rows=3) == ["is growing again"]
    assert news(300, rows=3) == []
    file.contents.ended = True
    assert news(10_000, rows=3) == []


def test_a_file_that_died_before_the_watching_is_silent_at_once(tmp_path):
    path = tmp_path / "t.csv"
    path.touch()
    os.utime(path, (0, time.time() - 3 * 3600))
    (file,) = chain_files([path], Options())
    file.rows = 1
    assert list(silence.Silence(120).news([file])) == [f"{path} has gone silent: no new draw for 3 h"]

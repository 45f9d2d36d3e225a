"""`halfwidth view`, run as a user runs it."""

import os
import re
import signal
import subprocess
import time
from urllib.parse import unquote

import numpy as np
import pytest

import halfwidth as hw
from halfwidth.cli import main
from tests.processes import COMMAND

DRAWS = np.random.default_rng(1).normal(size=(900, 2))


def append(path, rows):
    with path.open("a") as file:
        np.savetxt(file, rows, delimiter=",")


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_it_shows_a_finished_file_follows_it_if_it_grows_and_leaves_nothing(page, tmp_path):
    from playwright.sync_api import expect

    path = tmp_path / "a chain.csv"
    path.write_text("a,b\n")
    append(path, DRAWS[:500])
    os.utime(path, (0, 0))
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    places = dict.fromkeys(("TMPDIR", "XDG_DATA_HOME", "HALFWIDTH_SPOOL_DIR"), str(scratch))
    command = [*COMMAND, "view", str(path), "--no-browser", "--burn-in", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | places) as process:
        try:
            url, name = re.search(r"(http://127.0.0.1:\d+)/#run=(\S+)", process.stdout.readline()).groups()
            page.goto(f"{url}/#run={name}")
            expect(page.locator("h1")).to_have_text("a chain.csv")
            page.goto("about:blank")
            with hw.Client(url) as client:
                run = client.run(unquote(name))
                assert (run.decision().reason, run.decision().draws) == ("finished", 500)
                append(path, DRAWS[500:])
                wait_for(lambda: run.decision().draws == 900)
                assert run.decision().reason is None
                assert run.summary().parameters[1].mean.estimate == pytest.approx(DRAWS[:, 1].mean())
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0
    assert list(scratch.iterdir()) == []


def test_a_pattern_is_read_and_a_bad_file_is_an_error(tmp_path, capsys):
    (tmp_path / "chain-1.csv").write_text("a,b\n1,2\n3,x\n4,5\n")
    assert main(["view", str(tmp_path / "chain-*.csv"), "--no-browser"]) == 2
    assert "chain-1.csv: line 3" in capsys.readouterr().err


def test_a_missing_file_is_an_error(tmp_path, capsys):
    assert main(["view", str(tmp_path / "absent.csv"), "--no-browser"]) == 2
    assert "absent.csv" in capsys.readouterr().err

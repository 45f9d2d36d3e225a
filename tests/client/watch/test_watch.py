import json
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from pytest import approx  # noqa: PT013

from halfwidth import InputError
from halfwidth.readers.growing import GrowingFile
from tests.client.readers import formats as f
from tests.client.readers.formats import means, normal, warnings, write
from tests.processes import COMMAND

DRAWS = normal(600)


def sampler(path, seed=1, manner="willing"):
    return [sys.executable, "-S", str(Path(__file__).with_name("sampler.py")), str(path), str(seed), manner]


def shell(script, *paths):
    return ["--", "sh", "-c", script, "sh", *paths]


def is_gone(path):
    try:
        return psutil.Process(int(path.with_suffix(".pid").read_text())).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_it_ends_every_process_of_the_command_politely(cli, tmp_path):
    paths = [tmp_path / "1.csv", tmp_path / "2.csv"]
    script = f"{shlex.join(sampler(paths[0]))} & timeout 99 {shlex.join(sampler(paths[1], 2, 'late'))} &"
    decision = cli.watch(*paths, "--burn-in", 0, *shell(script))
    assert (decision["reason"], "sampling" in cli.err) == ("tolerance_met", True)
    for parameter, truth in zip(decision["summary"]["parameters"], (3, -3), strict=True):
        assert abs(parameter["mean"]["estimate"] - truth) < 4 * parameter["mean"]["mcse"]
        assert parameter["mean"]["half_width"] <= 0.05 * parameter["sd"]
    assert all(chain["draws"] for chain in decision["summary"]["chains"])
    assert decision["received"] == sum(path.read_text().count("\n") - 1 for path in paths)
    for path in paths:
        assert (is_gone(path), path.with_suffix(".signal").read_text()) == (True, "SIGTERM")


def test_a_stubborn_command_is_killed_after_the_grace(cli, tmp_path):
    path = tmp_path / "t.csv"
    flags = ["--signal", "int", "--grace", 0.5, "--max-draws", 300, "--relative", 1e-4]
    assert cli("watch", path, *flags, "--", *sampler(path, manner="stubborn")) == 3
    assert (is_gone(path), path.with_suffix(".signal").read_text()) == (True, "SIGINT")
    assert "was killed, so its output files may be unfinished" in cli.err
    assert "Warning: the command didn't end when asked" in cli.out
    assert "failed" not in cli.out
    assert "the budget of draws was spent" in cli.out


def test_an_earlier_runs_file_does_not_stop_a_new_command(cli, tmp_path):
    (path,) = write(tmp_path, {"t.csv": f.table(normal(5000))})
    decision = cli.watch(path, "--", *sampler(path, manner="late"))
    assert means(decision["summary"]) == approx({"a": 3, "b": -3}, abs=0.2)
    cli.watch(path, "--", "true", code=2)
    assert "the command ended without writing" in cli.err


def test_a_rule_that_holds_only_early_in_a_backlog_ends_nothing(cli, tmp_path):
    (source,) = write(
        tmp_path, {"source": f.table(normal(60_000)) + f.lines((normal(20_000, 1) + 5).tolist())}
    )
    path = tmp_path / "t.csv"
    decision = cli.watch(path, "--burn-in", 0, *shell('mv "$1" "$2"; sleep 1.5', source, path), code=3)
    assert (decision["reason"], decision["draws"]) == ("finished", 80_000)
    assert "asking the command to end" not in cli.err


@pytest.mark.parametrize("kind", f.every_format(DRAWS))
def test_every_format_as_it_is_written(cli, tmp_path, kind):
    (tmp_path / "source").mkdir()
    sources = write(tmp_path / "source", f.every_format(DRAWS)[kind])
    path = tmp_path / sources[0].name
    script = 'cp "$3" "$4"; head -c 999 "$1" >"$2"; sleep 0.15; tail -c +1000 "$1" >>"$2"'
    companion = tmp_path / (sources[-1].name if sources[1:] else "unused")
    decision = cli.watch(
        path, "--burn-in", 0, *shell(script, sources[0], path, sources[-1], companion), code=3
    )
    assert decision["reason"] == "finished"
    assert means(decision["summary"]) == approx(dict(zip("ab", DRAWS.mean(0), strict=True)))


def test_only_complete_lines_count(cli, tmp_path):
    path = tmp_path / "t.csv"
    decision = cli.watch(path, *shell('printf "a,b\\n1,2\\n3,4\\n5,6" >"$1"; exit 7', path), code=1)
    assert decision["received"] == 2
    assert "line 4 is unfinished" in warnings(decision)["partial_line"]
    assert "failed with exit code 7" in cli.err


def test_a_file_may_be_begun_anew_only_before_its_first_draw(cli, tmp_path, monkeypatch):
    path, read = tmp_path / "t.csv", GrowingFile.read

    def rewriting(self, most):
        data = read(self, most)
        if data and b"Elapsed" not in data:
            path.write_text(f.stan(DRAWS[:5] + 1))
        return data

    monkeypatch.setattr(GrowingFile, "read", rewriting)
    path.write_text("old,header\n")
    assert cli.watch(path, code=3)["received"] == 5
    path.write_text(f.stan(DRAWS, footer=""))
    cli.watch(path, code=2)
    assert "t.csv: the file was truncated" in cli.err


def test_without_a_command_it_ends_at_the_rule_or_at_stans_footer(cli, tmp_path):
    short, long = write(tmp_path, {"s.csv": f.stan(DRAWS, divergent=[1]), "l.csv": f.table(normal(4000))})
    decision = cli.watch(short, code=3)
    assert (decision["reason"], list(warnings(decision))) == ("finished", ["divergences"])
    assert cli.watch(long)["reason"] == "tolerance_met"


def test_a_bad_file_does_not_cost_the_sampler_its_run(cli, tmp_path):
    path, done = tmp_path / "t.csv", tmp_path / "done"
    cli.watch(path, *shell('printf "a,b\\n1,2\\nx,4\\n" >"$1"; sleep 0.6; touch "$2"', path, done), code=2)
    assert done.exists()
    assert "t.csv: line 3, column 'a': 'x' isn't a number" in cli.err


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        (["--relative", -1], 2, "relative"),
        (["--burn-in", "half"], 2, "burn_in"),
        (["--encoding", "nonsense"], 2, "isn't a known encoding"),
        (["--url", "nonsense"], 2, "URL"),
        (["--chains", 4], 2, "give them all one --run"),
        (["u.csv", "--chains", 1], 2, "2 files are named"),
        (["run*.csv", "--chains", 0], 2, "chains"),
        (["--burn-in", "10%", "--discard", 0.2], 2, "give only one"),
    ],
)
def test_mistakes_show_before_the_command_starts(cli, tmp_path, flags, code, message):
    cli.watch(tmp_path / "t.csv", *flags, "--", "touch", tmp_path / "ran", code=code)
    assert message in cli.err
    assert not (tmp_path / "ran").exists()


def test_a_command_that_is_not_there(cli, tmp_path):
    cli.watch(tmp_path / "t.csv", "--", tmp_path / "nothing", "--json", code=2)
    assert "can't run" in cli.err


def test_a_signal_to_watch_is_passed_on(tmp_path):
    path = tmp_path / "t.csv"
    words = [*COMMAND, "watch", str(path), "--json", "--relative", "1e-4", "--", *sampler(path)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("draws ·" in line for line in process.stderr)
        finally:
            process.send_signal(signal.SIGTERM)
        out, _ = process.communicate(timeout=60)
    assert (process.returncode, is_gone(path)) == (3, True)
    assert json.loads(out)["reason"] is None


def test_truncation_and_replacement_are_noticed(tmp_path):
    path, other = tmp_path / "t", tmp_path / "other"
    text = f.table(DRAWS).encode()

    def opened():
        path.write_bytes(text)
        file = GrowingFile(path)
        assert file.read(10**6) == text
        return file

    def replace(content):
        other.write_bytes(content)
        other.replace(path)

    changes = [
        (lambda: path.write_bytes(text[:-1]), "truncated"),
        (lambda: path.write_bytes(f.table(normal(900, 1)).encode()), "rewritten"),
        (lambda: replace(text[:5000] + b"x" + text[5001:] + b"1,2\n"), "replaced"),
    ]
    for change, message in changes:
        file = opened()
        change()
        with pytest.raises(InputError, match=message):
            file.read(10)

    file = opened()
    path.unlink()
    assert file.read(10) == b""
    replace(text + b"1,2\n")
    assert file.read(10) == b"1,2\n"


class TestOnAService:
    @pytest.fixture
    def again(self, cli, tmp_path, url, name):
        """Watches Stan files with these chains, always as the same run."""

        def watch(*chains, code=3, stem="chain", names="a,b"):
            paths = write(tmp_path, {f"{stem}{i}.csv": f.stan(x, names) for i, x in enumerate(chains)})
            return cli.watch(*paths, "--url", url, "--run", name, "--relative", 0.01, code=code)

        return watch

    def test_a_restart_goes_on_from_the_services_offset(self, again, client, name, cli, tmp_path):
        first, second = normal(12_000), normal(3000, 1)
        again(first[:9000], second[:0])
        again(first[:9001], second[:100])
        assert again(first, second)["received"] == again(first, second)["received"] == 15_000
        whole = cli.summary(tmp_path / "chain0.csv", tmp_path / "chain1.csv")
        assert client.run(name).summary().model_dump()["parameters"] == whole["parameters"]

    def test_a_restart_with_other_files_is_refused(self, again, client, name, cli):
        again(DRAWS)
        edited = normal(900)
        edited[300, 1] += 0.01
        cases = [
            ("has other draws", [normal(900, 1)], {}),
            ("has other draws", [edited], {}),
            ("has 600 rows of .*, which now has only 599", [DRAWS[:-1]], {}),
            ("no file here has that name", [DRAWS], {"stem": "other"}),
            ("has other parameters", [DRAWS], {"names": "a,c"}),
        ]
        for message, chains, options in cases:
            again(*chains, code=2, **options)
            assert re.search(message, cli.err)
            assert client.run(name).decision().received == 600

    def test_a_seeded_command_that_starts_again_is_replayed(self, cli, tmp_path, url, name, client):
        path = tmp_path / "t.csv"
        flags = [path, "--url", url, "--run", name, "--max-draws", 500, "--relative", 1e-4]
        cli.watch(*flags, "--", *sampler(path), code=3)
        client.run(name).set_rule(relative=0.03)
        decision = cli.watch(*flags, "--", *sampler(path))
        assert decision["received"] == path.read_text().count("\n") - 1
        assert all(p["mean"]["half_width"] <= 0.03 * p["sd"] for p in decision["summary"]["parameters"])

    def test_a_stop_by_hand_ends_the_command(self, tmp_path, url, name, client, http):
        path = tmp_path / "t.csv"
        flags = ["--url", url, "--run", name, "--json", "--relative", "1e-4"]
        with subprocess.Popen([*COMMAND, "watch", path, *flags, "--", *sampler(path)], stdout=-1) as process:
            while process.poll() is None and not http.get(f"/v1/runs/{name}/decision").json().get("received"):
                time.sleep(0.1)
            client.run(name).stop()
            out, _ = process.communicate(timeout=90)
        assert (process.returncode, json.loads(out)["reason"], is_gone(path)) == (3, "manual", True)

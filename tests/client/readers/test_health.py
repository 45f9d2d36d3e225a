"""Divergences and failed commands make a run doubtful, in `summarize` and in `watch`."""

import pytest

from halfwidth.watch.command import Command
from tests.client.readers import formats as f
from tests.client.readers.formats import doubts, normal, warnings, write
from tests.client.watch.test_watch import sampler, shell

ENOUGH = normal(5000)


def divergences(summary):
    return [chain["divergences"] for chain in summary["chains"]]


@pytest.fixture
def watch(cli, tmp_path, monkeypatch):
    """Watches a command that writes these files and then runs `then`, which it has time to do."""
    monkeypatch.setattr(Command, "end", Command.wait)

    def run(files, *flags, then="true", code):
        (tmp_path / "source").mkdir(exist_ok=True)
        write(tmp_path / "source", files)
        command = shell(f'cp "$1"/source/* "$1"; {then}', tmp_path)
        return cli.watch(*(tmp_path / name for name in files), *flags, *command, code=code)

    return run


@pytest.mark.parametrize(("name", "yes", "no"), [("divergent__", 1, 0), ("diverging", True, False)])
def test_a_tables_divergences_count_by_chain_and_not_in_burn_in(cli, tmp_path, name, yes, no):
    rows = [[i % 2, *row, yes if i in (2, 40, 42, 51) else no] for i, row in enumerate(normal(60).tolist())]
    summary = cli.summary(*write(tmp_path, {"t.csv": f"chain,a,b,{name}\n" + f.lines(rows)}), "--burn-in", 5)
    assert (divergences(summary), len(summary["parameters"])) == ([2, 1], 2)


def test_strict_summarize(cli, tmp_path):
    files = {"good": f.stan(ENOUGH, warm_up=9), "diverged": f.stan(ENOUGH, divergent=[7, 8, 4000])}
    good, diverged = write(tmp_path, files)
    assert cli("summarize", good, "--strict", "--fingerprint", "v1") == 0
    assert cli("summarize", good, "--strict", "--relative", 0.001) == 3
    assert cli("summarize", diverged) == 0
    assert cli("summarize", diverged, "--strict") == 3
    assert "Doubtful: 3 divergences. The rule holds for 5,000 draws" in cli.out
    cli("summarize", diverged, "--max-divergences", 1)
    assert "The rule doesn't hold for 5,000 draws in 1 chain. More than 1 of them diverged." in cli.out


def test_strict_watch(cli, tmp_path):
    (path,) = write(tmp_path, {"out.csv": f.stan(ENOUGH, warm_up=9, divergent=[7, 4999])})
    decision = cli.watch(path)
    assert (decision["reason"], decision["health"]) == ("tolerance_met", "doubtful")
    assert divergences(decision["summary"]) == [2]
    cli.watch(path, "--strict", code=3)
    assert cli.watch(path, "--max-divergences", 1, code=3)["reason"] == "max_divergences"


def test_a_command_that_we_end_has_not_failed(cli, tmp_path):
    path = tmp_path / "t.csv"
    decision = cli.watch(path, "--strict", "--signal", "hup", "--", *sampler(path))
    assert (decision["health"], decision["summary"]["chains"][0]["error"]) == ("ok", None)


@pytest.mark.parametrize(("then", "error"), [("exit 4", "exit code 4"), ("kill -9 $$", "signal 9")])
def test_a_failed_command_is_doubtful_though_its_rows_meet_the_rule(watch, then, error):
    decision = watch({"t.csv": f.table(ENOUGH)}, then=then, code=1)
    assert (decision["reason"], decision["health"]) == ("tolerance_met", "doubtful")
    assert error in warnings(decision)["chain_failed"]


def test_a_stan_file_that_stops_short_shows_which_chain_of_a_script_died(watch):
    whole = f.stan(normal(100))
    short = f.stan(normal(40, 1), footer="")
    files = {"1.csv": "# num_samples = 100\n" + whole, "2.csv": "# num_samples = 100\n" + short}
    for then in ("true", "exit 1"):
        decision = watch(files, then=then, code=1)
        assert [chain["error"] is not None for chain in decision["summary"]["chains"]] == [False, True]


def test_a_chain_that_died_while_the_others_met_the_rule(cli, tmp_path):
    texts = [f.stan(draws, footer="") for draws in (ENOUGH, normal(3000, 1))]
    write(tmp_path, {f"source{i}": "# num_samples = 9000\n" + text for i, text in enumerate(texts)})
    script = 'cd "$1"; cp source1 dead.csv; exec >live.csv; cat source0; exec sleep 60'
    decision = cli.watch(tmp_path / "live.csv", tmp_path / "dead.csv", *shell(script, tmp_path), code=1)
    assert (decision["reason"], decision["doubt"]) == ("tolerance_met", "1 chain failed")
    assert "chain 'dead.csv' failed" in warnings(decision)["chain_failed"]


class TestOnAService:
    def test_divergences_and_a_failure_reach_it(self, watch, url, name, client):
        files = {"out.csv": f.stan(normal(300), divergent=[3, 200], footer="")}
        watch(files, "--url", url, "--run", name, then="exit 4", code=1)
        run = client.run(name)
        assert doubts(run.decision().model_dump()) == {"divergences", "chain_failed"}
        assert divergences(run.summary().model_dump()) == [2]

    def test_a_file_of_several_chains_goes_on(self, watch, url, name, client):
        rows = [[*row, f"chain{i % 2}"] for i, row in enumerate(normal(400).tolist())]
        for count in (101, 400):
            watch({"t.csv": "a,b,chain\n" + f.lines(rows[:count])}, "--url", url, "--run", name, code=3)
        assert [chain.next_offset for chain in client.run(name).info().chains] == [200, 200]

    def test_a_rerun_with_other_draws_leaves_the_run_doubtful(self, watch, url, name, client):
        flags = ["--url", url, "--run", name]
        assert watch({"t.csv": f.table(ENOUGH)}, *flags, code=0)["health"] == "ok"
        watch({"t.csv": f.table(normal(6000, 1))}, *flags, code=2)
        decision = client.run(name).decision()
        assert (doubts(decision.model_dump()), decision.received) == ({"replay_differs"}, 5000)

    def test_another_fingerprint_is_refused_before_the_command_starts(self, watch, cli, tmp_path, url, name):
        flags = ["--url", url, "--run", name, "--fingerprint"]
        watch({"t.csv": f.table(normal(50))}, *flags, "v1", code=3)
        cli.watch(tmp_path / "t.csv", *flags, "v2", "--", "touch", tmp_path / "ran", code=2)
        assert "fingerprint" in cli.err
        assert not (tmp_path / "ran").exists()

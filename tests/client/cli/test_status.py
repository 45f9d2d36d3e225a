import io
import json
import sys
import time
from types import SimpleNamespace

import pytest
from rich.cells import cell_len

import halfwidth as hw
from halfwidth.cli import following, main
from halfwidth_core.display import round_to_mcse
from halfwidth_service.server import running
from halfwidth_service.settings import Settings
from tests.browser.runs import ERROR, FORMULA, MARKUP, fail, push, two_speeds
from tests.chains import ar1


@pytest.fixture
def status(url, capsys, monkeypatch):
    def run(*arguments, columns=1000):
        monkeypatch.setenv("COLUMNS", str(columns))
        code = main(["status", "--url", url, *arguments])
        printed = capsys.readouterr()
        return SimpleNamespace(code=code, out=printed.out, err=printed.err)

    return run


@pytest.fixture
def between_polls(monkeypatch):
    """Each pause of --follow takes the next of these steps in place of sleeping, and then Ctrl-C comes."""
    steps = []

    def pause(_):
        if not steps:
            raise KeyboardInterrupt
        steps.pop(0)()

    clock = SimpleNamespace(sleep=pause, monotonic=time.monotonic, strftime=time.strftime)
    monkeypatch.setattr(following, "time", clock)
    return steps


def line_with(text, word):
    (line,) = (line for line in text.splitlines() if line.startswith(word))
    return line


def test_the_list_gives_each_state_in_words(client, name, status):
    rules = {
        "waiting": {},
        "running": {"relative": 0.001},
        "tolerance met": {"relative": 0.3},
        "budget spent": {"relative": 0.001, "max_draws": 2000},
        "stopped by hand": {"relative": 0.001},
    }
    for i, (state, rule) in enumerate(rules.items()):
        run = client.run(f"{name}-{i}", parameters=["fast", "slow"], rule=rule)
        if state != "waiting":
            push(run, two_speeds(1, 4000), pieces=2)
    run.stop()
    listed = status()
    assert listed.code == 0
    for i, state in enumerate(rules):
        assert f"  {state}  " in line_with(listed.out, f"{name}-{i}")
    assert line_with(listed.out, f"{name}-1").endswith("slow")
    assert "100%" in line_with(listed.out, f"{name}-2")
    states = {run["name"]: run["state"] for run in json.loads(status("--json").out)["runs"]}
    assert states[f"{name}-3"] == "max_draws"


def test_one_run_shows_its_verdict_worst_targets_and_chains(client, name, status):
    run = client.run(name, parameters=[f"p{i}" for i in range(12)], rule={"relative": 0.01})
    push(run, ar1(2, 3000, 0.5, 12), "left")
    shown, page = status(name), run.targets()
    assert shown.code == 0
    assert shown.out.startswith(f"{name}: running · {int(100 * run.decision().progress)}% · 3,000 draws")
    verdict, worst, posterior, _, address = (part.splitlines() for part in shown.out.split("\n\n"))
    first = page.targets[0]
    assert verdict[1:] == [
        f"Worst: the mean of '{first.parameter}' has ESS {first.ess:,.0f}; "
        f"the rule needs {first.ess_needed:,.0f}."
    ]
    assert [line.split()[:4] for line in worst[1:-1]] == [
        [row.parameter, "mean", f"{row.ess:,.0f}", f"{row.ess_needed:,.0f}"] for row in page.targets[:5]
    ]
    assert worst[-1] == "12 of 12 targets fall short."
    assert sorted(line.split()[:4] for line in posterior[1:11]) == sorted(
        [row.parameter, round_to_mcse(row.estimate, row.mcse), "±", round_to_mcse(row.half_width, row.mcse)]
        for row in page.targets[:10]
    )
    assert "--all shows the other 2" in shown.out
    assert address == [f"Dashboard: {client.url}/#run={name}"]
    everything = status(name, "--all", "--hdi", "--credible", "80%").out
    assert f"Not met: {run.decision().blockers[0].message}" in " ".join(everything.split())
    assert ("80% HDI" in everything, everything.count(" ± 0.")) == (True, 12)
    assert line_with(shown.out, "left").split()[1:3] == ["running", "3,000"]
    assert json.loads(status(name, "--json").out)["decision"] == run.decision().model_dump()


def test_both_views_fit_80_columns_and_tell_of_a_budget(client, name, status):
    names = ["効果" * 30, "a_long_name" * 10]
    run = client.run(name * 6, parameters=names, rule={"relative": 0.01, "max_draws": 9000})
    push(run, two_speeds(1, 4000), "chain" * 20, pieces=2, divergences=[1])
    for shown in (status(run.name, columns=80), status(columns=80)):
        lines = [line for line in shown.out.splitlines() if not line.startswith("Dashboard: ")]
        assert max(map(cell_len, lines)) <= 80
        assert "beyond the budget of draws" in " ".join(shown.out.split())


def test_follow_logs_each_change_of_state_and_ends_with_the_run(client, name, status, between_polls):
    run = client.run(name, parameters=["a", "b"], rule={"relative": 0.1})
    between_polls += [lambda: push(run, two_speeds(3, 1000)), lambda: None]
    between_polls += [lambda: push(run, two_speeds(4, 20_000))]
    shown = status(name, "--follow")
    states = [line.split(": ")[1].split(" · ")[0] for line in shown.out.splitlines() if f"{name}:" in line]
    assert (shown.code, states) == (0, ["waiting", "running", "tolerance met"])


def test_a_doubtful_run_says_why_and_strict_refuses_it(client, name, status):
    run = client.run(name, parameters=["a", "b"], chains=2, rule={"relative": 0.2})
    push(run, two_speeds(1, 3000), "left")
    push(run, two_speeds(2, 3000), "right")
    assert status(name, "--follow", "--strict").code == 0

    push(run, two_speeds(3, 100), "right", divergences=[4, 9])
    fail(run, "right")
    doubt = "1 chain failed; 2 divergences"
    shown = status(name, "--follow")
    assert (shown.code, status(name, "--follow", "--strict").code, status(name, "--strict").code) == (0, 3, 3)
    assert shown.out.startswith(f"{name}: doubtful ({doubt}), tolerance met")
    assert line_with(shown.out, "right").split()[1:4] == ["failed", "3,100", "2"]
    assert line_with(shown.out, "Chain right failed").endswith(ERROR.replace("\n", "\\n"))
    listed = status().out
    assert line_with(listed, name).split()[1] == "doubtful"
    assert f"Doubtful: {name} (tolerance met): {doubt}" in listed.splitlines()


def test_a_chain_that_fell_silent_before_the_stop_is_shown_as_silent(redis_url, client, name, capsys):
    run = client.run(name, parameters=["a"], chains=2)
    with (
        running(Settings.given(port=0, redis_url=redis_url, silent_seconds=1e-6)) as url,
        hw.Client(url) as impatient,
    ):
        push(impatient.run(name), ar1(7, 500, 0), "killed")
        push(run, ar1(8, 5000, 0), "alive")
        assert main(["status", name, "--url", url]) == 0
    shown = capsys.readouterr().out
    assert shown.startswith(f"{name}: doubtful (a chain fell silent), tolerance met")
    assert line_with(shown, "killed").split()[1] == "silent"


def test_divergences_in_an_automatic_burn_in_are_not_shown(client, name, status):
    run = client.run(name, parameters=["a"], burn_in="auto", rule={"relative": 0.001})
    draws = ar1(6, 4000, 0.3)
    draws[:200] += 50
    push(run, draws, "only", divergences=[0, 1, 2, 3999])
    assert line_with(status(name).out, "only").split()[2:4] == ["4,000", "1"]


def test_follow_logs_a_line_when_a_run_turns_doubtful(client, name, status, between_polls):
    run = client.run(name, parameters=["a", "b"], rule={"relative": 0.001})
    push(run, two_speeds(3, 2000))
    between_polls.append(lambda: push(run, two_speeds(4, 10), divergences=[0]))
    lines = status(name, "--follow").out.splitlines()
    assert [line.split(": ")[1].split(" · ")[0] for line in lines] == [
        "running",
        "doubtful (1 divergence), running",
    ]


def test_follow_with_json_prints_one_value_and_tells_an_early_end(client, name, status, between_polls):
    between_polls.append(client.run(name, parameters=["a"]).stop)
    shown = status(name, "--follow", "--json")
    assert (shown.code, json.loads(shown.out)["state"]) == (3, "manual")
    assert "waiting" in shown.err


def test_follow_in_a_terminal_redraws_and_keeps_names_as_text(client, url, name, between_polls, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    name += MARKUP
    run = client.run(name, parameters=["[bold red]x[/] :smile:", FORMULA], rule={"relative": 0.001})
    push(run, two_speeds(5, 1500), "[link=x]c")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "250")
    monkeypatch.setattr(sys, "stdout", screen := Terminal())
    between_polls.append(lambda: None)
    assert main(["status", name, "--follow", "--url", url]) == 3
    assert "\x1b[1A" in screen.getvalue()
    for text in (name, *run.parameters, "[link=x]c"):
        assert screen.getvalue().count(text) >= 2


def test_follow_outlasts_a_restart_of_the_service(
    client, redis_url, name, between_polls, capsys, monkeypatch
):
    monkeypatch.setattr("halfwidth.transport.pauses", lambda: iter([60]))
    run = client.run(name, parameters=["a"])
    first = running(Settings.given(port=0, redis_url=redis_url))
    url = first.__enter__()
    second = running(Settings.given(port=int(url.rpartition(":")[2]), redis_url=redis_url))
    between_polls += [lambda: first.__exit__(None, None, None), run.stop, second.__enter__]
    try:
        assert main(["status", name, "--follow", "--url", url]) == 3
    finally:
        second.__exit__(None, None, None)
    printed = capsys.readouterr()
    assert printed.err.count("Lost the service") == 1
    assert "stopped by hand" in printed.out
    assert main(["status", name, "--follow", "--url", url]) == 1
    assert f"no answer from {url}" in capsys.readouterr().err


def test_following_the_list_shows_new_runs(client, name, status, between_polls):
    between_polls.append(lambda: client.run(name, parameters=["a"]))
    assert f"{name}: waiting" in status("--follow").out


def test_the_read_token_is_enough(redis_url, name, capsys, monkeypatch):
    with running(Settings.given(port=0, redis_url=redis_url, token="write", read_token="read")) as url:
        hw.Client(url, "write").run(name, parameters=["a"])
        assert main(["status", name, "--url", url]) == 1
        assert "HALFWIDTH_TOKEN" in capsys.readouterr().err
        monkeypatch.setenv("HALFWIDTH_READ_TOKEN", "read")
        assert main(["status", name, "--url", url]) == 0


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["absent"], "there is no run 'absent'"),
        (["--follow", "--json"], "name the RUN"),
        (["--strict"], "name the RUN"),
    ],
)
def test_bad_usage_names_its_cause(status, arguments, complaint):
    shown = status(*arguments)
    assert (shown.code, shown.out) == (2, "")
    assert complaint in shown.err

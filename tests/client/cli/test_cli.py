import json
import re
import subprocess
import sys

import pytest

from halfwidth.cli import main
from halfwidth_core.display import round_to_mcse
from tests.processes import halfwidth


def test_the_demo_runs_on_its_own_service(tmp_path):
    done = halfwidth("demo", "--seed", 1, "--chains", 2, "--quantiles", "0.05,0.5", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert re.search("in 2 chains.*: the tolerance is met", done.stdout)
    assert re.findall(r"^(\w+) .* ± .*\[.*\]", done.stdout, re.MULTILINE) == ["beta0", "beta1", "beta2"]
    assert re.search(r"^Dashboard: http://127.0.0.1:\d+/#run=probit-", done.stderr, re.MULTILINE)
    assert max(map(len, done.stdout.splitlines() + done.stderr.splitlines())) <= 80
    assert list(tmp_path.iterdir()) == []


def test_a_spent_budget_exits_3_with_the_decision_as_json(url, capsys):
    flags = ["--chains", "1", "--absolute", "beta0=1e-6", "--max-draws", "3e3", "--burn-in", "0", "--json"]
    assert main(["demo", "--url", url, *flags]) == 3
    decision = json.loads(capsys.readouterr().out)
    assert (decision["reason"], decision["summary"]["draws"]) == ("max_draws", 3000)


def test_the_flags_for_sds_divergences_and_the_fingerprint_reach_the_run(url, client, name, capsys):
    flags = ["--sds", "--max-divergences", "0", "--fingerprint", "007", "--relative", "0.2", "--strict"]
    assert main(["demo", "--url", url, "--run", name, "--chains", "1", "--seed", "1", *flags]) == 0
    spec = client.run(name).info().spec
    assert (spec.rule.sds, spec.rule.max_divergences, spec.fingerprint) == (True, 0, "007")
    assert len(re.findall(r"^beta\d +sd +\d", capsys.readouterr().out, re.MULTILINE)) == 3


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["probt"], "did you mean 'probit'"),
        (["--relative", "-1"], "relative"),
        (["--data", "absent.csv"], "absent.csv"),
        (["--url", "localhost:8000"], "must look like"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(flags, cause, capsys):
    assert main(["demo", *flags]) == 2
    assert cause in capsys.readouterr().err


def test_help_loads_nothing_slow():
    code = (
        "import sys, halfwidth.cli as c; c._parser(); print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("value", "mcse", "text"),
    [
        (3.14159, 0.0123, "3.142"),
        (-0.0004, 0.25, "0.00"),
        (123456.7, 789, "123460"),
        (1.2341e-250, 2e-252, "1.234e-250"),
    ],
)
def test_only_the_digits_that_the_mcse_supports(value, mcse, text):
    assert round_to_mcse(value, mcse) == text

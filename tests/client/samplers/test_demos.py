import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import halfwidth as hw
from halfwidth.cli import main
from halfwidth.samplers import VAR1
from halfwidth.samplers.catalogue import DEMOS, prepare

EXAMPLES = Path(__file__).parents[3] / "examples"
KNOWN = {
    "ar1": 0,
    "var1": 0,
    "mixture": -0.33,
    "mixture-adaptive": -0.33,
    "rw-normal": 0,
    "poisson": stats.poisson(10).expect(np.sqrt),
    "student": 2 * stats.t(7).expect(lb=0),
}


def demo(name, **flags):
    sampler, fields = prepare(name, None, flags)
    return hw.run_until(sampler, seed=1, workers=1, keep_draws=False, **fields)


@pytest.mark.parametrize(
    ("name", "estimator"),
    [(name, "auto") for name in DEMOS] + [(name, "regenerative") for name in DEMOS if DEMOS[name].tours],
)
def test_it_stops_by_itself_on_its_known_value(name, estimator):
    result = demo(name, relative=0.05, estimator=estimator, max_draws=5_000_000)
    assert result.decision.reason == "tolerance_met"
    if name in KNOWN:
        controlled = [p.controlled for p in result.summary.parameters if p.controlled]
        for found in controlled or [p.mean for p in result.summary.parameters]:
            assert abs(found.estimate - KNOWN[name]) < 4 * found.mcse


def test_the_exact_values_that_demos_print():
    assert {name for name in DEMOS if DEMOS[name].exact} == set(KNOWN)
    assert all(f" {round(value, 4):g}" in DEMOS[name].exact for name, value in KNOWN.items())
    assert ", ".join(f"{round(x, 1):g}" for x in np.diag(VAR1().asymptotic_covariance)) in DEMOS["var1"].exact


def test_the_walk_is_told_that_it_does_not_regenerate():
    assert prepare("logit-normal-walk", None, {"estimator": "regenerative"})[1]["max_draws"]
    decision = demo("logit-normal-walk", estimator="regenerative", max_draws=100_000).decision
    assert decision.reason == "max_draws"
    assert "no_regenerations" in [note.code for note in decision.blockers]


def test_the_command(url, name, capsys):
    assert (
        main(["demo", "poisson", "--url", url, "--run", name, "--seed", "1", "--chains", "1", "--json"]) == 0
    )
    root = json.loads(capsys.readouterr().out)["summary"]["parameters"][1]["controlled"]
    assert abs(root["estimate"] - KNOWN["poisson"]) < 4 * root["mcse"]


def test_the_list(capsys):
    assert main(["demo", "--list"]) == 0
    assert set(DEMOS) <= {line.partition(" ")[0] for line in capsys.readouterr().out.splitlines()}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["mixtur"], "'mixture'"), (["ar1", "--estimator", "regenerative"], "ar1 doesn't mark regenerations")],
)
def test_bad_usage(arguments, cause, capsys):
    assert main(["demo", *arguments]) == 2
    assert cause in capsys.readouterr().err


def test_the_extreme_quantile_example():
    example = runpy.run_path(str(EXAMPLES / "extreme_quantile.py"), run_name="__main__")
    assert example["result"].decision.reason == "tolerance_met"
    assert abs(example["quantile"].estimate - stats.norm.ppf(example["LEVEL"])) < 4 * example["quantile"].mcse


def test_the_em_example(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["monte_carlo_em.py"])
    fit = runpy.run_path(str(EXAMPLES / "monte_carlo_em.py"), run_name="__main__")["fit"]
    assert f"beta = {fit.beta.estimate:.3f} ±" in capsys.readouterr().out

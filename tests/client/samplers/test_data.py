"""Bad data get an error that names the cause."""

import numpy as np
import pytest

import halfwidth as hw
from halfwidth import samplers
from halfwidth.cli import main
from tests.client.samplers.checks import run

HEART = "survtime,transplant,timetotransplant,state\n"
PLANS = "premium,expenses_per_admission,new_england\n"


@pytest.mark.parametrize(
    ("demo", "text", "cause"),
    [
        ("probit", "y,x1\n0,1\n1,2\n", "has no column 'response': its columns are y, x1"),
        ("probit", "0,1\n1,2\n", "it has no header"),
        ("probit", "response,x\n", "has no rows"),
        ("probit", "response,x\n0,1\n2,2\n", "must be 0 or 1, but case 2 has 2"),
        ("probit", "response,x\n0,1\n0,2\n1,3\n1,4\n", "the data are separated"),
        ("probit", "response,x\n0,1\n0,2\n1,2\n1,4\n", "the data are separated"),
        ("probit", "response,a,b\n0,0,1\n0,2,-1.5\n1,0,3\n1,3,-1\n0,1,0\n1,2,1\n", "the data are separated"),
        ("probit", "response,x\n1,1\n1,2\n1,3\n", "every response is 1"),
        ("probit", "response,a,b\n0,1,2\n1,2,4\n0,3,6\n1,4,8\n", "collinear"),
        ("probit", "response,x\n0,1\n1,NA\n", "line 3, column 'x' is missing"),
        ("probit", "response,x\n0,1\n1,2\n1,high\n", "'high' isn't a number"),
        ("probit", "response,x,x\n0,1,2\n1,2,1\n", "two columns named 'x'"),
        ("logistic", "response,x\n0,1\n1,2\n", "has no column 'y'"),
        ("logistic", "y,x\n-1,1\n1,2\n", "must be 0 or 1"),
        ("normal-gibbs", "height\n1\n2\n", "has no column 'x'"),
        ("normal-gibbs", "x\n1\n", "at least two"),
        ("normal-gibbs", "x\n90000\n90001\n", "far outside the prior"),
        ("hmo", "premium,new_england\n1,0\n2,1\n", "has no column 'expenses_per_admission'"),
        ("hmo", PLANS + "1,5,0\n2,7,1\n", "too few"),
        ("hmo", PLANS + "1,5,0\n2,7,0\n4,6,0\n3,3,0\n", "one is constant"),
        ("hmo", PLANS + "5,5,0\n7,7,1\n6,6,0\n3,3,1\n", "fit the response exactly"),
        ("hmo", "plan," + PLANS + "a,5,4,0\nb,7,9,1\n" * 5 + "Total,60,65,5\n", "line 12 is the total"),
        ("logit-normal", "i,x\n1,1\n1,2\n", "has no column 'y'"),
        ("logit-normal", "i,x,y\n1,1,0\n1,2,3\n", "must be 0 or 1"),
        ("logit-normal", "i,x,y\n1,100,0\n1,2,1\n", "rescale x"),
        ("heart", HEART + "5,0,0,2\n", "state must be 0 or 1"),
        ("heart", HEART + "-5,0,0,0\n", "can't be negative"),
        ("heart", HEART + "5,0,0,1\n", "every patient is censored"),
        ("heart", HEART + "5,0,0,0\n50,0,0,0\n", "don't bound tau"),
        ("heart", HEART + "50,0,0,0\n40,1,10,0\n" * 20, "don't bound p"),
        ("mixture", "x\n1\n", "takes no data"),
    ],
)
def test_a_bad_file(demo, text, cause, tmp_path, capsys):
    (tmp_path / "data.csv").write_text(text)
    assert main(["demo", demo, "--data", str(tmp_path / "data.csv")]) == 2
    assert cause in capsys.readouterr().err


def test_a_file_that_is_not_there(tmp_path, capsys):
    assert main(["demo", "--data", str(tmp_path / "nothing.csv")]) == 2
    assert "No such file" in capsys.readouterr().err


def test_a_spreadsheets_file_gives_the_same_draws(tmp_path):
    (tmp_path / "data.csv").write_bytes(
        "Dose;Response\r\n0,5;0\r\n1,5;1\r\n2,5;0\r\n3;1\r\n".encode("utf-16")
    )
    typed = samplers.Probit([0.5, 1.5, 2.5, 3], [0, 1, 0, 1])
    assert np.array_equal(run(samplers.Probit.from_csv(tmp_path / "data.csv"), 50)[0], run(typed, 50)[0])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: samplers.AR1(1), "above -1 and below 1"),
        (lambda: samplers.VAR1([[0.9, 0.9], [0.9, 0.9]]), "no equilibrium"),
        (lambda: samplers.VAR1([0.5, 0.5], [[1, 2], [2, 1]]), "positive definite"),
        (lambda: samplers.VAR1([0.5, 0.5], [1, 1, 1]), "noise must be a 2×2"),
        (lambda: samplers.Probit([1, 2, 3], [0, 1]), "one row for each of 2 cases"),
        (lambda: samplers.LogitNormalData([1, 2], [1], [0, 1]), "x has 1 values, but groups has 2"),
        (lambda: samplers.LogitNormal("cases.csv", 6, 1), "must be a LogitNormalData"),
        (lambda: samplers.LogitNormal(samplers.LogitNormalData.simulated(), 6, 0), "variance must be"),
        (lambda: samplers.LinearModel([1, 2, 3], [1, 3, 2], prior_variance=-1), "one positive number"),
        (lambda: samplers.LinearModel.hmo(scan="cyclic"), "scan must be one of"),
        (lambda: samplers.poisson_walk(-1), "mean must be"),
    ],
)
def test_bad_arguments(make, cause):
    with pytest.raises(hw.InputError, match=cause):
        make()

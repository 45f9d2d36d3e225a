"""On the compiled model in the `prophet` wheel, with data that leave y ~ N(m, sigma_obs) and some priors."""

import logging
import os
import pickle
import shutil
import signal
from importlib.metadata import distribution

import cmdstanpy
import numpy as np
import psutil
import pytest

import halfwidth as hw
from halfwidth.adapters._cmdstan_restart import _undo_rounding
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.cmdstanpy import sample
from tests.adapters.going_on import assert_goes_on, assert_no_stretch_repeats
from tests.adapters.posterior import assert_describes, assert_mirrored, by_name

Y = [1.2, 0.7, 1.9, 1.4, 0.3, 1.1, 1.6, 0.9]
DATA = {"T": 8, "y": Y, "t": np.linspace(0, 1, 8), "cap": np.zeros(8), "trend_indicator": 2}
DATA |= {"K": 1, "X": np.zeros((8, 1)), "sigmas": [1], "s_a": [1], "s_m": [0]}
DATA |= {"S": 1, "t_change": [0.5], "tau": 1}


def exact_means():
    m, sigma = np.meshgrid(np.linspace(-3, 5, 801), np.linspace(0.02, 4, 800))
    squares = sum((y - m) ** 2 for y in Y)
    density = sigma ** -len(Y) * np.exp(-squares / (2 * sigma**2) - m**2 / 50 - 2 * sigma**2)
    found = {"m": np.average(m, weights=density), "sigma_obs": np.average(sigma, weights=density)}
    return {"k": 0, "delta[1]": 0, "beta[1]": 0, **found}


@pytest.fixture(scope="module")
def model():
    folder = distribution("prophet").locate_file("prophet/stan_model")
    cmdstanpy.set_cmdstan_path(str(next(folder.glob("cmdstan-*"))))
    return cmdstanpy.CmdStanModel(exe_file=str(folder / "prophet_model.bin"))


def stans():
    return [child for child in psutil.Process().children() if "prophet" in child.name()]


@pytest.fixture(autouse=True)
def _no_process_is_left():
    yield
    assert not stans()


def drawn(result):
    fit = result.output
    return {name: fit.draws()[..., i].T for i, name in enumerate(fit.column_names) if not name.endswith("__")}


def on_taking(monkeypatch, act):
    take, done = StopController.take, []

    def acting(self, draws):
        take(self, draws)
        if self.rows[0] > 100 and not done:
            done.append(True)
            act()

    monkeypatch.setattr(StopController, "take", acting)


def test_stops_at_the_known_means(model, caplog):
    result = sample(model, DATA, seed=1)
    assert not [record for record in caplog.records if record.levelno >= logging.ERROR]
    assert result.decision.reason == "tolerance_met"
    assert_describes(result, drawn(result))
    assert result.output.num_draws_sampling < 5000
    for name, truth in exact_means().items():
        parameter = by_name(result.summary)[name]
        assert abs(parameter.mean.estimate - truth) < 4 * parameter.mean.mcse
        assert parameter.mean.half_width <= 0.05 * parameter.sd
    assert sample(model, DATA, seed=1).summary == result.summary
    assert result.output.summary().loc["m", "Mean"] == pytest.approx(drawn(result)["m"].mean(), rel=1e-4)


@pytest.mark.parametrize(("chains", "metric"), [(1, "dense_e"), (2, "diag_e")])
def test_the_fit_is_that_of_cmdstanpy_itself(model, tmp_path, chains, metric):
    options = {"thin": 3, "save_warmup": True, "adapt_delta": 0.9, "metric": metric}
    shared = {"chains": chains, "iter_warmup": 200, "seed": 2}
    result = sample(model, DATA, relative=0.1, options={**options, "output_dir": tmp_path / "a b"}, **shared)
    fit = result.output
    plain = model.sample(
        DATA, iter_sampling=3 * fit.num_draws_sampling, show_progress=False, **options, **shared
    )
    assert type(fit) is type(plain)
    np.testing.assert_array_equal(fit.draws(inc_warmup=True), plain.draws(inc_warmup=True))
    np.testing.assert_allclose(fit.step_size, plain.step_size, rtol=1e-5)
    np.testing.assert_allclose(fit.inv_metric, plain.inv_metric, rtol=1e-5)
    assert_describes(result, drawn(result))
    assert len(list((tmp_path / "a b").glob("*.csv"))) == chains


def test_a_budget_and_divergences(model):
    options = {"adapt_engaged": False, "step_size": 0.25}
    result = sample(model, DATA, chains=2, max_draws=600, seed=3, options=options)
    assert (result.decision.reason, result.summary.draws) == ("max_draws", 600)
    (note,) = (note for note in result.summary.warnings if note.code == "divergences")
    assert note.message.startswith(f"{result.output.draws_pd()['divergent__'].sum():.0f} ")
    by_chain = result.output.method_variables()["divergent__"].sum(axis=0).tolist()
    assert [chain.divergences for chain in result.summary.chains] == by_chain
    assert result.decision.health == "doubtful"


def test_on_a_service(model, url, client):
    result = sample(model, DATA, chains=2, seed=4, url=url)
    assert result.decision.reason == "tolerance_met"
    assert_mirrored(result, client)


def test_ctrl_c_keeps_the_draws(model, monkeypatch):
    on_taking(monkeypatch, lambda: os.kill(os.getpid(), signal.SIGINT))
    result = sample(model, DATA, chains=2, relative=1e-4, seed=1)
    assert (result.interrupted, result.decision.reason) == (True, "manual")
    assert_describes(result, drawn(result))


def test_a_chain_that_dies_ends_the_others(model, monkeypatch):
    on_taking(monkeypatch, lambda: stans()[0].kill())
    with pytest.raises(hw.SamplerError) as caught:
        sample(model, DATA, chains=2, relative=1e-4, max_draws=10**8, seed=1)
    assert_describes(caught.value.result, drawn(caught.value.result))
    assert caught.value.result.decision.health == "doubtful"
    assert sum(chain.error is not None for chain in caught.value.result.summary.chains) == 1


def test_stans_own_errors_reach_the_user(model):
    with pytest.raises(RuntimeError, match="sigmas"):
        sample(model, {name: value for name, value in DATA.items() if name != "sigmas"})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"options": {"iter_sampling": 10}}, "max_draws"),
        ({"relativ": 0.1}, "relative"),
        ({"targets": ["nothing"]}, "no parameter matches"),
    ],
)
def test_mistakes(model, arguments, message):
    with pytest.raises(hw.InputError, match=message):
        sample(model, DATA, chains=1, seed=1, **arguments)


def test_it_goes_on_from_a_result_with_its_tuning(model, url, client):
    def call(**keywords):
        return sample(model, DATA, chains=2, iter_warmup=200, options={"adapt_delta": 0.9}, **keywords)

    results = assert_goes_on(call, drawn, url, client)
    assert_no_stretch_repeats(results, drawn)
    first = results[0].output
    last = results[-1].output
    np.testing.assert_allclose(last.method_variables()["stepsize__"] / first.step_size, 1, rtol=1e-5)
    np.testing.assert_allclose(last.inv_metric, first.inv_metric, rtol=1e-5)
    assert last.summary().loc["m", "Mean"] == pytest.approx(drawn(results[-1])["m"].mean(), rel=1e-4)
    with pytest.raises(hw.InputError, match="the data has changed"):
        sample(model, {**DATA, "tau": 2}, previous=results[0])


@pytest.mark.parametrize("metric", ["dense_e", "unit_e"])
def test_a_pickled_result_goes_on_without_its_files(model, tmp_path, metric):
    options = {"thin": 3, "save_warmup": True, "metric": metric, "output_dir": tmp_path / "old"}
    first = sample(model, DATA, chains=1, iter_warmup=150, max_draws=100, seed=2, options=options)
    saved = pickle.dumps(first)
    shutil.rmtree(tmp_path / "old")
    second = sample(model, DATA, previous=pickle.loads(saved), max_draws=250)
    assert (second.output.num_draws_sampling, second.output.thin) == (250, 3)
    np.testing.assert_array_equal(second.output.draws()[:100], first.output.draws())
    assert_describes(second, drawn(second))


def test_constraints_that_rounding_broke_are_restored():
    simplexes = _undo_rounding(np.full((2, 3), 0.333333))
    cholesky = _undo_rounding(np.array([[1, 0], [0.707107, 0.707107]]))
    sums_to_zero = _undo_rounding(np.array([0.666667, -0.333333, -0.333333]))
    np.testing.assert_allclose(simplexes, 1 / 3, rtol=1e-14)
    np.testing.assert_allclose(cholesky, [[1, 0], [0.5**0.5, 0.5**0.5]], rtol=1e-14)
    assert abs(sums_to_zero.sum()) < 1e-15
    assert _undo_rounding(np.array([0.3, 0.6])).tolist() == [0.3, 0.6]

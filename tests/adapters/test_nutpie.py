import pickle

import arviz as az
import numpy as np
import nutpie
import pytest
from nutpie.compiled_pyfunc import from_pyfunc

import halfwidth as hw
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.nutpie import sample
from halfwidth.adapters.pymc import sample as sample_pymc
from tests.adapters.posterior import (
    COUNTS,
    assert_counts_divergences,
    assert_describes,
    assert_mirrored,
    assert_precise,
    columns,
)
from tests.adapters.test_pymc import NAMES, conjugate, funnel


@pytest.fixture(scope="module")
def compiled():
    return nutpie.compile_pymc_model(conjugate())


def drawn(result):
    return columns(result.output.posterior, NAMES)


def test_stops_at_the_known_means(compiled):
    result = sample(compiled, seed=1)
    assert_precise(result, drawn(result))
    assert result.output.posterior.sizes["draw"] == result.output.sample_stats.sizes["draw"] < 1000
    assert sample(compiled, seed=1).summary == result.summary


def test_the_draws_are_those_of_nutpie_itself(compiled):
    result = sample(compiled, chains=2, tune=300, max_draws=200, seed=2, options={"target_accept": 0.9})
    plain = nutpie.sample(
        compiled, chains=2, tune=300, draws=100, seed=2, target_accept=0.9, progress_bar=False
    )
    assert result.decision.reason == "max_draws"
    assert type(result.output) is type(plain)
    assert result.output.posterior.equals(plain.posterior)
    assert result.output.warmup_posterior.equals(plain.warmup_posterior)


def test_as_pymcs_nuts_sampler():
    options = {"target_accept": 0.9, "idata_kwargs": {"log_likelihood": True}}
    first = sample_pymc(conjugate(), nuts_sampler="nutpie", cores=2, relative=0.1, seed=1, options=options)
    assert_precise(first, drawn(first), 0.1)
    assert "maxdepth_reached" in first.output.sample_stats  # Only nutpie reports it.
    second = sample_pymc(conjugate(), previous=first, relative=0.04, options=options)
    assert_precise(second, drawn(second), 0.04)
    assert second.output.observed_data["counts"].values.tolist() == COUNTS.tolist()
    assert second.output.log_likelihood.sizes["draw"] == second.output.posterior.sizes["draw"]
    with pytest.raises(hw.InputError, match="sampled with nuts_sampler='nutpie'"):
        sample_pymc(conjugate(), previous=second, nuts_sampler="pymc")


def test_going_on_keeps_the_draws_and_repeats_none(compiled, caplog):
    first = sample(compiled, relative=0.1, seed=1)
    second = sample(compiled, previous=pickle.loads(pickle.dumps(first)), relative=0.03, seed=1)
    assert_precise(second, drawn(second), 0.03)
    old = drawn(first)["rate"]
    before, after = np.split(drawn(second)["rate"], [old.shape[1]], axis=1)
    assert np.array_equal(before, old)
    assert not set(after.flat) & set(old.flat)
    assert set(second.output.sample_stats) == set(first.output.sample_stats)
    assert "unconstrained_draw" not in second.output.sample_stats
    assert "warms up again from its last position" in caplog.text
    assert sample(compiled, previous=first, relative=0.03).summary == second.summary
    assert sample(compiled, previous=second, relative=0.1).output is second.output


def far_modes(spacing):
    """Normals so far apart that no chain leaves its own. A chain starts in one of a thousand."""

    def log_density(x):
        offset = x - spacing * np.round(x / spacing)
        return -float(offset @ offset) / 2, -offset

    def start(seed):
        return np.array([spacing * (seed % 1000) + 0.5])

    functions = (lambda: log_density, lambda *_: lambda x: {"x": x})
    return from_pyfunc(1, *functions, [np.dtype(float)], [(1,)], ["x"], make_initial_point_fn=start)


def test_each_chain_goes_on_from_its_own_position():
    first = sample(far_modes(1e6), chains=6, tune=30, max_draws=60, seed=1)
    second = sample(far_modes(1e6), previous=first, tune=30, max_draws=120)
    modes = np.round(second.output.posterior["x"].values[..., 0] / 1e6)
    assert modes.shape == (6, 20)
    assert len(set(modes[:, 0])) == 6
    assert np.all(modes == modes[:, :1])
    with pytest.raises(hw.InputError, match="log density has changed"):
        sample(far_modes(0.3), previous=first)


def test_on_a_service(compiled, url, client):
    result = sample(compiled, relative=0.02, seed=3, url=url, options={"save_warmup": False})
    assert_precise(result, drawn(result), 0.02)
    assert_mirrored(result, client)


def test_ctrl_c_keeps_the_draws_without_the_padding(compiled, ctrl_c_after_100):
    result = sample(compiled, relative=1e-4, seed=1)
    assert (result.interrupted, result.decision.reason) == (True, "manual")
    assert_describes(result, drawn(result))
    assert result.output.posterior.sizes["draw"] > 100
    assert np.all(result.output.sample_stats["n_steps"] > 0)


def test_an_error_of_the_model_carries_the_draws_last_seen(monkeypatch):
    offer, seen = StopController.offer, []

    def noted(self, *arguments):
        offer(self, *arguments)
        seen.append(self.rows[0])

    def log_density(x):
        if any(seen):
            raise ZeroDivisionError("the model's own")
        return -float(x @ x) / 2, -x

    monkeypatch.setattr(StopController, "offer", noted)
    model = from_pyfunc(
        1, lambda: log_density, lambda *_: lambda x: {"x": x}, [np.dtype(float)], [(1,)], ["x"]
    )
    with pytest.raises(hw.SamplerError, match="the model's own") as caught:
        sample(model, chains=2, tune=50, relative=1e-4, seed=1)
    result = caught.value.result
    assert_describes(result, {"x[0]": result.output.posterior["x"].values[..., 0]})
    assert "chain_failed" in {note.code for note in result.decision.warnings}


def test_divergences_are_nutpies_own_and_dates_are_named_as_by_arviz(url, client):
    compiled = nutpie.compile_pymc_model(funnel())
    options = {"target_accept": 0.4}
    targets = ["x[2020-01-02 00:00:00]"]
    result = sample(
        compiled, chains=2, tune=100, max_draws=600, seed=1, options=options, url=url, targets=targets
    )
    assert_counts_divergences(result, result.output.sample_stats["diverging"], client)
    names = list(az.summary(result.output, kind="stats").index)
    assert [parameter.name for parameter in result.summary.parameters] == names
    assert client.run(result.run).info().spec.rule.targets == names[-1:]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"compiled": "model"}, "compile_pymc_model"),
        ({"options": {"cores": 1}}, "at once"),
        ({"targets": ["rate_log__"]}, "no parameter matches"),
    ],
)
def test_bad_arguments(compiled, arguments, message):
    with pytest.raises(hw.InputError, match=message):
        sample(**{"compiled": compiled, "seed": 1, **arguments})

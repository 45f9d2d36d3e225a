import pickle

import cloudpickle
import numpy as np
import pymc as pm
import pytest

import halfwidth as hw
from halfwidth.adapters._pymc_going_on import Continuation, model_identity
from halfwidth.adapters.pymc import sample
from tests.adapters.posterior import COUNTS, assert_describes, assert_mirrored, assert_precise
from tests.adapters.test_pymc import conjugate, ctrl_c_at, drawn


@pytest.fixture(scope="module")
def model():
    return conjugate()


@pytest.fixture(scope="module")
def first(model):
    return sample(model, chains=3, tune=200, relative=0.1, seed=1)


def assert_extends(second, first):
    """The old draws come first, and only a rejected first proposal may repeat one."""
    assert second.summary.draws > first.summary.draws
    old = drawn(first)["rate"]
    before, after = np.split(drawn(second)["rate"], [old.shape[1]], axis=1)
    assert np.array_equal(before, old)
    assert set(after.flat) & set(old.flat) <= set(old[:, -1])
    assert second.output.posterior["draw"].values.tolist() == list(range(old.shape[1] + after.shape[1]))


@pytest.mark.parametrize("cores", [2, 1])
def test_it_pays_only_for_the_new_draws(model, first, cores, caplog):
    tuning = []
    options = {"callback": lambda trace, draw: tuning.append(draw.tuning)}
    saved = pickle.loads(pickle.dumps(first))
    second = sample(conjugate(), previous=saved, relative=0.05, cores=cores, options=options)
    assert_precise(second, drawn(second))
    assert_extends(second, first)
    assert not any(tuning)
    assert "warms up again" not in caplog.text
    step_sizes = second.output.sample_stats["step_size_bar"].values
    assert step_sizes[:, -1] == pytest.approx(step_sizes[:, 0], rel=1e-12)
    assert len(set(step_sizes[:, 0])) == 3
    assert second.output.observed_data["counts"].values.tolist() == COUNTS.tolist()


def test_the_kept_mass_matrix_is_the_one_that_pymc_used(model, monkeypatch):
    used = []
    stop_tuning = pm.NUTS.stop_tuning

    def spy(step):
        used.append(step.potential.velocity(np.ones(3)))
        stop_tuning(step)

    monkeypatch.setattr(pm.NUTS, "stop_tuning", spy)
    result = sample(model, chains=2, cores=1, tune=103, max_draws=20, seed=1)
    sample(model, previous=result, cores=1, max_draws=40)
    assert len(used) == 6  # Each chain's first run, and then both the wrapper and its own NUTS.
    assert np.array_equal(used[:2], used[3::2])


def test_the_tuned_step_can_be_sent_to_a_process_that_is_not_forked(model, first):
    ends = first._checkpoint.state
    step = cloudpickle.loads(cloudpickle.dumps(Continuation(model, {}, 0, ends).options["step"]))
    _, (stats,) = step.step(ends.points[2])
    assert stats["step_size_bar"] == pytest.approx(first.output.sample_stats["step_size_bar"].values[2, -1])


def test_a_third_call_has_its_own_stream_and_goes_on_with_the_run(model, first, url, client, name):
    second = sample(model, previous=first, relative=0.05, seed=1, url=url, run=name)
    third = sample(model, previous=second, relative=0.04, seed=1, url=url, run=name)
    assert_extends(third, second)
    assert_precise(third, drawn(third))
    assert_mirrored(third, client)


def test_other_options_warm_up_again_from_the_last_positions(model, first, caplog):
    options = {"target_accept": 0.95}
    second = sample(model, previous=first, tune=50, relative=0.05, options=options)
    assert "warms up again for 50 draws" in caplog.text
    assert_extends(second, first)
    assert_describes(second, drawn(second))


def test_another_step_method_starts_where_it_ended(model, caplog):
    with model:
        options = {"step": pm.Metropolis(scaling=1e-6), "var_names": ["rate"], "quiet": True}
    starts = [{"rate": 1.0}, {"rate": 9.0}]
    first = sample(model, chains=2, tune=0, max_draws=20, seed=1, options={**options, "initvals": starts})
    second = sample(model, previous=first, tune=5, max_draws=40, options=options)
    assert "warms up again" in caplog.text
    assert second.output.posterior["rate"].values == pytest.approx(
        np.repeat([[1], [9]], 20, axis=1), rel=1e-3
    )


def test_ctrl_c_in_the_new_warm_up_keeps_the_old_draws(model, first):
    options = {**ctrl_c_at(0, 10), "target_accept": 0.95}
    second = sample(model, previous=first, tune=5000, relative=0.01, options=options)
    assert second.interrupted
    assert_describes(second, drawn(first))


def test_a_rule_that_holds_already_samples_nothing(model, first, monkeypatch):
    monkeypatch.delattr(pm, "sample")
    assert sample(model, previous=first, relative=0.2).output is first.output


def test_another_model_is_refused(first):
    def build(prior=pm.Gamma, shape=2, counts=COUNTS):
        with pm.Model() as model:
            pm.Poisson("counts", prior("rate", shape, 1), observed=pm.Data("data", counts))
        return model

    assert model_identity(build()) == model_identity(build())
    for changed in (build(prior=pm.LogNormal), build(shape=3), build(counts=COUNTS + 1)):
        assert model_identity(changed) != model_identity(build())
    with pytest.raises(hw.InputError, match="has changed"):
        sample(build(), previous=first)

import numpy as np
import nutpie
import pytest

import halfwidth as hw
from halfwidth.adapters.nutpie import sample
from halfwidth.adapters.referee import Referee
from tests.adapters.posterior import assert_describes, assert_mirrored, assert_precise, columns
from tests.adapters.test_pymc import NAMES, conjugate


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


def test_on_a_service(compiled, url, client):
    result = sample(compiled, relative=0.02, seed=3, url=url, options={"save_warmup": False})
    assert_precise(result, drawn(result), 0.02)
    assert_mirrored(result, client)


def test_ctrl_c_keeps_the_draws_without_the_padding(compiled, monkeypatch):
    take = Referee.take

    def interrupted(self, draws):
        take(self, draws)
        if self.rows[0] > 100:
            raise KeyboardInterrupt

    monkeypatch.setattr(Referee, "take", interrupted)
    result = sample(compiled, relative=1e-4, seed=1)
    assert (result.interrupted, result.decision.reason) == (True, "manual")
    assert_describes(result, drawn(result))
    assert result.output.posterior.sizes["draw"] > 100
    assert np.all(result.output.sample_stats["n_steps"] > 0)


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

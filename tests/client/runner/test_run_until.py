from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import signal, stats

import halfwidth as hw
from tests.chains import figures


class Autoregression:
    """It begins far out. Its draws depend on how the calls are cut, as many samplers' do."""

    parameters = ("x", "u")

    def start(self, rng, chain):
        return 30.0

    def sample(self, state, n, rng):
        x = signal.lfilter([0.6], [1, -0.8], rng.standard_normal(n), zi=[0.8 * state])[0]
        return np.column_stack([x, rng.random(n)]), x[-1]


def run(**options):
    return hw.run_until(Autoregression(), **{"seed": 1, "burn_in": 100, "workers": 1, **options})


def test_it_returns_the_draws_that_it_stopped_on():
    result = run(relative=0.05, quantiles=[0.5])
    assert result.decision.reason == "tolerance_met"
    assert len({chain[0, 0] for chain in result.draws}) == 4
    assert sum(map(len, result.draws)) == result.summary.draws == result.decision.summary.draws
    assert figures(result.summary, "estimate") == pytest.approx(np.vstack(result.draws).mean(0))
    assert (
        np.abs(figures(result.summary, "estimate") - [0, 0.5]) < 4 * figures(result.summary, "mcse")
    ).all()
    assert result.states == [chain[-1, 0] for chain in result.draws]


def test_a_seed_gives_the_same_run_wherever_it_runs(url, client):
    expected = run()
    with ThreadPoolExecutor(2) as threads:
        others = [run(workers=2), run(workers=None, executor=threads), run(url=url)]
    for result in others:
        assert np.array_equal(result.draws, expected.draws)
    assert client.run(others[-1].run).decision().reason == "tolerance_met"
    assert not np.array_equal(run(seed=2).draws[0][:9], expected.draws[0][:9])


def test_functions_of_the_draws_become_targets():
    result = run(functions={"P(x < 1)": lambda draws: draws[:, 0] < 1}, absolute={"P(x < 1)": 0.01})
    found = result.summary.parameters[2].mean
    assert found.half_width <= 0.01
    assert found.estimate == pytest.approx(stats.norm.cdf(1), abs=4 * found.mcse)


def test_auto_burn_in_is_cut_from_the_draws():
    result = run(burn_in="auto")
    assert all(chain.burn_in > 0 for chain in result.summary.chains)
    assert figures(result.summary, "estimate") == pytest.approx(np.vstack(result.draws).mean(0))


def test_a_budget_ends_it_and_draws_need_not_be_kept(capsys):
    result = run(relative=1e-4, max_draws=6000, keep_draws=False, progress=True)
    assert (result.decision.reason, result.decision.received, result.draws) == ("max_draws", 6000, None)
    assert "5,600 draws" in capsys.readouterr().err


def test_mistakes_are_named():
    with pytest.raises(hw.InputError, match="did you mean 'relative'"):
        run(relatve=0.1)
    with pytest.raises(hw.InputError, match="has no 'parameters'"):
        hw.run_until(lambda: 0)
    with pytest.raises(hw.SamplerError, match="one number for each row"):
        run(functions={"f": np.mean})


def test_a_function_that_gives_nan_fails_its_chain():
    with pytest.raises(hw.SamplerError, match=r"chain 0 failed .* NaN in parameter 'f'"):
        run(functions={"f": lambda draws: np.full(len(draws), np.nan)})

"""`hw.check` on arrays, files and results. tests/adapters has the fits of the real libraries."""

import subprocess
import sys

import numpy as np
import pytest

import halfwidth as hw
from benchmarks.check_forecast import forecast_ratio, short_fits
from tests.chains import ar1

DRAWS = np.random.default_rng(1).normal(size=(4, 500, 2))


class Normal:
    parameters = ("x",)

    def start(self, rng, chain):
        return None

    def sample(self, state, n, rng):
        return rng.normal(size=(n, 1)), state


def test_too_few_draws_give_a_forecast_and_no_stop():
    decision = hw.check(DRAWS, ["a", "b"], relative=0.01)
    assert (decision.stop, decision.reason, decision.draws) == (False, None, 2000)
    assert decision.summary == hw.summarize(DRAWS, ["a", "b"])
    independent_draws_needed = (1.96 / 0.01) ** 2
    assert decision.draws + decision.draws_remaining == pytest.approx(independent_draws_needed, rel=0.3)


def test_enough_draws_meet_the_rule():
    decision = hw.check(DRAWS, relative=0.1)
    assert (decision.stop, decision.reason, decision.draws_remaining) == (True, "tolerance_met", 0)
    assert decision.summary.draws == 2000


def test_the_forecast_from_a_short_fit_is_within_30_percent():
    tau = (1 + 0.6) / (1 - 0.6)
    needed = (1.96 / 0.02) ** 2 * tau
    ratios = [forecast_ratio(fit, needed, 0.02) for fit in short_fits(ar1(2, 200_000, 0.6, 1), 50, 1000)]
    assert np.median(abs(np.array(ratios) - 1)) < 0.3


def test_chains_that_disagree_are_never_enough():
    decision = hw.check(DRAWS + np.arange(4)[:, None, None], relative=5)
    assert (decision.stop, decision.health) == (False, "doubtful")


def test_swapped_axes_are_doubted():
    assert "axes may be swapped" in hw.check(DRAWS[:, :100].swapaxes(0, 1)).doubt


def test_it_takes_the_keywords_of_summarize():
    keywords = {
        "burn_in": 100,
        "divergences": [[5, 200], [], [], [499]],
        "credible": 0.5,
        "multivariate": True,
    }
    decision = hw.check(DRAWS, **keywords)
    assert decision.summary == hw.summarize(DRAWS, **keywords)
    assert (decision.draws, decision.received, decision.doubt) == (1600, 2000, "2 divergences")
    assert hw.check(DRAWS, max_divergences=1, **keywords).reason == "max_divergences"
    assert hw.check(DRAWS, volume=0.2).reason == "tolerance_met"


def test_a_missing_chain_blocks_and_the_summary_is_still_there():
    decision = hw.check(DRAWS, chains=5, relative=0.2)
    assert (decision.stop, decision.blockers[0].code, decision.summary.draws) == (False, "min_chains", 2000)


def test_files_give_the_answer_of_their_draws(tmp_path):
    paths = [tmp_path / f"{i}.csv" for i in range(4)]
    for path, chain in zip(paths, DRAWS, strict=True):
        np.savetxt(path, chain, delimiter=",", header="a,b", comments="")
    decision = hw.check(paths, relative=0.01, burn_in=0, format="table")
    expected = hw.check(DRAWS, relative=0.01)
    assert (decision.stop, decision.draws) == (False, 2000)
    assert decision.draws_remaining == pytest.approx(expected.draws_remaining, rel=1e-3)
    assert hw.check(str(paths[0]), burn_in=0).summary.parameters[1].name == "b"


def test_a_result_is_checked_by_its_own_rule_or_another():
    result = hw.run_until(Normal(), relative=0.1, burn_in=10, seed=1, workers=1)
    assert hw.check(result).reason == "tolerance_met"
    tighter = hw.check(result, relative=0.01)
    assert (tighter.stop, tighter.draws) == (False, result.summary.draws)


@pytest.mark.parametrize(
    ("draws", "keywords", "message"),
    [
        (DRAWS, {"relativ": 0.1}, "unknown argument 'relativ'"),
        (DRAWS * np.nan, {}, "chain 0: .*NaN"),
        (np.empty((0, 2)), {}, "no draws"),
        ({"mu": DRAWS}, {}, "from a dict"),
        (None, {}, "from a NoneType"),
        ("absent.csv", {}, "can't read absent.csv"),
        ("absent.csv", {"parameters": ["a"]}, "pass targets"),
    ],
)
def test_bad_input_names_its_cause(draws, keywords, message):
    with pytest.raises(hw.InputError, match=message):
        hw.check(draws, **keywords)


def test_it_imports_no_sampler_library_and_no_module_shadows_it():
    code = (
        "import sys, halfwidth as hw, halfwidth.reporting.notebook; "
        "hw.check([[1.0], [2.0]]); assert callable(hw.report); "
        "sys.exit(bool({'pandas', 'xarray', 'arviz', 'emcee', 'jax', 'fastapi'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

"""`summarize` on draws that have names, and a summary as a frame and in a notebook."""

import subprocess
import sys
from html.parser import HTMLParser

import arviz as az
import emcee
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import halfwidth as hw
from halfwidth_core.models.summary import Estimate

DRAWS = np.random.default_rng(1).normal(size=(3, 400, 3)).cumsum(1) / 9 + [0, 10, 20]
NAMES = ["mu", "theta[a]", "theta[b]"]
EXPECTED = hw.summarize(list(DRAWS), NAMES)


def dataset():
    variables = {
        "mu": (("chain", "draw"), DRAWS[..., 0]),
        "theta": (("school", "draw", "chain"), DRAWS[..., 1:].T),
        "mu_log__": (("chain", "draw"), DRAWS[..., 0]),
    }
    return xr.Dataset(variables, {"school": ["a", "b"]})


def frame():
    index = pd.MultiIndex.from_product([range(3), range(400)], names=["chain", "draw"])
    return pd.DataFrame(DRAWS.reshape(-1, 3), index, NAMES)


def tree(**groups):
    return xr.DataTree.from_dict(groups)


@pytest.mark.parametrize(
    "make",
    [
        dataset,
        lambda: tree(posterior=dataset(), warmup_posterior=dataset() + 1),
        lambda: tree(posterior=dataset()).posterior,
        lambda: (
            az.convert_to_inference_data(dataset()) if az.__version__ < "1" else tree(posterior=dataset())
        ),
        frame,
        lambda: frame().reset_index().sample(frac=1, random_state=0),
        lambda: frame().reset_index().rename(columns={"chain": ".chain", "draw": ".iteration"}),
        lambda: frame().reset_index(names=["chain__", "iter__"]).astype(float).assign(stepsize__=0.1),
        lambda: frame().astype("Float64"),
        lambda: [frame().loc[0], frame().loc[1][NAMES[::-1]], frame().loc[2]],
    ],
)
def test_every_form_gives_the_summary_of_the_arrays(make):
    assert hw.summarize(make()) == EXPECTED


def test_three_axes_are_chains_draws_and_parameters():
    assert hw.summarize(DRAWS, NAMES) == EXPECTED
    assert [p.mean.estimate for p in EXPECTED.parameters] == pytest.approx(DRAWS.mean((0, 1)))
    assert hw.summarize(DRAWS.swapaxes(0, 1)).warnings[-1].code == "axis_order"


def test_names_means_and_rhat_are_those_of_arviz():
    values = np.random.default_rng(2).normal(size=(4, 500, 2, 3))
    data = xr.Dataset({"w": (("chain", "draw", "i", "j"), values)}, {"i": ["x", "y"], "j": [5, 6, 7]})
    theirs = az.summary(data, round_to="none")
    ours = hw.summarize(data).to_frame().droplevel("target")
    assert list(ours.index) == list(theirs.index)
    assert list(ours.estimate) == pytest.approx(list(theirs["mean"]))
    assert list(ours.rhat) == pytest.approx(list(theirs.r_hat), abs=0.003)
    assert list(ours.mcse) == pytest.approx(list(theirs.mcse_mean), rel=0.3)


def test_the_walkers_that_arviz_files_as_chains_are_an_ensemble():
    sampler = emcee.EnsembleSampler(8, 2, lambda x: -(x**2).sum())
    random = np.random.RandomState(0)
    sampler.run_mcmc(emcee.State(random.normal(size=(8, 2)), random_state=random.get_state()), 200)
    summary = hw.summarize(az.from_emcee(sampler, var_names=["a", "b"]))
    assert summary == hw.summarize(sampler.get_chain(flat=True), ["a", "b"], ensemble=8)


def test_divergences_are_a_warning():
    flags = np.arange(1200) < 7
    stats = xr.Dataset({"diverging": (("chain", "draw"), flags.reshape(3, 400))})
    for data in (tree(posterior=dataset(), sample_stats=stats), frame().assign(divergent__=flags)):
        (note,) = [note for note in hw.summarize(data).warnings if note.code == "divergences"]
        assert note.message.startswith("7 of the draws diverged")


@pytest.mark.parametrize("data", [dataset(), frame().assign(note="text")])
def test_parameters_selects(data):
    assert [p.name for p in hw.summarize(data, ["theta*"]).parameters] == NAMES[1:]


def test_a_plain_frame_is_one_chain():
    named = pd.DataFrame(DRAWS[0], columns=["win", "draw", "loss"])
    assert hw.summarize(named) == hw.summarize(DRAWS[0], ["win", "draw", "loss"])
    assert hw.summarize(pd.DataFrame(DRAWS[0]), NAMES) == hw.summarize(DRAWS[0], NAMES)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tree(prior=dataset()), "no 'posterior' group"),
        (lambda: dataset().stack(sample=("chain", "draw")), "needs 'chain' and 'draw'"),
        (lambda: dataset().assign(mu=dataset().mu.astype(str)), "'mu' holds"),
        (lambda: frame().assign(note="text"), "'note' holds"),
        (lambda: frame().droplevel("chain"), "'draw' repeats"),
        (lambda: frame()[["mu", "mu"]], "more than one column named 'mu'"),
        (lambda: frame().astype("Float64").mask(frame() > 21), "NaN in parameter"),
        (lambda: frame().reset_index().replace({"chain": {2: np.nan}}), "has gaps"),
        (lambda: [frame().loc[0], frame().loc[1][NAMES[1:]]], "has a column 'mu'"),
        (lambda: [frame().loc[0], DRAWS[1]], "some aren't"),
    ],
)
def test_what_could_be_misread_is_refused(make, message):
    with pytest.raises(hw.InputError, match=message):
        hw.summarize(make())


def test_rows_with_weights_are_never_sorted_apart_from_them():
    with pytest.raises(hw.InputError, match="sort them first"):
        hw.summarize(frame().loc[0][::-1], log_weights=np.arange(400) / 400)


def test_to_frame():
    summary = hw.summarize(np.c_[DRAWS[0, :, 0], np.ones(400)], ["mu", "fixed"], quantiles=[0.025])
    table, mu = summary.to_frame(), summary.parameters[0]
    assert list(table.index) == [("mu", "mean"), ("mu", "2.5%"), ("fixed", "mean"), ("fixed", "2.5%")]
    assert table.loc[("mu", "mean"), "mcse"] == mu.mean.mcse
    assert table.loc[("mu", "2.5%"), "estimate"] == mu.quantiles[0].estimate
    assert np.isnan(table.loc[("fixed", "mean"), "ess"])
    assert set(table.drop(columns="status").dtypes) == {np.dtype(float)}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_a_notebook_shows_names_as_text_and_only_supported_digits():
    name = '<img src=x onerror="alert(1)"> &lt;'
    summary = hw.summarize(np.c_[DRAWS[0, :, 0], np.ones(400)], ["mu", name])
    summary.parameters[0].mean = Estimate(estimate=3.14159265, mcse=0.012345, half_width=0.0242)
    page = Page(summary._repr_html_())
    assert page.tags == {"table", "thead", "tbody", "tr", "th", "td", "p"}
    assert {name, "3.142", "± 0.024", "constant"} <= set(page.texts)
    assert any(text.startswith("Warning:") and name in text for text in page.texts)


def test_a_notebook_shows_the_start_of_a_wide_summary():
    page = Page(hw.summarize(np.random.default_rng(0).normal(size=(50, 130)))._repr_html_())
    assert sum(text.startswith("x") for text in page.texts) == 100
    assert "30 more parameters are in to_frame()." in page.texts


def test_arrays_need_none_of_these_libraries():
    code = (
        "import sys, halfwidth; halfwidth.summarize([[1.0], [2.0]])._repr_html_(); "
        "sys.exit(bool({'pandas', 'xarray', 'arviz'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_to_frame_without_pandas_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ModuleNotFoundError, match=r'pip install "\.\[pandas\]"'):
        EXPECTED.to_frame()

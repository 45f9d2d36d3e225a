"""Files that ArviZ and emcee wrote give the summary of the same draws in CSV."""

import subprocess
import sys

import arviz
import emcee
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import halfwidth as hw
from halfwidth.readers import containers
from tests.client.readers import formats as f


@pytest.fixture
def cli(capfd, monkeypatch):
    monkeypatch.setattr(containers, "_VALUES_PER_READ", 1500)
    return f.Cli(capfd)


def assert_same_figures(ours, theirs):
    """Up to rounding, since the draws come in other pieces."""
    assert ours["draws"] == theirs["draws"]
    tables = [pd.json_normalize(summary["parameters"]) for summary in (ours, theirs)]
    pd.testing.assert_frame_equal(*tables, rtol=1e-9)


def groups():
    rng = np.random.default_rng(0)
    coords = {"chain": [0, 3], "draw": np.arange(200)}
    posterior = xr.Dataset(
        {
            "mu": (("chain", "draw"), rng.normal(size=(2, 200))),
            "y": (("chain", "draw", "city", "day"), rng.normal(size=(2, 200, 2, 2))),
            "k": (("chain", "draw", "k_dim"), rng.poisson(3, size=(2, 200, 2))),
            "sigma_log__": (("chain", "draw"), rng.normal(size=(2, 200))),
        },
        {**coords, "city": ["Köln", "Oslo"], "day": pd.date_range("2020-01-01", periods=2)},
    )
    stats = xr.Dataset({"diverging": (("chain", "draw"), rng.random((2, 200)) < 0.05)}, coords)
    return {"posterior": posterior, "sample_stats": stats, "warmup_posterior": posterior + 99}


def save_fit(fit, path):
    """As ArviZ does. From version 1 on, a fit is a tree of xarray."""
    tree = arviz.InferenceData(**fit) if arviz.__version__.startswith("0.") else xr.DataTree.from_dict(fit)
    tree.to_netcdf(str(path))


@pytest.mark.parametrize("draws", [slice(None), slice(20, None, 2)])
def test_netcdf_gives_the_summary_of_the_csv_and_the_names_of_the_fit(cli, tmp_path, draws):
    fit = groups()
    fit["posterior"] = fit["posterior"].isel(draw=draws)
    save_fit(fit, tmp_path / "fit")
    with xr.open_datatree(tmp_path / "fit", engine="h5netcdf") as tree:
        names = [parameter.name for parameter in hw.summarize(tree).parameters]
    ours = cli.summary(tmp_path / "fit")

    posterior = fit["posterior"]
    length = posterior.sizes["draw"]
    columns = [posterior[name].values.reshape(2 * length, -1) for name in ("mu", "y", "k")]
    diverging = fit["sample_stats"]["diverging"].values[:, draws]
    frame = pd.DataFrame(np.hstack(columns), columns=names)
    frame = frame.assign(chain=np.repeat([0, 3], length), diverging=diverging.ravel())
    frame.to_csv(tmp_path / "fit", index=False)
    theirs = cli.summary(tmp_path / "fit", "--burn-in", 0)
    assert_same_figures(ours, theirs)
    assert ours["chains"] == theirs["chains"]
    assert [chain["divergences"] for chain in ours["chains"]] == diverging.sum(axis=1).tolist()


def test_a_posterior_that_was_saved_by_itself(cli, tmp_path):
    posterior = groups()["posterior"]
    posterior.to_netcdf(tmp_path / "x.nc", engine="h5netcdf")
    assert f.means(cli.summary(tmp_path / "x.nc"))["mu"] == pytest.approx(float(posterior["mu"].mean()))


def run_emcee(path, name="mcmc", steps=120):
    """Interrupt a run of 500 steps, so that the file has room for steps that were never taken."""
    sampler = emcee.EnsembleSampler(8, 2, lambda x: -x @ x / 2, backend=emcee.backends.HDFBackend(path, name))
    start = emcee.State(f.normal(8), random_state=np.random.RandomState(0).get_state())
    for _ in sampler.sample(start, iterations=500):
        if sampler.iteration == steps:
            return sampler
    raise AssertionError("the run ended early")


def test_emcee_is_an_ensemble_of_the_steps_that_were_taken(cli, tmp_path):
    sampler = run_emcee(tmp_path / "chain.h5", name="mine")
    rows = sampler.get_chain(flat=True)
    (table,) = f.write(tmp_path, {"chain.csv": "# walkers=8\nx0,x1\n" + f.lines(rows.tolist())})
    assert_same_figures(cli.summary(tmp_path / "chain.h5"), cli.summary(table))
    assert cli.summary(tmp_path / "chain.h5", "--burn-in", 20)["draws"] == 800

    walkers = {f"x{i}": (("chain", "draw"), sampler.get_chain()[..., i].T) for i in range(2)}
    save_fit({"posterior": xr.Dataset(walkers, attrs={"inference_library": "emcee"})}, tmp_path / "fit.nc")
    assert_same_figures(cli.summary(tmp_path / "fit.nc"), cli.summary(table))


def test_a_sampler_can_write_while_its_file_is_being_read(cli, tmp_path, monkeypatch):
    path = tmp_path / "chain.h5"
    run_emcee(path, steps=5)
    writer = [sys.executable, "-c", "import sys, h5py; h5py.File(sys.argv[1], 'a').close()", path]
    exit_codes = []
    monkeypatch.setattr(
        containers.Container,
        "check_unpacked_size",
        lambda *_: exit_codes.append(subprocess.run(writer, check=False).returncode),
    )
    assert cli.summary(path, "--burn-in", 0)["draws"] == 40
    assert set(exit_codes) == {0}


def test_watch_says_that_it_cant_follow_and_leaves_the_file_alone(cli, tmp_path):
    path = tmp_path / "chain.h5"
    run_emcee(path, steps=5)
    before = path.read_bytes()
    cli.watch(path, code=2)
    assert "this is HDF5 or NetCDF, which can't be followed" in cli.err
    assert path.read_bytes() == before


def test_refusals(cli, tmp_path):
    path = tmp_path / "x"
    save_fit({"prior": groups()["posterior"]}, path)
    assert "neither ArviZ's group 'posterior' nor a run of emcee. It has 'prior'" in cli.refusal(path)
    path.write_bytes(path.read_bytes()[:3000])
    assert "can't be read as HDF5 or NetCDF" in cli.refusal(path)

    path.unlink()
    run_emcee(path, "first", steps=2)
    with h5py.File(path, "a") as file:
        file["first/chain"].resize(10**10, axis=0)
        file["first"].attrs["iteration"] = 10**10
    assert "past the limit for compressed data" in cli.refusal(path)
    run_emcee(path, "second", steps=2)
    assert "several runs of emcee ('first', 'second')" in cli.refusal(path)

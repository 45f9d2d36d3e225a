import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pymc as pm
import pytest

import halfwidth as hw
from halfwidth.adapters.pymc import callback
from tests.adapters.posterior import by_name, columns, failed_chains
from tests.adapters.test_pymc import NAMES, conjugate
from tests.browser.proxy import proxying

MODEL = conjugate()
SETTINGS = {
    "draws": 60,
    "tune": 30,
    "chains": 3,
    "random_seed": 1,
    "target_accept": 0.2,  # So that there are divergences.
    "nuts_sampler": "pymc",
    "quiet": True,
    "compute_convergence_checks": False,
}


def run_pymc(*callbacks, cores=1, **settings):
    def call_each(trace, draw):
        for function in callbacks:
            function(trace=trace, draw=draw)

    return pm.sample(
        model=MODEL, cores=cores, callback=call_each if callbacks else None, **SETTINGS | settings
    )


def at(chain, index, action):
    return lambda trace, draw: (draw.chain, draw.draw_idx) == (chain, index) and action()


@pytest.fixture(scope="module")
def plain():
    return run_pymc()


def assert_has(run, data):
    """The run has exactly these draws and divergences, and its chains have ended."""
    summary = run.summary()
    assert set(by_name(summary)) == set(NAMES)
    for name, values in columns(data.posterior, NAMES).items():
        assert summary.draws == values.size
        assert by_name(summary)[name].mean.estimate == pytest.approx(values.mean(), rel=1e-9)
    counts = data.sample_stats["diverging"].values.sum(axis=1).tolist()
    assert [chain.divergences for chain in summary.chains] == counts
    assert all(chain.finished for chain in run.info().chains)


@pytest.mark.parametrize("cores", [1, 2, 3])
def test_it_sends_the_draws_and_alters_none(plain, cores, url, client, name):
    watcher = callback(url=url, run=name, relative=0.01)
    data = pm.sample(model=MODEL, cores=cores, callback=watcher, **SETTINGS)
    assert data.posterior.equals((plain if cores == 1 else run_pymc(cores=cores)).posterior)
    assert data.sample_stats["diverging"].values.any()
    assert watcher.wait()
    run = client.run(name)
    assert_has(run, data)
    assert (run.info().spec.chains, run.info().spec.rule.relative) == (3, 0.01)
    assert run.decision().reason == "finished"


def test_a_stop_on_the_service_stops_nothing_and_each_call_gets_a_run(plain, url, client):
    watcher = callback(url=url, max_draws=10)
    runs = set()
    for _ in range(2):
        assert run_pymc(watcher).posterior.equals(plain.posterior)
        assert watcher.wait()
        assert_has(client.run(watcher.run), plain)
        runs.add(watcher.run)
    assert len(runs) == 2


@pytest.mark.parametrize("down_at", [(0, 0), (1, 50)])
def test_a_service_that_comes_back_gets_every_draw(plain, down_at, url, client, name):
    with proxying(url) as proxy:
        watcher = callback(url=proxy.url, run=name)
        data = run_pymc(at(*down_at, lambda: setattr(proxy, "down", True)), watcher)
        assert data.posterior.equals(plain.posterior)
        assert not watcher.wait(0)
        proxy.down = False
        assert watcher.wait()
    assert_has(client.run(name), plain)


def test_an_old_run_is_left_alone(plain, url, client, name, caplog):
    watcher = callback(url=url, run=name)
    run_pymc(watcher)
    assert watcher.wait()
    assert run_pymc(watcher).posterior.equals(plain.posterior)
    assert not watcher.wait()
    assert "give another name" in caplog.text
    assert_has(client.run(name), plain)


@pytest.mark.parametrize("faulty", ["_pymc_traces.Traces.add", "_pymc_traces.Traces.rows"])
def test_a_fault_of_ours_is_one_warning(plain, faulty, url, monkeypatch, caplog):
    monkeypatch.setattr(f"halfwidth.adapters.{faulty}", lambda *_: 1 / 0)
    watcher = callback(url=url)
    assert run_pymc(watcher).posterior.equals(plain.posterior)
    assert not watcher.wait()
    assert caplog.text.count("aren't sent") == 1


def test_ctrl_c_finishes_the_chains_and_an_error_marks_them(url, client):
    def ctrl_c():
        raise KeyboardInterrupt

    watcher = callback(url=url)
    run_pymc(watcher, at(2, 50, ctrl_c))
    assert watcher.wait()
    run = client.run(watcher.run)
    assert [chain.draws for chain in run.summary().chains] == [60, 60, 21]
    assert (run.decision().reason, failed_chains(run)) == ("finished", {})

    with pytest.raises(ZeroDivisionError):
        run_pymc(watcher, at(2, 50, lambda: 1 / 0))
    assert watcher.wait()
    assert list(failed_chains(client.run(watcher.run))) == ["2"]


SCRIPT = """
import sys
from halfwidth.adapters.pymc import callback
from tests.adapters.test_pymc_callback import at, run_pymc

def cut_off():
    print("sampling", flush=True)
    sys.stdin.readline()

run_pymc(callback(url=sys.argv[1]), callback(url=sys.argv[2], run=sys.argv[3]), at(1, 50, cut_off))
"""


def test_the_program_ends_though_one_service_hangs_and_another_has_died(url, client, name, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent, proxying(url) as proxy:
        silent_url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        command = [sys.executable, "-c", SCRIPT, silent_url, proxy.url, name]
        environment = {**os.environ, "HALFWIDTH_SPOOL_DIR": str(tmp_path)}
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen(
            command, cwd=Path(__file__).parents[2], env=environment, text=True, **pipes
        ) as child:
            try:
                assert child.stdout.readline() == "sampling\n"
                wait_until(lambda: any("/chains/1/draws" in exchange.path for exchange in proxy.log))
                proxy.down = True
                # A writer that waited for its service as usual would take a minute.
                _, errors = child.communicate("\n", timeout=45)
            finally:
                child.kill()
        assert child.returncode == 0
        assert "its service is too slow" in errors
        assert "Traceback" not in errors
    for path in tmp_path.glob("*.unsent"):
        client.import_file(path)
    assert client.run(name).summary().draws == 180


def wait_until(condition):
    for _ in range(600):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("it never happened")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"relativ": 0.1}, "unknown argument 'relativ'"),
        ({"url": "localhost"}, "URL"),
        ({"run": ""}, "run"),
        ({"parameters": ["x"]}, "comes from the sampler"),
    ],
)
def test_a_mistake_shows_before_the_sampling(arguments, message, url):
    with pytest.raises(hw.InputError, match=message):
        callback(**{"url": url, **arguments})


def test_a_pymc_that_it_cannot_read_fails_before_the_sampling(url, monkeypatch):
    monkeypatch.setattr(pm, "sample", lambda draws, tune, model: None)
    with pytest.raises(hw.HalfwidthError, match=r'sample\.chains.*pip install "pymc>=5.28'):
        callback(url=url)


@pytest.mark.skipif(pm.__version__.startswith("5."), reason="PyMC 5 never chooses nutpie by itself")
def test_it_warns_when_it_keeps_pymc_from_choosing_nutpie(url, caplog):
    run_pymc(callback(url=url))
    assert "nutpie" not in caplog.text
    run_pymc(callback(url=url), nuts_sampler=None)
    assert 'pass nuts_sampler="pymc"' in caplog.text

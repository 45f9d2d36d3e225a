"""`run_until` on workers that die."""

import os
import signal
import subprocess
import sys
import traceback

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster

import halfwidth as hw
from tests.faults.troubled import Troubled, die, die_once, throw

RULE = {"chains": 4, "seed": 1, "relative": 0.03}


@pytest.fixture(scope="module")
def undisturbed():
    return hw.run_until(Troubled(), workers=1, **RULE)


@pytest.mark.parametrize("allowed_failures", [3, 0], ids=["Dask retries", "Dask gives up"])
def test_dask_with_a_worker_killed_midway(undisturbed, url, tmp_path, allowed_failures):
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": allowed_failures}),
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as client,
    ):
        executor = client.get_executor() if allowed_failures else client
        result = hw.run_until(Troubled(die_once, tmp_path / "died"), executor=executor, url=url, **RULE)
        assert (tmp_path / "died").exists()
        assert np.array_equal(result.draws, undisturbed.draws)
        assert result.summary == undisturbed.summary

        with pytest.raises(hw.SamplerError) as raised:
            hw.run_until(Troubled(throw, ValueError), executor=executor, **RULE)
        assert 'raise kind("bad", "proposal")' in "".join(traceback.format_exception(raised.value))


def test_a_chain_that_kills_every_worker_is_the_one_blamed():
    with pytest.raises(hw.SamplerError, match=r"chain 1 failed .* lost 4 workers") as raised:
        hw.run_until(Troubled(die), workers=2, **RULE)
    assert raised.value.result.summary.draws > 1000


SCRIPT = """
import halfwidth as hw
from tests.faults.troubled import Troubled, announce

result = hw.run_until(Troubled(announce), chains=2, workers=2, seed=1, relative=1e-6, max_seconds=120)
print(result.interrupted, result.decision.reason, result.summary.draws == sum(map(len, result.draws)) > 0)
"""


def test_ctrl_c_at_a_terminal_reaches_the_workers_too_and_keeps_the_draws(pytestconfig):
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT],
        cwd=pytestconfig.rootpath,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stdout.readline() == "midway\n"
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=180)[0] == "True manual True\n"

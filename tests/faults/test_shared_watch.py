"""Two `watch` processes, each with its own sampler, on one run."""

import json
import subprocess
from contextlib import ExitStack

from tests.client.watch.test_watch import is_gone, sampler
from tests.processes import COMMAND


def test_each_watch_of_a_shared_run_ends_its_own_command(tmp_path, url, name, client):
    flags = ["--url", url, "--run", name, "--chains", "2", "--burn-in", "0", "--json"]
    paths = [tmp_path / folder / "out.csv" for folder in "ab"]
    with ExitStack() as stack:
        processes = []
        for seed, path in enumerate(paths):
            path.parent.mkdir()
            words = [*COMMAND, "watch", "out.csv", *flags, "--", *sampler(path, seed)]
            processes.append(stack.enter_context(subprocess.Popen(words, cwd=path.parent, stdout=-1)))
        decisions = [json.loads(process.communicate(timeout=120)[0]) for process in processes]
    assert [process.returncode for process in processes] == [0, 0]
    assert [len(decision["summary"]["chains"]) for decision in decisions] == [2, 2]
    assert all(is_gone(path) and path.with_suffix(".signal").exists() for path in paths)
    received = {chain.name: chain.received for chain in client.run(name).info().chains}
    assert received == {str(path.resolve()): path.read_text().count("\n") - 1 for path in paths}

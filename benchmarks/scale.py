"""Time and memory against the work, for many chains and for many parameters: python -m benchmarks.scale

Each size gets a new service. Time is the CPU time of the service and its Valkey, which other load on the
machine hardly moves. Memory is how far their peaks grew. It exits with 1 if the cost of a value at the full
size is over 1.5 times its cost at a quarter of that size.
"""

import re
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

import halfwidth as hw
from tests.processes import serving

DRAWS, PUSHES, MAX_RATIO = 1000, 4, 1.5
CASES = {"chains": [(250, 3), (1000, 3)], "parameters": [(4, 2500), (4, 10_000)]}


def used(processes):
    """CPU seconds, and the megabytes of the peaks that Linux has recorded."""
    peaks = [re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{p.pid}/status").read_text()) for p in processes]
    return np.array([sum(sum(p.cpu_times()[:2]) for p in processes), sum(int(m[1]) for m in peaks) / 1024])


def work(client, name, chains, width):
    """All chains are open at once and push in turn. Each ends with fresh draws, as in a real run."""
    run = client.run(name, parameters=[f"x{i}" for i in range(width)], chains=chains, rule={"relative": 1e-4})
    rng, total = np.random.default_rng(1), np.zeros(width)
    with ExitStack() as stack:
        writers = [stack.enter_context(run.chain(i)) for i in range(chains)]
        for push in range(PUSHES):
            for writer in writers:
                writer.push(draws := rng.standard_normal((DRAWS // PUSHES, width)))
                total += draws.sum(0)
                writer.close(600) if push == PUSHES - 1 else writer.flush()
    summary = run.summary()
    assert summary.draws == chains * DRAWS
    assert run.decision().reason == "finished"
    np.testing.assert_allclose(
        [p.mean.estimate for p in summary.parameters], total / summary.draws, atol=1e-12
    )


def measure(chains, width):
    with (
        tempfile.TemporaryDirectory() as folder,
        serving("--data-dir", folder) as (process, url),
        hw.Client(url, timeout=600, patience=60) as client,
    ):
        work(client, "warm-up", 2, 3)
        processes = [service := psutil.Process(process.pid), *service.children(recursive=True)]
        processes = [p for p in processes if p is service or p.ppid() == service.pid]
        before, began, own = used(processes), time.monotonic(), time.process_time()
        work(client, "scale", chains, width)
        cost, wall, own = used(processes) - before, time.monotonic() - began, time.process_time() - own
    print(f"{chains:6,} {width:10,} {wall:7.1f} {own:10.1f} {cost[0]:11.1f} {cost[1]:10.0f}", flush=True)
    return cost / (chains * width)


def main():
    print("chains parameters  wall s client CPU service CPU service MB")
    ratios = {name: measure(*large) / measure(*small) for name, (small, large) in CASES.items()}
    for name, (seconds, memory) in ratios.items():
        print(
            f"4 times the {name}: a value takes {seconds:.2f} times the time, {memory:.2f} times the memory"
        )
    return int(max(map(max, ratios.values())) > MAX_RATIO)


if __name__ == "__main__":
    sys.exit(main())

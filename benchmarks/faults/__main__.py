"""Writers push through replicas to a Redis Cluster while all of them are broken: python -m benchmarks.faults

It exits with 1 unless every chain ends with the count and the summary of an undisturbed run.
"""

import argparse
import logging
import os
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import redis

import halfwidth as hw
from benchmarks.faults.proxy import Proxy
from benchmarks.faults.servers import Cluster, Replica
from benchmarks.faults.waiting import until
from tests.chains import assert_same

RUNS, CHAINS, REPLICAS = 4, 4, 3
SPEC = {"parameters": ["a", "b", "c"], "chains": CHAINS, "rule": {"relative": 1e-4, "quantiles": [0.05, 0.5]}}
LONGEST_SECONDS = 1800


def pushes(run, chain):
    """A chain's pushes, the same each time. Run 1 has tours, run 2 repeats and run 3 weights."""
    rng = np.random.default_rng([run, chain])
    while True:
        rows = int(rng.integers(1, 200))
        fields = {"draws": rng.standard_normal((rows, 3)) + rng.standard_normal() / 3}
        extra = {
            1: {"regenerations": np.flatnonzero(rng.random(rows) < 0.05)},
            2: {"repeats": rng.integers(1, 4, rows)},
            3: {"log_weights": rng.standard_normal(rows) / 2},
        }
        yield fields | extra.get(run, {})


def sample(writer, run, chain, calm):
    """Returns the number of pushes, and the longest that one of them took."""
    count, longest = 0, 0.0
    for fields in pushes(run, chain):
        began = time.perf_counter()
        writer.push(**fields)
        count, longest = count + 1, max(longest, time.perf_counter() - began)
        if calm.wait(0.1):
            break
    writer.close(300)
    return count, longest


class Faults:
    """Each method is one kind of fault. Each begins with the cluster whole, and with writers pushing."""

    def __init__(self, cluster, replicas, proxy, rng):
        self.cluster, self.replicas, self.proxy, self.rng = cluster, replicas, proxy, rng
        self.rows_lost_by_redis = 0

    def _shard(self):
        self.cluster.heal()
        name = f"run-{self.rng.randrange(RUNS)}"
        primary, replica = self.cluster.shard_of(name)
        self._await_push(primary, name)
        return name, primary, replica

    def _rows(self, node, name):
        with node.redis.pipeline(transaction=False) as reads:
            records = reads.execute_command("READONLY").hvals(f"halfwidth:{{{name}}}:chains").execute()[1]
        return sum(int(record.split()[0]) for record in records)

    def _await_push(self, node, name):
        before = self._rows(node, name)
        until(lambda: self._rows(node, name) > before)

    def _strike_a_push(self, kind):
        self.proxy.faults.append(kind)
        until(lambda: not self.proxy.faults)

    def response_dropped(self):
        self._strike_a_push("drop")

    def push_repeated(self):
        self._strike_a_push("repeat")

    def push_repeated_late(self):
        self._strike_a_push("echo")

    def script_cache_flushed(self):
        self._shard()[1].redis.script_flush()

    def redis_connections_cut(self):
        self._shard()[1].redis.client_kill_filter(_type="normal", skipme=True)

    def service_replica_killed(self):
        replica = self.rng.choice(self.replicas)
        until(replica.is_ready)
        replica.kill()
        replica.start()

    def redis_killed_and_restarted(self):
        _, primary, _ = self._shard()
        primary.kill()
        primary.start()

    def planned_failover(self):
        _, _, replica = self._shard()
        replica.redis.execute_command("CLUSTER", "FAILOVER")
        until(replica.is_primary)

    def failover_that_loses_writes(self):
        """The replica is cut off, the primary takes more pushes and dies, and the replica is promoted."""
        name, primary, replica = self._shard()
        replica.redis.config_set("masterauth", "cut off")
        primary.redis.client_kill_filter(_type="replica")
        self._await_push(primary, name)
        self.rows_lost_by_redis += self._rows(primary, name) - self._rows(replica, name)
        primary.kill()
        until(replica.is_primary, ignoring=redis.RedisError)
        replica.redis.config_set("masterauth", "")
        primary.start()


SHARES = {
    "response_dropped": 24,
    "push_repeated": 18,
    "push_repeated_late": 12,
    "script_cache_flushed": 12,
    "redis_connections_cut": 8,
    "service_replica_killed": 12,
    "redis_killed_and_restarted": 6,
    "planned_failover": 4,
    "failover_that_loses_writes": 4,
}


def compare(run, number, counts):
    monitor = hw.Monitor(**SPEC)
    for chain, count in enumerate(counts):
        for _, fields in zip(range(count), pushes(number, chain), strict=False):
            monitor.push(chain=chain, **fields)
    info = run.info()
    found = [(chain.next_offset, chain.lost, chain.finished) for chain in info.chains]
    assert found == [(monitor.next_offset(chain), 0, True) for chain in range(CHAINS)], (run.name, found)
    assert info.decision.received == monitor.decision().received, run.name
    assert_same(run.summary().model_dump(), monitor.summary().model_dump(), rel=1e-12)
    return info.decision.received


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200, help="at least so many, and one of each kind")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--redis", help="a server binary (default: the embedded Valkey)")
    arguments = parser.parse_args()
    logging.getLogger("halfwidth").setLevel(logging.ERROR)
    signal.signal(signal.SIGALRM, lambda *_: sys.exit(f"not done after {LONGEST_SECONDS} s"))
    signal.alarm(LONGEST_SECONDS)
    rng = random.Random(arguments.seed)
    plan = [kind for kind, share in SHARES.items() for _ in range(-(-share * arguments.faults // 100))]
    rng.shuffle(plan)

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="halfwidth-faults-")))
        os.environ["HALFWIDTH_SPOOL_DIR"] = str(folder / "spool")
        cluster = stack.enter_context(Cluster(folder, arguments.redis))
        replicas = [stack.enter_context(Replica(folder, cluster.url)) for _ in range(REPLICAS)]
        until(lambda: all(replica.is_ready() for replica in replicas))
        proxy = stack.enter_context(Proxy(*(replica.url for replica in replicas)))
        client = stack.enter_context(hw.Client(proxy.url, patience=60))
        runs = [client.run(f"run-{i}", **SPEC) for i in range(RUNS)]
        pool, calm = stack.enter_context(ThreadPoolExecutor(RUNS * CHAINS)), threading.Event()
        stack.callback(calm.set)
        samplers = [
            [pool.submit(sample, run.chain(chain), i, chain, calm) for chain in range(CHAINS)]
            for i, run in enumerate(runs)
        ]
        faults, began = Faults(cluster, replicas, proxy, rng), time.monotonic()
        for kind in plan:
            getattr(faults, kind)()
            time.sleep(0.2)
        cluster.heal()
        calm.set()
        outcomes = [[sampler.result() for sampler in row] for row in samplers]
        seconds = time.monotonic() - began
        draws = sum(compare(run, i, [count for count, _ in outcomes[i]]) for i, run in enumerate(runs))

    for kind, count in Counter(sorted(plan, key=list(SHARES).index)).items():
        print(f"{count:5}  {kind.replace('_', ' ')}")
    print(f"{len(plan):5}  faults in {seconds:.0f} s, with {RUNS * CHAINS} writers and {REPLICAS} replicas")
    print(f"Acknowledged rows that failovers lost, at least: {faults.rows_lost_by_redis:,}")
    print(f"Longest push: {1e3 * max(longest for row in outcomes for _, longest in row):.0f} ms")
    print(f"All {draws:,} draws were counted once, and every summary equals the undisturbed one.")


if __name__ == "__main__":
    main()

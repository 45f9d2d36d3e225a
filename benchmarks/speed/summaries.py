"""Fresh summaries through the service. One more row comes before each, so that none is from a cache."""

import numpy as np

from benchmarks.speed.setting import LEVELS, Autoregression, Row, in_turns, milliseconds, npy, timed


def _by_arviz(chains):
    import arviz

    data = arviz.convert_to_dataset(chains)
    arviz.mcse(chains[:, :100, 0])
    return timed(lambda: [arviz.mcse(data), *(arviz.mcse(data, method="quantile", prob=q) for q in LEVELS)])


def _fresh(bench, run, chain):
    def work():
        bench.push(run, npy(chain.draws(1)))
        bench.http.get(f"{run}/summary").raise_for_status()

    return work


def long_run(bench):
    short, long, first, second = bench.run(), bench.run(), Autoregression(1), Autoregression(2)
    draws = first.draws(1_000_000)
    for part in np.split(draws, 10):
        bench.push(short, npy(part))
    for _ in range(2000):
        bench.push(long, npy(second.draws(50_000)))
    at_1e6, at_1e8 = in_turns(_fresh(bench, short, first), _fresh(bench, long, second), rounds=21)
    peer = _by_arviz(draws[None])
    yield Row(
        "a fresh summary at 1e6 draws",
        milliseconds(at_1e6),
        f"ArviZ {milliseconds(peer)}",
        peer / at_1e6,
        100,
    )
    yield Row("the same at 1e8 draws", milliseconds(at_1e8), "itself at 1e6", at_1e8 / at_1e6, 1.5, True)


def wide_run(bench):
    run, chains = bench.run(10_000, 4), [Autoregression(seed, 10_000) for seed in range(4)]
    draws = np.array([chain.draws(1000) for chain in chains])
    for i, chain in enumerate(draws):
        for part in np.split(chain, 2):
            bench.push(run, npy(part), i)
    (ours,), peer = in_turns(_fresh(bench, run, chains[0]), rounds=3), _by_arviz(draws)
    bench.http.delete(run)
    what = "a summary of 10,000 parameters × 4 × 1,000 draws"
    yield Row(what, milliseconds(ours), f"ArviZ {milliseconds(peer)}", peer / ours, 5)

"""What halfwidth costs the sampler's own process."""

import subprocess
import sys
from pathlib import Path

import numpy as np

import halfwidth as hw
from benchmarks.speed.setting import RULE, WIDTH, Autoregression, Row, in_turns, milliseconds

NAMES = [f"x{i}" for i in range(WIDTH)]


def monitor(_):
    """Pushes of 10,000 rows up to 1e7, with the rule's checks. KLL takes the same arrays, with k = 200."""
    import datasketches

    chain = Autoregression()
    pushes = [chain.draws(10_000) for _ in range(1000)]

    def ours():
        kept = hw.Monitor(NAMES, rule=RULE)
        for draws in pushes:
            kept.push(draws)

    def peer():
        sketches = [datasketches.kll_doubles_sketch(200) for _ in NAMES]
        for draws in pushes:
            for sketch, column in zip(sketches, np.ascontiguousarray(draws.T), strict=True):
                sketch.update(column)

    first, second = (1e9 * seconds / (WIDTH * 1e7) for seconds in in_turns(ours, peer, rounds=3))
    yield Row("`Monitor.push`, for each value", f"{first:.1f} ns", f"KLL {second:.1f} ns", second / first, 2)


def sampler(bench):
    """A sampler in plain Python, which holds the interpreter's lock, with its work set to 20 µs a draw."""
    rows = list(Autoregression().draws(25_000))

    def sample(work, chain=None):
        for row in rows:
            total = 0.0
            for i in range(work):
                total += i * 0.5
            if chain is not None and not chain.stop:
                chain.push(row)

    (trial,) = in_turns(lambda: sample(200), rounds=3)
    work = round(200 * 20e-6 * len(rows) / trial)
    with hw.Client(bench.url) as client, client.run("sampler", NAMES, rule=RULE).chain() as chain:
        times = in_turns(lambda: (sample(work, chain), chain.flush()), lambda: sample(work), rounds=9)
    ours, alone = (1e6 * seconds / len(rows) for seconds in times)
    yield Row(
        "a sampler that pushes row by row",
        f"{ours:.1f} µs a draw",
        f"alone {alone:.1f} µs",
        ours / alone,
        1.1,
        True,
    )


def start(_):
    def command(*words):
        return lambda: subprocess.run(words, check=True, stdout=subprocess.DEVNULL)

    with_help, imported, numpy = in_turns(
        command(Path(sys.executable).with_name("halfwidth"), "--help"),
        command(sys.executable, "-c", "import halfwidth"),
        command(sys.executable, "-c", "import numpy"),
        rounds=9,
    )
    for what, ours in (("`halfwidth --help`", with_help), ("`import halfwidth`", imported)):
        yield Row(what, milliseconds(ours), f"`import numpy` {milliseconds(numpy)}", ours / numpy, 3, True)

"""Running a sampler, and judging its draws without the engine."""

import numpy as np

from halfwidth import Draws


def run(sampler, n, seed=0, calls=1):
    """The draws, and the rows that begin a tour."""
    rng = np.random.default_rng(seed)
    state, blocks, starts = sampler.start(rng, 0), [], []
    for i in range(calls):
        found, state = sampler.sample(state, n // calls, rng)
        found = found if isinstance(found, Draws) else Draws(found)
        blocks.append(found.draws)
        if found.regenerations is not None:
            starts.extend(found.regenerations + i * (n // calls))
    return np.concatenate(blocks), np.array(starts, dtype=int)


def assert_means(draws, truth, within):
    """To four standard errors, from 40 batches. `within` bounds those four, so that the test has power."""
    batches = draws[len(draws) % 40 :].reshape(40, len(draws) // 40, -1).mean(1)
    reach = 4 * batches.std(0, ddof=1) / np.sqrt(40)
    np.testing.assert_array_less(reach, within * np.ones_like(reach))
    np.testing.assert_array_less(np.abs(batches.mean(0) - truth), reach)


def regression(link, cases=40):
    rng = np.random.default_rng(5)
    x = rng.normal(1, 1, cases)
    return x, 1.0 * (0.8 * x - 0.6 + getattr(rng, link)(size=cases) > 0)


def grouped(groups, cases=6, seed=2):
    """Logit-normal cases, in no order."""
    rng = np.random.default_rng(seed)
    group = rng.permutation(np.repeat(np.arange(groups), cases))
    x = rng.normal(size=len(group))
    return 10.0 * group, x, 1.0 * (rng.logistic(size=len(x)) < x + rng.normal(0, 1.3, groups)[group])

"""Seeded replications, and their figures with standard errors."""

import math
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from halfwidth import Draws, Sampler
from halfwidth_core.arrays import Array
from halfwidth_core.models.summary import Estimate


class Study(NamedTuple):
    folder: Path
    fraction: float

    def streams(self, label: object, usual: int) -> list[np.random.Generator]:
        """One for each replication. Each label has its own."""
        return np.random.default_rng(zlib.crc32(str(label).encode())).spawn(
            max(3, round(usual * self.fraction))
        )


def chain(sampler: Sampler, n: int, rng: np.random.Generator, burn_in: int = 0) -> Array:
    return np.asarray(sampler.sample(sampler.start(rng, 0), burn_in + n, rng)[0])[burn_in:]


def toured(sampler: Sampler, rng: np.random.Generator, tours: int, draws: int = 0) -> tuple[Array, Array]:
    """At least these tours and draws, from a chain's first regeneration on, and where each tour begins."""
    state, blocks, starts = sampler.start(rng, 0), [], np.empty(0, int)
    size = 2**14
    while len(starts) <= tours or size * len(blocks) - starts[0] < draws:
        found, state = sampler.sample(state, size, rng)
        assert isinstance(found, Draws)
        starts = np.append(starts, size * len(blocks) + np.asarray(found.regenerations))
        blocks.append(np.asarray(found.draws))
    return np.concatenate(blocks)[starts[0] :], starts - starts[0]


def covers(found: Estimate, truth: float) -> bool:
    """A missing interval is a miss."""
    return found.lower is not None and found.upper is not None and found.lower <= truth <= found.upper


def with_error(value: float, error: float) -> str:
    digits = min(4, max(0, 1 - math.floor(math.log10(error)))) if error > 0 else 3
    return f"{value:,.{digits}f} ({error:,.{digits}f})"


def mean_of(values: ArrayLike) -> str:
    x = np.asarray(values, dtype=float)
    return with_error(x.mean(), x.std(ddof=1) / math.sqrt(len(x)))


def share_of(hits: ArrayLike) -> str:
    """A share of 0 or 1 gets the standard error of one more replication that went the other way."""
    x = np.asarray(hits, dtype=float)
    near = min(max(x.mean(), 1 / (len(x) + 1)), len(x) / (len(x) + 1))
    return f"{x.mean():.3f} ({math.sqrt(near * (1 - near) / len(x)):.3f})"


def table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return f"{caption}\n\n" + "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)

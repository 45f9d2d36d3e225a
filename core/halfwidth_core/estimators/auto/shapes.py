"""The spectral shapes that `auto` weighs, and their prior.

A shape g(k) is the spectrum of the batch sums at cosine coefficient k, over the spectrum at zero. Its main
part is

    bump(h, w) = (1 + h / (1 + (k / w)²)) / (1 + h)

which is independent noise plus one autoregressive component. That component is h times as high as the noise
at zero, and takes about steps / w steps to forget. A narrow bump is therefore a slow drift.

The prior weights trade coverage on drifting chains against late stops on well-mixed ones. They were set with
`benchmarks.coverage`, and checked on other chains with `benchmarks.real_chains`.
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from halfwidth_core.arrays import Array

MAX_TERMS = 512
"""How many of the lowest cosine coefficients are used."""

_CUTOFFS = (128, 32, 8, 2)
_FREE_BIN_COST = 2.5
"""No list of shapes fits every sampler. So the simple shapes are also tried on the coefficients up to each
cutoff alone. Every bin above it then has a level of its own, for this much log prior."""


class _Shape(NamedTuple):
    """One spectral shape, with its prior weight."""

    spectrum: Array
    """g at the middle of each bin."""
    prior: float
    width: float
    """Of its narrowest component."""
    is_drift: bool


class Shapes(NamedTuple):
    """Every shape that is tried on so many coefficients. The last axis of each array runs over shapes."""

    edges: Array
    """Bin i holds the coefficients from `edges[i] + 1` to `edges[i + 1]`."""
    inverse: Array
    """1 / g in each bin, and 0 in the bins above the cutoff."""
    free: Array
    """1 in the bins above the cutoff, and 0 in the others."""
    terms: Array
    """How many coefficients lie below the cutoff."""
    log_prior: Array
    log_determinant: Array
    """Σ log g(k) over those coefficients."""
    is_drift: Array


@lru_cache(maxsize=64)
def shapes_for(terms: int) -> Shapes:
    """Return the shapes for a series that has `terms` cosine coefficients."""
    edges = _bin_edges(terms)
    counts = np.diff(edges)
    middles = np.sqrt((edges[:-1] + 1) * edges[1:])
    simple = _simple_shapes(middles)

    tried = [(shape, terms) for shape in simple + _compound_shapes(middles)]
    for cutoff in _CUTOFFS:
        tried += [(shape, cutoff) for shape in simple if shape.width <= cutoff < terms]
    spectra = np.array([shape.spectrum for shape, _ in tried])
    priors = np.array([shape.prior for shape, _ in tried])
    cutoffs = np.array([cutoff for _, cutoff in tried])

    fitted = edges[1:, None] <= cutoffs
    return Shapes(
        edges=edges,
        inverse=fitted / spectra.T,
        free=1.0 - fitted,
        terms=cutoffs,
        log_prior=np.log(priors) - _FREE_BIN_COST * (~fitted).sum(0),
        log_determinant=counts @ (fitted * np.log(spectra.T)),
        is_drift=np.array([shape.is_drift for shape, _ in tried]),
    )


def _bin_edges(terms: int) -> Array:
    """One coefficient a bin at first, and then three bins for each doubling."""
    edges = np.r_[np.arange(8), np.round(_geometric(8, MAX_TERMS, per_doubling=3))]
    return np.append(edges[edges < terms], terms).astype(np.int64)


def _geometric(first: float, last: float, per_doubling: float) -> Array:
    """Return numbers from `first` to `last` in equal ratios."""
    count = round(np.log2(last / first) * per_doubling) + 1
    return np.geomspace(first, last, count)


def _bump(k: Array, height: float, width: float) -> Array:
    """Return bump(h, w) of the module's docstring, at the coefficients `k`."""
    return (1 + height / (1 + (k / width) ** 2)) / (1 + height)


def _family(prior: float, members: list[tuple[Array, float]]) -> list[_Shape]:
    """Shapes that share a prior equally. Each member is a spectrum and a width."""
    return [_Shape(spectrum, prior / len(members), width, False) for spectrum, width in members]


def _simple_shapes(k: Array) -> list[_Shape]:
    """Independent batches, ordinary autocorrelation, and noise over a slow drift."""
    independent = _family(0.5, [(np.ones_like(k), 0)])

    wide = product((1, 2, 4, 8, 32, 256), _geometric(22.6, 1024, per_doubling=2))
    autocorrelated = _family(0.5, [(_bump(k, height, width), width) for height, width in wide])

    # Low drifts get more of the prior than high ones, which the draws show by themselves.
    narrow = list(product((6, 12, 24, 48, 100, 300, 1000), _geometric(2, 16, per_doubling=4 / 3)))
    total = sum(height**-0.5 for height, _ in narrow)
    drifting = [
        _Shape(_bump(k, height, width), 0.12 * height**-0.5 / total, width, True) for height, width in narrow
    ]
    return independent + autocorrelated + drifting


def _compound_shapes(k: Array) -> list[_Shape]:
    """Antithetic chains, chains with momentum, and chains with several time scales."""
    dips = product((-0.5, -0.9), (128, 256, 512, 1024))
    antithetic = _family(0.1, [(_bump(k, height, width), width) for height, width in dips])

    # A damped oscillator, which has a peak near its width once its quality is above 0.7.
    oscillators = product((0.6, 1, 1.5, 2.5), _geometric(64, 1024, per_doubling=3))
    cycling = _family(
        0.2,
        [
            (1 / ((1 - (k / width) ** 2) ** 2 + (k / width / quality) ** 2), width)
            for quality, width in oscillators
        ],
    )

    pairs = product((3, 8, 24, 96), (3, 8, 20), (4, 64), (64, 128, 256))
    two_scales = _family(
        0.025,
        [
            (_bump(k, slow_height, slow_width) * _bump(k, fast_height, fast_width), slow_width)
            for slow_height, slow_width, fast_height, fast_width in pairs
        ],
    )

    # A spectrum that falls as 1 / k, as a sum of many time scales does.
    slopes = product((4, 12, 40, 200), _geometric(2, 256, per_doubling=1))
    many_scales = _family(
        0.2, [((1 + height / np.hypot(1, k / width)) / (1 + height), width) for height, width in slopes]
    )
    return antithetic + cycling + two_scales + many_scales

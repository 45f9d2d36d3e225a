"""Tests for walkers that are frozen, or apart from the rest of their ensemble.

Each function takes `means`: every walker's mean in consecutive equal periods, `(periods, walkers,
parameters)`. Each test returns a flag for every walker and parameter. The scale comes from the typical
walker, by medians, so that the strays can't hide by widening it. `benchmarks/walkers.py` set the constants:
larger ones miss nearer strays, and smaller ones accuse healthy walkers that linger in a long tail.
"""

import numpy as np
from scipy import special

from halfwidth_core.arrays import Array

MIN_PERIODS = 8
"""With fewer periods, a walker's own variance is too uncertain for these tests."""

_FALSE_ALARMS = 1e-3
"""The chance that a test would flag some walker of a healthy run, if the means were normal."""
_MARGIN = 1.15
"""Widens every standard error, because the means are neither normal nor exactly autoregressive."""
_MAX_CORRELATION = 0.995
"""A cap on the periods' estimated correlation, which keeps a standard error finite."""
_MIN_SPREAD = 2
"""With hundreds of walkers, a smaller excess is significant, but may be only an error of that model."""
_GROUP_SCORE = 2
_GROUP_SHARE = 0.6
"""Once the levels are too spread, walkers are named from this score up, and this share of the largest."""
_STILL = 0.02
"""A change of less than this share of the typical one is no move."""
_MAX_SHARE_STILL = 0.1
"""If moving walkers rest in more of their periods than this, the parameter is discrete or sticky."""
_FAR_START_RATIO = 1.5
"""A start is far if for two periods it is this many times as far out as any walker gets in the later half
of the run, or twice that for one period."""


def find_frozen(means: Array) -> Array:
    """Flag the walkers that haven't moved in the later half of the run, while the others keep moving."""
    changes = np.abs(np.diff(means[-max(MIN_PERIODS, len(means) // 2) :], axis=0))
    largest = changes.max(0)
    # The upper quartile is still a moving walker's when most are frozen.
    min_move = _STILL * np.quantile(largest, 0.75, axis=0, method="higher")
    frozen = largest <= min_move
    rests = ((changes <= min_move) & ~frozen).mean(0).sum(0)
    return np.asarray(frozen & (rests < _MAX_SHARE_STILL * (~frozen).sum(0)))


def find_apart(means: Array, tests: int) -> Array:
    """Flag the walkers whose level differs from the others', over the whole run or its later half.

    `tests` counts the walkers and parameters of the whole run.
    """
    deviations = _deviations(means)
    apart = _off_level(deviations, tests)
    if len(means) >= 2 * MIN_PERIODS:
        apart |= _off_level(deviations[len(means) // 2 :], tests)
    return apart


def find_late_joiners(means: Array, ignored: Array) -> Array:
    """Flag the walkers that were far out in the first periods, if that still biases the ensemble's mean.

    It does while their excess is more than the MCSE that the others have. The excess falls as 1/n and
    the MCSE as 1/√n, so a run that goes on outgrows it. Walkers that are `ignored` don't count.
    """
    deviations = np.where(ignored, 0, _deviations(means))
    half = len(means) // 2
    reach = np.abs(deviations[half:]).max((0, 1))
    first, second = np.abs(deviations[:2])  # The first two periods.
    started_far = (np.minimum(first, second) > _FAR_START_RATIO * reach) | (
        first > 2 * _FAR_START_RATIO * reach
    )

    levels = deviations.mean(0)
    others = ~started_far & ~ignored
    count = others.sum(0)
    centre = (levels * others).sum(0) / count
    variance = ((levels - centre) ** 2 * others).sum(0) / (count - 1)
    mcse = np.sqrt(variance / count)
    bias = np.abs((levels - centre) * started_far).mean(0)
    return np.asarray(started_far & (bias > mcse))


def _deviations(means: Array) -> Array:
    """Each walker's distance from the period's median walker, as a share of the largest."""
    halves = means / 2
    deviations = halves - np.median(halves, axis=1, keepdims=True)
    largest = np.abs(deviations).max((0, 1))
    return np.asarray(deviations / np.where(largest > 0, largest, 1))


def _off_level(deviations: Array, tests: int) -> Array:
    """Compare each walker's mean deviation with its standard error, as in a one-way analysis of variance."""
    periods, walkers = deviations.shape[:2]
    levels = deviations.mean(0)
    residuals = deviations - levels
    variances = (residuals**2).sum(0) / (periods - 1)
    # A walker in a long tail wanders more than most, and is measured by its own variance.
    variance = np.maximum(variances, np.median(variances, axis=0))
    errors = _MARGIN * np.sqrt(variance * _variance_of_mean(residuals))
    can_tell = np.median(variances, axis=0) > 0
    # The centre is a walker's own level, so that of two equal groups only one is named.
    centre = np.quantile(levels, 0.5, axis=0, method="lower")
    scores = np.where(can_tell, np.abs(levels - centre) / errors, 0)
    # Neighbouring periods are correlated, so each is worth only part of a degree of freedom.
    dof = walkers * (periods - 1) / 4
    alone = scores > -special.stdtrit(dof, _FALSE_ALARMS / tests / 2)

    # A large group that is a little way off shows in the spread of the levels, though no member stands out.
    rest = ~alone
    gaps = (levels - (levels * rest).sum(0) / rest.sum(0)) / errors
    spread = (gaps**2 * rest).sum(0) / (walkers - 1)
    limit = max(_MIN_SPREAD, special.fdtri(walkers - 1, dof, 1 - _FALSE_ALARMS * walkers / tests))
    named = scores > np.maximum(_GROUP_SCORE, _GROUP_SHARE * (scores * rest).max(0))
    return np.asarray(alone | ((spread > limit) & named))


def _variance_of_mean(residuals: Array) -> Array:
    """The variance of a walker's level over the variance of its periods about that level.

    It takes the periods to be AR(1), with the lag-1 correlation that the walkers have on average.
    """
    periods, walkers = residuals.shape[:2]
    squares = (residuals**2).sum(0)
    moving = squares > 0
    by_walker = np.where(moving, (residuals[1:] * residuals[:-1]).sum(0) / squares, 0)
    observed = by_walker.sum(0) / np.maximum(moving.sum(0), 1)
    # The estimate is too low by about (1 + 4ρ) / n, and by more near a random walk. Add that, generously,
    # and its standard error.
    corrected = (periods * observed + 1) / (periods - 5) + 1 / np.sqrt(periods * walkers)
    correlation = np.clip(corrected, 0, _MAX_CORRELATION)
    lags = np.arange(1, periods)[:, None]
    share = (1 + 2 * ((1 - lags / periods) * correlation**lags).sum(0)) / periods
    return np.asarray(share / (1 - share) * (periods - 1) / periods)

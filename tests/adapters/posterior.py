"""One conjugate model for every library, and what must be true of any adapter's result.

theta[i] ~ N(0, 1) with one observation Y[i] ~ N(theta[i], 1), so its posterior is N(Y[i] / 2, 1 / 2).
rate ~ Gamma(2, 1) with COUNTS ~ Poisson(rate), so its posterior is Gamma(2 + 12, 1 + 3).
"""

import numpy as np
import pytest

import halfwidth as hw

Y = np.array([1.0, -2.0])
COUNTS = np.array([3, 5, 4])
MEANS = (0.5, -1.0, 3.5)
NAMES = ("theta[0]", "theta[1]", "rate")


def by_name(summary):
    return {parameter.name: parameter for parameter in summary.parameters}


def columns(variables, names=NAMES):
    """Each column's `(chains, draws)`."""
    theta, rate = np.asarray(variables["theta"], float), np.asarray(variables["rate"], float)
    return dict(zip(names, (theta[..., 0], theta[..., 1], rate), strict=True))


def assert_describes(result, drawn):
    """The summary and the decision are of these draws and no others."""
    found = by_name(result.summary)
    assert set(found) == set(drawn)
    for name, values in drawn.items():
        assert result.summary.draws == result.decision.draws == values.size
        assert len(result.summary.chains) == len(values)
        assert found[name].mean.estimate == pytest.approx(values.mean(), rel=1e-9, abs=1e-12)
        assert found[name].sd == pytest.approx(values.std(ddof=1), rel=1e-9)
    assert result.decision.summary == result.summary


def assert_precise(result, drawn, relative=0.05, ensemble=1):
    """The rule held, it holds for these draws when they are judged afresh, and the means are right."""
    assert result.decision.reason == "tolerance_met"
    assert not result.interrupted
    assert_describes(result, drawn)
    chains = np.stack(list(drawn.values()), axis=-1)
    monitor = hw.Monitor(list(drawn), chains=len(chains), ensemble=ensemble)
    for i, chain in enumerate(chains):
        monitor.push(chain, i)
    assert monitor.set_rule(relative=relative).reason == "tolerance_met"
    for name, truth in zip(drawn, MEANS, strict=True):
        parameter = by_name(result.summary)[name]
        assert abs(parameter.mean.estimate - truth) < 4 * parameter.mean.mcse
        assert parameter.mean.half_width <= relative * parameter.sd * (1 + 1e-9)


def assert_counts_divergences(result, flags, client):
    """`flags` are the library's own, `(chains, draws)`. There are some, and every viewer has their number."""
    counts = np.asarray(flags).sum(axis=1).tolist()
    run = client.run(result.run)
    assert sum(counts) > 0
    for decision, summary in ((result.decision, result.summary), (run.decision(), run.summary())):
        assert [chain.divergences for chain in summary.chains] == counts
        assert decision.health == "doubtful"
        assert f"{sum(counts):,} divergence" in decision.doubt
        assert [note.code for note in decision.warnings].count("divergences") == 1


def failed_chains(run):
    return {chain.name: chain.error for chain in run.info().chains if chain.error}


def assert_mirrored(result, client):
    run = client.run(result.run)
    theirs = run.summary()
    assert run.decision().reason == result.decision.reason
    assert theirs.chains == result.summary.chains
    for mirrored, own in zip(theirs.parameters, result.summary.parameters, strict=True):
        assert mirrored.mean.estimate == pytest.approx(own.mean.estimate)
        assert mirrored.mean.mcse == pytest.approx(own.mean.mcse)

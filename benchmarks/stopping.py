"""Feed prepared chains to a `Monitor` until it stops."""

import halfwidth as hw

Z = 1.959964
MIN_DRAWS = 1000


def decisions(chains, **rule):
    """Yield the decision of each check, for chains of the shape `(chains, draws, parameters)`.

    The chains are paced as `run_until` paces them. The last decision is the stop, at the chains' end at the
    latest.
    """
    count, length, width = chains.shape
    names = [f"x{i}" for i in range(width)]
    monitor = hw.Monitor(names, chains=count, rule={**rule, "max_draws": count * length})
    # Before `min_draws` no check can stop the run, so the first push goes that far.
    start = 0
    end = MIN_DRAWS // count
    while True:
        for i, chain in enumerate(chains):
            decision = monitor.push(chain[start:end], i)
        yield decision
        if decision.stop:
            return
        start = end
        end = decision.next_check // count


def stop(chains, **rule):
    """The decision at which the run stops."""
    *_, last = decisions(chains, **rule)
    return last


def covers(estimate, truth):
    """Whether an estimate has an interval, and it holds the truth."""
    return estimate.lower is not None and estimate.lower <= truth <= estimate.upper


def oracle_draws(tau, relative):
    """The draws at which a target whose autocorrelation time is known meets the rule."""
    return max(MIN_DRAWS, (Z / relative) ** 2 * tau)


def long_run_tau(series, batch=20):
    """The autocorrelation time of one very long series, by Geyer's initial sequence on sums of `batch`
    values."""
    sums = series[: len(series) // batch * batch].reshape(-1, batch).sum(1, dtype=float)
    found = hw.summarize(sums, estimator="initial_sequence").parameters[0].mean
    return found.mcse**2 * len(sums) / batch / series.var(dtype=float)


def forecast_error(history):
    """The relative error of the draws that were forecast to remain, at the last check before the run's
    middle."""
    total = history[-1].draws
    half = total // 2
    known = max(
        (each for each in history if each.draws <= half), key=lambda each: each.draws, default=history[0]
    )
    if known.draws_remaining is None:
        return float("inf")
    return abs(max(known.draws + known.draws_remaining - half, 0) / (total - half) - 1)

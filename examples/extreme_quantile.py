"""The 99.99% quantile of a standard normal, by importance sampling from a Markov chain.

Only one draw in 10,000 from the target would fall beyond it. So the chain runs on a flatter density, and
each draw is weighted back to the target. The chain regenerates, and its tours give the error.
"""

import numpy as np
from scipy import special

import halfwidth as hw
from halfwidth.samplers import Independence

LEVEL = 0.9999
TEMPERATURE = 12


def log_target(x):
    """The standard normal's log density, up to a constant, for points along the last axis."""
    return -(x * x).sum(-1) / 2


class Tempered:
    """A chain on the target to the power 1 / TEMPERATURE, with the weights that undo it."""

    def __init__(self):
        self.chain = Independence(lambda x: log_target(x) / TEMPERATURE, start=0)
        self.parameters = self.chain.parameters

    def start(self, rng, chain):
        return self.chain.start(rng, chain)

    def sample(self, state, n, rng):
        output, next_state = self.chain.sample(state, n, rng)
        # The weight is the target over the tempered density.
        log_weights = (1 - 1 / TEMPERATURE) * log_target(np.asarray(output.draws))
        return hw.Draws(output.draws, regenerations=output.regenerations, log_weights=log_weights), next_state


if __name__ == "__main__":
    result = hw.run_until(
        Tempered(), quantiles=[LEVEL], means=False, absolute=0.02, estimator="regenerative", seed=1, workers=1
    )
    quantile = result.summary.parameters[0].quantiles[0]
    print(f"{quantile.estimate:.3f}, between {quantile.lower:.3f} and {quantile.upper:.3f}")
    print(f"The exact quantile is {special.ndtri(LEVEL):.3f}.")
    draws = result.summary.draws
    print(f"{draws:,} draws did the work of {quantile.ess:,.0f} independent ones from the target.")

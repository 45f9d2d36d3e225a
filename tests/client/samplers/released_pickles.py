"""Writes released_pickles.zip: samplers and chain states as the first release pickled them.

From the top of the repository, with a checkout of commit 8c5eb25 in RELEASED:

    PYTHONPATH=$RELEASED/core:$RELEASED/client python -c \
        "from tests.client.samplers import released_pickles; released_pickles.write()"

NAME.pickle holds a sampler and a chain's state. NAME.json holds the draws that the release made from them.
"""

import json
import operator
import pickle
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import halfwidth as hw
from halfwidth import samplers

ARCHIVE = Path(__file__).with_suffix(".zip")
THROUGH_AN_EXECUTOR = ["users-own", "mixture-adaptive"]


def bell(x):
    return -x @ x / 2


class UsersOwn:
    """Weighted draws. The sampler refers to the class `hw.Draws`, and its state is one."""

    def __init__(self):
        self.parameters = ["x"]
        self.output_type = hw.Draws

    def start(self, rng, chain):
        return self.output_type(np.zeros((1, 1)), log_weights=np.zeros(1))

    def sample(self, state, n, rng):
        draws = state.draws[-1] / 2 + rng.standard_normal((n, 1))
        output = self.output_type(draws, log_weights=-(draws[:, 0] ** 2) / 10)
        return output, output


def effects():
    return samplers.LogitNormalData([1, 1, 2, 2], [1, 2, 1, 2], [0, 1, 1, 0]), 1, 1.5


FIRST_COLUMN = {"first": operator.itemgetter((slice(None), 0))}
MAKERS = {
    "users-own": UsersOwn,
    "ar1": samplers.AR1,
    "var1": samplers.VAR1,
    "normal-gibbs": samplers.NormalGibbs.simulated,
    "hmo": samplers.LinearModel.hmo,
    "hmo-random": lambda: samplers.LinearModel.hmo(scan="random"),
    "logistic": samplers.Logistic.simulated,
    "probit": samplers.Probit.simulated,
    "heart": samplers.Heart.simulated,
    "logit-normal": lambda: samplers.LogitNormal(*effects()),
    "logit-normal-adaptive": lambda: samplers.LogitNormal(*effects(), adaptive=True),
    "logit-normal-walk": lambda: samplers.LogitNormalWalk(*effects(), scale=1, box=1),
    "mixture": samplers.Mixture,
    "mixture-adaptive": lambda: samplers.Mixture(adaptive=True),
    "walk": lambda: samplers.RandomWalk(bell, [0, 0], scale=1),
    "independence": lambda: samplers.Independence(bell, 0),
    "normal": lambda: samplers.ControlVariates(samplers.normal_walk(), pg="importance", proposals=5),
    "poisson": lambda: samplers.ControlVariates(samplers.poisson_walk(), f=FIRST_COLUMN, pg="exact"),
    "student": lambda: samplers.ControlVariates(samplers.student_walk(), g=FIRST_COLUMN),
}


def continue_chain(sampler, state):
    """The next 20 draws from `state`, and the rows among them that begin a tour."""
    output, _ = sampler.sample(state, 20, np.random.default_rng(2))
    if not isinstance(output, hw.Draws):
        output = hw.Draws(output)
    tour_starts = None if output.regenerations is None else output.regenerations.tolist()
    return {"draws": output.draws.tolist(), "regenerations": tour_starts}


def run_on(executor, sampler):
    """The first 50 draws of each of two chains."""
    result = hw.run_until(sampler, chains=2, seed=3, max_draws=200, executor=executor)
    return [chain[:50].tolist() for chain in result.draws]


def write():
    with zipfile.ZipFile(ARCHIVE, "w", zipfile.ZIP_DEFLATED) as archive, ThreadPoolExecutor(1) as executor:
        for name, make in MAKERS.items():
            sampler = make()
            rng = np.random.default_rng(1)
            _, state = sampler.sample(sampler.start(rng, 0), 10, rng)
            archive.writestr(f"{name}.pickle", pickle.dumps((sampler, state)))
            expected = continue_chain(sampler, state)
            if name in THROUGH_AN_EXECUTOR:
                expected["run"] = run_on(executor, sampler)
            archive.writestr(f"{name}.json", json.dumps(expected))

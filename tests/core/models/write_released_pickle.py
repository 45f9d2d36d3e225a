"""Wrote released.pickle. Run it with the source of the first release, 8c5eb25, on PYTHONPATH."""

import pickle
from pathlib import Path

import numpy as np

import halfwidth as hw


def examples():
    rng = np.random.default_rng(1)
    rule = hw.Rule(absolute=0.001, quantiles=[0.1], max_draws=500)
    monitor = hw.Monitor(["a", "b"], rule=rule)
    draws = rng.normal(size=(500, 2))
    decision = monitor.push(draws, regenerations=range(0, 500, 10), log_weights=rng.normal(size=500) / 10)
    return [rule, decision, monitor.summary(multivariate=True)]


if __name__ == "__main__":
    pairs = [(model, model.model_dump()) for model in examples()]
    Path(__file__).with_name("released.pickle").write_bytes(pickle.dumps(pairs))

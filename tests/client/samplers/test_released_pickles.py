"""Samplers and chain states that the first release pickled still load, and give the same draws."""

import json
import pickle
import zipfile

import loky
import pytest
from numpy.testing import assert_allclose

from tests.client.samplers.released_pickles import (
    ARCHIVE,
    MAKERS,
    THROUGH_AN_EXECUTOR,
    continue_chain,
    run_on,
)

ROUNDING = 1e-10
"""Another processor or BLAS may round differently from the one that wrote the archive."""


def load(name):
    with zipfile.ZipFile(ARCHIVE) as archive:
        sampler, state = pickle.loads(archive.read(f"{name}.pickle"))
        return sampler, state, json.loads(archive.read(f"{name}.json"))


@pytest.fixture(scope="module")
def executor():
    with loky.ProcessPoolExecutor(1) as pool:
        yield pool


@pytest.mark.parametrize("name", MAKERS)
def test_a_chain_goes_on_from_its_pickled_state(name):
    sampler, state, expected = load(name)
    actual = continue_chain(sampler, state)
    assert_allclose(actual["draws"], expected["draws"], rtol=ROUNDING)
    assert actual["regenerations"] == expected["regenerations"]


@pytest.mark.parametrize("name", THROUGH_AN_EXECUTOR)
def test_a_pickled_sampler_runs_in_another_process(name, executor):
    sampler, _, expected = load(name)
    assert_allclose(run_on(executor, sampler), expected["run"], rtol=ROUNDING)

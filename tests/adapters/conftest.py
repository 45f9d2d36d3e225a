import os

import pytest

os.environ["JAX_NUM_CPU_DEVICES"] = "2"  # For NumPyro's parallel chains.
os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"  # Compiling these small models takes longer than sampling.


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("halfwidth.adapters.mirror.PATIENCE", 1.0)

import os

import pytest

from halfwidth.adapters._stop_controller import StopController

os.environ["JAX_NUM_CPU_DEVICES"] = "2"  # For NumPyro's parallel chains.
os.environ["JAX_DISABLE_MAX_OPTIMIZATIONS"] = "1"  # Compiling these small models takes longer than sampling.


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("halfwidth.backends.service._ADVISORY_SECONDS", 1.0)


@pytest.fixture
def ctrl_c_after_100(monkeypatch):
    """It comes once each chain has handed over more than 100 draws."""
    take = StopController.take

    def interrupted(self, draws):
        take(self, draws)
        if self.rows[0] > 100:
            raise KeyboardInterrupt

    monkeypatch.setattr(StopController, "take", interrupted)

"""`Client` and `Run`: create, read and manage the runs on a service from Python."""

from halfwidth.client.client import Client
from halfwidth.client.run import Run

__all__ = ["Client", "Run"]

"""Shares the readers' fixture that runs the command line."""

from tests.client.readers.conftest import cli

__all__ = ["cli"]

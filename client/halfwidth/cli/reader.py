"""Connects the commands that only read from a service."""

import os

from halfwidth.client import Client


def read_only_client(url: str | None) -> Client:
    """A client that uses HALFWIDTH_TOKEN if it is set, and otherwise HALFWIDTH_READ_TOKEN."""
    return Client(url, os.environ.get("HALFWIDTH_TOKEN") or os.environ.get("HALFWIDTH_READ_TOKEN"))

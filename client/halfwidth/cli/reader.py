"""The client of the commands that only read."""

import os

from halfwidth.client import Client


def reader(url: str | None) -> Client:
    """Where there is no write token, the read token will do."""
    return Client(url, os.environ.get("HALFWIDTH_TOKEN") or os.environ.get("HALFWIDTH_READ_TOKEN"))

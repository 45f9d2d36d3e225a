"""The `halfwidth` command, run as a user runs it."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager

COMMAND = [sys.executable, "-m", "halfwidth"]


def halfwidth(*arguments, env=None, timeout=240, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout,
        env={**os.environ, **(env or {})},
        **options,
    )


@contextmanager
def serving(*arguments, env=None):
    """Yields the process of `halfwidth serve` and its URL, on a free port unless one is given."""
    command = [*COMMAND, "serve", "--port", "0", *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env={**os.environ, **(env or {})}
    ) as process:
        try:
            found = re.search(r"http://\S+", process.stdout.readline())
            assert found, "the service didn't start"
            yield process, found.group()
        finally:
            process.terminate()
            process.wait(60)

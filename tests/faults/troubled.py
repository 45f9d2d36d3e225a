"""A sampler to which something happens midway."""

import os
import signal


class Troubled:
    """Independent normal draws. Chain 1 calls `trouble` when it passes step 600."""

    parameters = ("x",)

    def __init__(self, trouble=None, *arguments):
        self.trouble, self.arguments = trouble, arguments

    def start(self, rng, chain):
        return chain, 0

    def sample(self, state, n, rng):
        chain, steps = state
        if self.trouble and chain == 1 and steps <= 600 < steps + n:
            self.trouble(*self.arguments)
        return rng.standard_normal((n, 1)), (chain, steps + n)


class Awkward(Exception):
    """It can't be unpickled."""

    def __init__(self, first, second):
        super().__init__(f"{first} {second}")


def throw(kind):
    raise kind("bad", "proposal")


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_once(marker):
    if not marker.exists():
        marker.touch()
        die()


def announce():
    print("midway", flush=True)

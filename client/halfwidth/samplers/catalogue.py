"""The samplers that `halfwidth demo` knows by name."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from halfwidth.runner.protocol import Sampler
from halfwidth.samplers.probit import Probit
from halfwidth_core.errors import InputError
from halfwidth_core.names import suggestion


class Demo(NamedTuple):
    about: str
    make: Callable[[Path | None], Sampler]
    """From the `--data` file, if one was given."""
    fields: Mapping[str, Any] = {}
    """Of the spec or the rule, where no flag says otherwise."""


DEMOS = {
    "probit": Demo(
        "Probit regression by parameter-expanded data augmentation (PX-DA)",
        lambda data: Probit.from_csv(data) if data else Probit.simulated(),
        {"burn_in": 500},
    ),
}


def find(name: str) -> Demo:
    if name not in DEMOS:
        raise InputError(
            "unknown_sampler",
            f"there is no sampler {name!r}{suggestion(name, DEMOS)}: see `halfwidth demo --list`",
        )
    return DEMOS[name]

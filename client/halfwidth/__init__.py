"""Tells MCMC samplers when to stop. What is listed in `__all__` is the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from halfwidth_core import __version__ as __version__

if TYPE_CHECKING:
    from halfwidth.checking.once import check
    from halfwidth.client import Client, Run
    from halfwidth.monitor import Monitor
    from halfwidth.reporting.sources import report
    from halfwidth.runner.protocol import Draws, Sampler
    from halfwidth.runner.result import Result, SamplerError
    from halfwidth.runner.until import run_until
    from halfwidth.summary import summarize
    from halfwidth.transport import ServiceError
    from halfwidth.writer.chain_writer import ChainWriter
    from halfwidth_core.errors import HalfwidthError, InputError, OffsetError
    from halfwidth_core.models.decision import Decision
    from halfwidth_core.models.rule import Rule
    from halfwidth_core.models.summary import Summary

__all__ = [
    "ChainWriter",
    "Client",
    "Decision",
    "Draws",
    "HalfwidthError",
    "InputError",
    "Monitor",
    "OffsetError",
    "Result",
    "Rule",
    "Run",
    "Sampler",
    "SamplerError",
    "ServiceError",
    "Summary",
    "check",
    "report",
    "run_until",
    "summarize",
]

# Each name is imported at its first use, so that `import halfwidth` and `halfwidth --help` are quick.
_HOMES = {
    "halfwidth.client": ("Client", "Run"),
    "halfwidth.summary": ("summarize",),
    "halfwidth.checking.once": ("check",),
    "halfwidth.reporting.sources": ("report",),
    "halfwidth.monitor": ("Monitor",),
    "halfwidth.runner.protocol": ("Draws", "Sampler"),
    "halfwidth.runner.result": ("Result", "SamplerError"),
    "halfwidth.runner.until": ("run_until",),
    "halfwidth.transport": ("ServiceError",),
    "halfwidth.writer.chain_writer": ("ChainWriter",),
    "halfwidth_core.errors": ("HalfwidthError", "InputError", "OffsetError"),
    "halfwidth_core.models.decision": ("Decision",),
    "halfwidth_core.models.summary": ("Summary",),
    "halfwidth_core.models.rule": ("Rule",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(module), name)
                return globals()[name]
        raise AttributeError(f"module 'halfwidth' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

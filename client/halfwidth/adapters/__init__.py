"""Other libraries' samplers, run until the rule holds: a module for each library, each with `sample`."""

from halfwidth.adapters.result import Sampled

__all__ = ["Sampled"]

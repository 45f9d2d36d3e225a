"""Reference samplers for `run_until`. What is listed in `__all__` is public."""

from halfwidth.samplers.probit import Probit

__all__ = ["Probit"]

"""Run other libraries' samplers until the rule holds.

There is one public module for each library, such as `halfwidth.adapters.pymc`, with a function `sample`
that returns a `Sampled`. Those are all built on `_stop_controller.StopController`. For a user's own sampling,
`pymc.callback` and `emcee.watch` only send the draws to a service.
"""

from halfwidth.adapters.result import Sampled

__all__ = ["Sampled"]

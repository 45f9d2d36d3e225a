"""Run other libraries' samplers until the rule holds.

There is one public module for each library, such as `halfwidth.adapters.pymc`, with one function, `sample`.
Each returns a `Sampled`. They are all built on `_stop_controller.StopController`.
"""

from halfwidth.adapters.result import Sampled

__all__ = ["Sampled"]

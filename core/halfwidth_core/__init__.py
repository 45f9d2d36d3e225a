"""The mathematics of halfwidth: no network, disk or clock. Internal: import `halfwidth` instead."""

__version__ = "0.1.0"

"""The mathematics of halfwidth: no network, disk or clock. Internal: import `halfwidth` instead."""

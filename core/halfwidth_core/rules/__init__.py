"""From a `Summary` to a `Decision`."""

"""From the chains' states to a `Summary`."""

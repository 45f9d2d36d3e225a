"""Signs that a run's estimates can't be trusted yet, and the warnings that describe them."""

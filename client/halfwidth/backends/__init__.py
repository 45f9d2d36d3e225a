"""Where a run's state lives: in this process, or on a service."""

"""HTTP and Redis around the core."""

"""Real servers on loopback, and ways to break them. The tests use these too."""

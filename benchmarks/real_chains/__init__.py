"""Coverage and cost of the default rule on long chains from a real sampler."""

"""Following a sampler's files as they grow, and ending the sampler when the rule holds."""

"""Runs a sampler until its rule holds."""

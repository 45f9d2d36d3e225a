"""Keeps runs in Redis. Every write that must be atomic is a script in `lua/`.

docs/storage.md describes the keys. The names of keys and fields are part of the stored format.
"""

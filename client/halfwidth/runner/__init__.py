"""`run_until`, which runs a sampler's chains until the rule holds.

`until` is the entry point. It has `rounds` hand out tasks (`task`) to processes (`workers`), and returns a
`result`. `protocol` says what a sampler must provide.
"""

"""`run_until`, which runs a sampler's chains until the rule holds.

`until` is the entry point. It has `rounds` hand out tasks (`task`) to processes (`workers`), and returns a
`result`. `protocol` says what a sampler must provide. A result's `checkpoint` lets a later call go on from
it, and `digests` shows whether that call has the same model.
"""

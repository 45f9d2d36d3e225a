"""Where a run's state lives: in this process (`local`), or on a service (`service`).

`run_until`, the adapters and `watch` get a backend from `base.open_backend`, and use either kind alike.
"""

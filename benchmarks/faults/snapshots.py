"""A run's keys, saved and put back, as a Redis that restarts from an older snapshot would have them."""


def keys_of(store, run):
    """`run` is a plain name."""
    return sorted(store.scan_iter(f"halfwidth:{{{run}}}:*", count=1000))


def snapshot(store, run):
    return {key: store.dump(key) for key in keys_of(store, run)}


def restore(store, run, saved):
    with store.pipeline() as writes:
        writes.unlink(*keys_of(store, run))
        for key, value in saved.items():
            writes.restore(key, 0, value)
        writes.execute()

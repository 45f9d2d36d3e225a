"""A count of what JAX compiles."""

from contextlib import contextmanager

import jax

from halfwidth.adapters._stop_controller import StopController


@contextmanager
def compiles_by_chunk(monkeypatch):
    """Yields a list that gets the number of compilations so far, each time an adapter offers a chunk."""
    compiled, counts, offer = [], [], StopController.offer

    def listen(event, *_, **__):
        if event.endswith("backend_compile_duration"):
            compiled.append(event)

    def counted(self, *block):
        counts.append(len(compiled))
        offer(self, *block)

    monkeypatch.setattr(StopController, "offer", counted)
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield counts
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)

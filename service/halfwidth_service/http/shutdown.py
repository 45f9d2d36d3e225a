"""Tells event streams that the server is shutting down.

Uvicorn waits for every answer to end before it tells the app, and an event stream has no end of its own.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def set_on_exit_signal(closing: threading.Event) -> Iterator[None]:
    """Set `closing` on SIGINT or SIGTERM, and pass the signal on to the server's own handler."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers = {}
    for exit_signal in (signal.SIGINT, signal.SIGTERM):
        handler = signal.getsignal(exit_signal)
        if callable(handler):
            handlers[int(exit_signal)] = handler

    def handle(signal_number: int, frame: FrameType | None) -> None:
        closing.set()
        handlers[signal_number](signal_number, frame)

    for signal_number in handlers:
        signal.signal(signal_number, handle)
    try:
        yield
    finally:
        for signal_number, handler in handlers.items():
            signal.signal(signal_number, handler)

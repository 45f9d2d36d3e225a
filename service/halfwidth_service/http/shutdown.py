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
    found = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    handlers = {int(number): handler for number, handler in found.items() if callable(handler)}

    def handle(number: int, frame: FrameType | None) -> None:
        closing.set()
        handlers[number](number, frame)

    for number in handlers:
        signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)

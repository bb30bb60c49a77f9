"""Ctrl-C and SIGTERM."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def handled(handler: Any, *numbers: signal.Signals) -> Iterator[None]:
    """Install a handler for a while. Only the main thread can, so elsewhere this does nothing."""
    on_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if on_main}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, signal.SIG_DFL if old is None else old)


@contextmanager
def deferred_signals() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C or SIGTERM into a flag, so that the work in hand can end whole."""
    signalled = threading.Event()

    def handle(number: int, frame: object) -> None:
        if signalled.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        signalled.set()

    with handled(handle, signal.SIGINT, signal.SIGTERM):
        yield signalled


@contextmanager
def immediate_signals(signalled: threading.Event) -> Iterator[None]:
    """Let Ctrl-C or SIGTERM end a block at once, with KeyboardInterrupt, and set the flag."""

    def handle(number: int, frame: object) -> None:
        signalled.set()  # in case a library swallows the exception
        raise KeyboardInterrupt

    with handled(handle, signal.SIGINT, signal.SIGTERM):
        if signalled.is_set():
            raise KeyboardInterrupt
        yield

"""An end to work that hangs, as on a network drive or a database that never answers."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def time_limit(hours: float, last_words: Callable[[str], None] = lambda message: None) -> Iterator[None]:
    """Ends the whole process with status 1, since nothing else frees one that waits inside a driver or the system."""

    def end() -> None:
        message = f"stopped after {hours:g} hours; check the sources, or raise operation.max_run_hours"
        # Saying so may hang on the same drive.
        saying = threading.Thread(target=say, args=(message,), daemon=True)
        saying.start()
        saying.join(10)
        os._exit(1)

    def say(message: str) -> None:
        print(f"error: {message}", file=sys.stderr, flush=True)
        last_words(message)

    timer = threading.Timer(3600 * hours, end)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()

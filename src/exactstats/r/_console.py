"""Python's standard error, when someone sits at R's console."""

import os
import sys
import threading
from typing import Any


class _Console:
    """Says that it is a terminal, so that progress bars and the notice of compiling appear."""

    def __init__(self, stream: Any) -> None:
        self._stream, self._thread = stream, threading.get_ident()

    def isatty(self) -> bool:
        return True

    def write(self, text: str) -> int:
        if threading.get_ident() == self._thread:
            self._stream.write(text)
        else:  # reticulate's stream may call R, which has one thread
            os.write(2, text.encode(errors="replace"))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def watch() -> None:
    """Treat `sys.stderr` as read while it is written."""
    if sys.stderr is not None and not isinstance(sys.stderr, _Console):
        sys.stderr = _Console(sys.stderr)

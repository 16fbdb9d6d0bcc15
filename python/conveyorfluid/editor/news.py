"""What the page shows, in parts. A page asks for those that are newer than what it has."""

import threading
from typing import Any


class News:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._parts: dict[str, tuple[int, Any]] = {}
        self._count = 0

    def post(self, **parts: Any) -> None:
        with self._changed:
            self._count += 1
            self._parts |= {name: (self._count, value) for name, value in parts.items()}
            self._changed.notify_all()

    def since(self, count: int, seconds: float = 0.0) -> dict[str, Any]:
        """Each newer part with its number, after waiting for one for up to so many seconds."""
        with self._changed:
            self._changed.wait_for(lambda: self._count > count, seconds)
            parts = {name: part for name, part in self._parts.items() if part[0] > count}
            return {"count": self._count, "parts": parts}

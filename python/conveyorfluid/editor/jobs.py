"""Runs one long job in a process of its own, which can be stopped, and whose crash is a message."""

import itertools
import multiprocessing
import pickle
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..model.files import Document
from .reading import Data
from .worker import work

# After Stop, `optimize` takes a few seconds to check the best design so far.
_GRACE_SECONDS = 15.0
_numbers = itertools.count(1)


class Job:
    """`status` is for the page, and `kept` is what the page may ask for once the job is done."""

    def __init__(
        self,
        kind: str,
        document: Document,
        options: Data,
        folder: Path,
        publish: Callable[["Job"], None],
    ) -> None:
        self.status: Data = {"id": next(_numbers), "kind": kind, "state": "running"}
        self.kept: Any = None
        self._publish, self._scratch = publish, None
        if kind == "report":
            self._scratch = tempfile.TemporaryDirectory(prefix=".report-", dir=folder)
            options = options | {"scratch": self._scratch.name}
        task, scratch = pickle.dumps((kind, document, options)), options.get("scratch")
        context = multiprocessing.get_context("spawn")
        self._line, theirs = context.Pipe()
        self._process = context.Process(target=work, args=(theirs, task, scratch), daemon=True)
        self._process.start()
        theirs.close()
        self._follower = threading.Thread(target=self._follow, daemon=True)

    def follow(self) -> None:
        self._publish(self)
        self._follower.start()

    @property
    def running(self) -> bool:
        return self.status["state"] in ("running", "stopping")

    def _follow(self) -> None:
        while self.running:
            try:
                news = self._line.recv()
            except (EOFError, OSError):
                crash = ["The run ended with no answer. It may have run out of memory."]
                news = {"state": "failed", "problems": crash}
            if news.get("state") == "failed" and self.status["state"] == "stopping":
                news = {"state": "stopped"}  # A library that is interrupted may raise anything.
            self.kept = news.pop("kept", None)
            self.status = self.status | news
            self._publish(self)
        self._process.kill()
        self._process.join()
        if self._scratch is not None:
            self._scratch.cleanup()

    def stop(self) -> None:
        """As Ctrl-C would. A job that does not end in time is killed."""
        if self.status["state"] == "running":
            self.status = self.status | {"state": "stopping"}
            self._publish(self)
            with suppress(OSError):
                self._line.send(True)
            timer = threading.Timer(_GRACE_SECONDS, self._process.kill)
            timer.daemon = True
            timer.start()

    def close(self) -> None:
        self._process.kill()
        self._follower.join()

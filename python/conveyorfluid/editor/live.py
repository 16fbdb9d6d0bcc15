"""Keeps running the newest version of the model. A newer one stops the runs of an older."""

import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

from .._core import Stop
from ..engines.blocks import thread_count
from ..engines.warnings import warnings
from ..errors import InputError, SimulationError
from . import figures
from .reading import Data, Reading, members
from .sample import SEED, Runner, Sample
from .worker import explained

# A page asks for news every second. Without one for this long, the runs rest.
_UNWATCHED_SECONDS = 10.0
# The seconds between two showings of the figures, which change less and less.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.2, 1.0


class _Request(NamedTuple):
    version: str
    current: Reading
    saved_version: str
    saved: Reading
    stop: Stop


class _Known:
    """What has been found of one version."""

    def __init__(self, reading: Reading) -> None:
        assert reading.network is not None
        self.sample, self.cost = Sample(reading.network), figures.cost_of(reading.network)
        self.warnings: list[Data] | None = None


class Live:
    """`publish` hears the `figures`, or the `failure` of a run, from this object's own thread."""

    def __init__(self, publish: Callable[..., None]) -> None:
        self._publish = publish
        self._wake = threading.Condition()
        self._request: _Request | None = None
        self._known: dict[str, _Known] = {}
        self._watched, self._yielding, self._closed = time.monotonic(), False, False
        # One core is left to the browser.
        self._threads = max(1, thread_count(None) - 1)
        self._pool = ThreadPoolExecutor(self._threads)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def show(self, current: Reading, saved: Reading) -> str:
        """Start on a model, unless only its looks have changed. Returns its version."""
        request = _Request(current.meaning(), current, saved.meaning(), saved, Stop())
        with self._wake:
            old = self._request
            if old is None or (old.version, old.saved_version) != (
                request.version,
                request.saved_version,
            ):
                if old is not None:
                    old.stop.set()
                self._request = request
                self._wake.notify()
        return request.version

    def watch(self, yielding: bool) -> None:
        """A page is looking. While `yielding` to a job, a model gets only its first figures."""
        with self._wake:
            self._watched, self._yielding = time.monotonic(), yielding
            self._wake.notify()

    def close(self) -> None:
        with self._wake:
            self._closed = True
            if self._request is not None:
                self._request.stop.set()
            self._wake.notify()
        self._thread.join()
        self._pool.shutdown()

    def detail(self, scenario: str, kind: str, key: str, drawn: Collection[str]) -> Data:
        """The colours of the drawing in a scenario, and the figures of one table."""
        request = self._request
        known = request and self._known.get(request.version)
        if not request or not known or not (runs := known.sample.runs.get(scenario)):
            return {}
        saved = (
            self._known.get(request.saved_version)
            if request.version != request.saved_version
            else None
        )
        before = saved.sample.runs.get(scenario) if saved else None
        return {
            "version": request.version,
            "colours": figures.colours(runs, drawn),
            "figures": figures.of_elements(runs, before, kind, list(members(key))),
        }

    def _serve(self) -> None:
        done = None
        while True:
            with self._wake:
                self._wake.wait_for(lambda: self._closed or self._request is not done)
                if self._closed or (done := self._request) is None:
                    return
            try:
                if done.current.network is not None:
                    self._run(done)
            except BaseException as error:  # A panic in the core is no Exception.
                self._known.pop(done.version, None)
                if self._is_wanted(done):
                    problems = done.current.located(explained(error))
                    self._publish(failure={"version": done.version, "problems": problems})

    def _is_wanted(self, request: _Request) -> bool:
        return self._request is request and not self._closed

    def _run(self, request: _Request) -> None:
        versions = request.version, request.saved_version
        self._known = {key: each for key, each in self._known.items() if key in versions}
        known = self._known[request.version] = self._known.get(request.version) or _Known(
            request.current
        )
        saved = None
        if request.version != request.saved_version and request.saved.network is not None:
            with suppress(InputError):  # The figures then stand alone.
                saved = self._known.get(request.saved_version) or _Known(request.saved)
                self._known[request.saved_version] = saved
        runner, sample = Runner("", SEED, self._threads, request.stop, self._pool), known.sample
        due, pause = 0.0, _FIRST_PAUSE
        while self._is_wanted(request):
            sample.grow(runner)
            try:
                behind = saved is not None and saved.sample.catch_up(sample, runner)
            except (InputError, SimulationError):
                saved, behind = None, False
            if not self._is_wanted(request):
                return
            running, now = behind or not sample.finished, time.monotonic()
            if not running or now >= due:
                found = self._figures(request, known, saved) | {"running": running}
                self._publish(figures=found, failure=None)
                due, pause = now + pause, min(1.5 * pause, _LONGEST_PAUSE)
            if not running:
                return
            with self._wake:
                self._wake.wait_for(lambda: not self._is_wanted(request) or self._may_go_on(sample))

    def _may_go_on(self, sample: Sample) -> bool:
        brief = all(len(runs) < 8 for runs in sample.runs.values())
        return time.monotonic() - self._watched < _UNWATCHED_SECONDS and (
            brief or not self._yielding
        )

    def _figures(self, request: _Request, known: _Known, saved: _Known | None) -> Data:
        if known.warnings is None:
            known.warnings = request.current.located(warnings(known.sample.network))
        return {
            "version": request.version,
            **figures.table(known.sample, saved.sample if saved else None, request.current.homes),
            "cost": figures.price(known.cost, saved.cost if saved else None),
            "warnings": known.warnings,
            "notes": known.sample.notes(),
        }

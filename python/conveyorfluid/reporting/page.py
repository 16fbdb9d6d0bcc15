"""`report`: runs a model and writes the page."""

import base64
import hashlib
import math
import numbers
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from .. import __version__, storage
from ..design.result import Optimum
from ..display import interval, number, printable
from ..drawing.diagram import MOST_DRAWN, Diagram, draw
from ..engines import registry
from ..engines.blocks import Plan, whole_number
from ..engines.interface import Request
from ..errors import InputError, listing
from ..model.base import file_of
from ..model.elements import buffer_of
from ..model.files import file_tables, to_toml
from ..model.network import Network
from ..plot.history import trace_of
from ..progress import Progress
from ..signoff.checks import Check
from ..simulation import simulate
from ..storage import StrPath
from . import animation, charts, crosschecks, markup, scene, sorting, tables, work
from .cartons import CartonReplay
from .changes import STEP
from .filming import filmed
from .findings import Findings
from .measured import against_the_plant
from .redesign import Redesign
from .views import views

MAX_MEGABYTES = 5.0
_SCRIPTS = (
    "curves",
    "charts",
    "drawing",
    "work",
    "cartons",
    "replay",
    "player",
    "report",
    "tables",
)
_MODULE_WORDS = re.compile(r"^(import .*\n|export )", re.MULTILINE)


def report(
    network: Network,
    out: StrPath,
    *,
    replications: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    engine: str | None = None,
    title: str | None = None,
    replay: int | None = None,
    optimize: bool | Optimum | Network = False,
    max_megabytes: float = MAX_MEGABYTES,
    progress: Progress = None,
) -> Path:
    """Write one HTML file that needs nothing else, and return its path.

    `engine="items"` reports carton by carton on a model that would run on the fluid.
    `replay` is the replication to animate, from 0; by default one with a typical loss.
    `optimize=True` solves the model's design problem and shows the answer beside the original;
    pass the result of `optimize`, or any other network, to show that instead. The page is thinned
    to `max_megabytes`. The rest is as in `simulate`.
    """
    if not isinstance(network, Network):
        raise InputError(
            f"report takes a Network, not a {type(network).__name__}. "
            "Read a model file with conveyorfluid.load."
        )
    if not isinstance(max_megabytes, numbers.Real) or not 1 <= max_megabytes <= 200:
        raise InputError(f"max_megabytes: must be from 1 to 200, not {max_megabytes!r}.")
    if title is not None and not isinstance(title, str):
        raise InputError(f"title: expected text, not a {type(title).__name__}.")
    if engine not in (None, "fluid", "items"):
        raise InputError(f"engine: a report is made on 'fluid' or 'items', not {engine!r}.")
    if engine == "fluid" and (keys := network.item_keys()):
        raise InputError(
            f"engine: the report of a model with {listing(keys, 2)} needs single items. Omit the "
            "engine: the page gives the fluid's figures too."
        )
    chosen = registry.engine_for(network, engine)
    random = registry.prepare(chosen, Request(network)).inputs.random
    plan = Plan.checked(random, replications, seed, threads)
    if replay is not None:
        whole_number("replay", replay, 0, len(plan.replications) - 1)
    _check_target(network, Path(out))
    run: dict[str, Any] = {"replications": len(plan.replications), "seed": plan.seed}
    run |= {"engine": chosen, "threads": threads, "progress": progress}
    # Opened first, so that a path that cannot be written fails before the work and not after.
    with storage.replacing(out) as scratch:
        redesign = None if optimize is False else Redesign(network, optimize, run)
        page = _Page(network, run, title, replay, redesign)
        scratch.write_bytes(page.within(int(max_megabytes * 1e6)))
    return Path(out)


def _check_target(network: Network, out: Path) -> None:
    inputs = [file_of(network), *(table["file"] for _, table in file_tables(network.to_dict()))]
    if out.exists() and any(file and Path(file).exists() and out.samefile(file) for file in inputs):
        raise InputError("the model reads this file. Give the report another name.", out)


def _script() -> str:
    """The modules as one script, since the page is one file."""
    modules = "\n".join(markup.asset(f"{name}.js") for name in _SCRIPTS)
    return '"use strict";\n' + _MODULE_WORDS.sub("", modules)


def _model_text(network: Network) -> str:
    model = network.to_dict()
    # The page goes to clients, who need not see the author's folders.
    for _, table in file_tables(model):
        table["file"] = Path(table["file"]).name
    return to_toml(model)


class _Page:
    def __init__(
        self,
        network: Network,
        run: dict[str, Any],
        title: str | None,
        replication: int | None,
        redesign: Redesign | None,
    ) -> None:
        self.network, self.redesign = network, redesign
        self.result = result = simulate(network, **run)
        self.data = result.to_dict()
        self.findings = Findings(network, result, run)
        self.verification = crosschecks.verified(network, run)
        self.engines = crosschecks.engine_check(network, result, run)
        self.measured = against_the_plant(network, run)
        self.replication = animation.typical(result, replication)
        self.film = filmed(network, result, self.replication) if result.engine == "items" else None
        if self.film is None:
            result.trace = animation.traced(network, result, self.replication)
        self.end = self.film.end if self.film else trace_of(result).end
        fallback = Path(file).stem if (file := file_of(network)) else "Conveyor network"
        self.title = printable(title or network.name or fallback)[:300]
        self.charts = charts.charts(network, result, self.findings, self.replication, run)
        self.model, self.template = _model_text(network), markup.template("page.html")

    def within(self, most_bytes: int) -> bytes:
        """The page, with fewer elements and rows if it must, and a replay that takes the rest."""
        drawn, rows = MOST_DRAWN, tables.MOST_ROWS
        while True:
            diagram = draw(self.network.elements, self.findings.focus, drawn)
            bare = len(self._render(diagram, rows, most_bytes, {}, []))
            if bare < 0.7 * most_bytes or drawn < 10:
                replay = self._replay(diagram, most_bytes - bare - 2000)
                # Each element's curves have a least size, so the replay may overrun its room.
                if len(page := self._render(diagram, rows, most_bytes, *replay)) <= most_bytes:
                    return page
                if drawn < 10:
                    needed = math.ceil(len(page) / 1e6) + 1
                    raise InputError(f"max_megabytes: this report does not fit. Allow {needed}.")
            drawn, rows = min(drawn, len(diagram.kinds)) // 2, max(rows // 2, 5)

    def _replay(self, diagram: Diagram, room: int) -> tuple[dict[str, Any], list[str]]:
        network, result = self.network, self.result
        if self.film is None:
            return animation.Replay(network, result, trace_of(result), diagram.kinds).packed(room)
        replay = CartonReplay(self.film, network.elements, diagram, result.mean("sojourn_p95"))
        return replay.packed(room, network)

    def _limits(self) -> dict[str, Any]:
        designs: dict[str, Sequence[Check]] = (
            {"value": self.verification.checks} if self.verification else {}
        )
        if self.redesign and self.redesign.checks:
            designs = {"original": designs["value"]} if designs else {}
            designs[self.redesign.name.lower()] = self.redesign.checks
        return {
            "designs": list(designs),
            "limits": crosschecks.limit_rows(list(designs.values()), self.network.units),
            "verification": self.verification,
            "verdict": self.verification and crosschecks.verdict(self.verification),
        }

    def _lateness(self) -> str:
        if self.film is None or not np.isnan(self.film.allowed).any():
            return ""
        slow = f"{number(self.result.mean('sojourn_p95'), 3)} {self.network.units.time}"
        return f"One with no due time counts as late after {slow}, which 95% stay within."

    def _render(
        self, diagram: Diagram, rows: int, most_bytes: int, curves: dict[str, Any], notes: list[str]
    ) -> bytes:
        network, result, units = self.network, self.result, self.network.units
        end = float(result.end_time[self.replication])
        if self.end < end * (1 - 1e-9):
            shown = f"{number(self.end)} of {number(end)} {units.time}"
            notes = [
                f"The run is long, so the replay and its charts show the first {shown}.",
                *notes,
            ]
        if diagram.omitted:
            notes = [
                f"The drawing is thinned to {len(diagram.kinds):,} of the "
                f"{len(network.elements):,} elements, around the bottleneck.",
                *notes,
            ]
        script = _script()
        model = self.model.encode(errors="replace")
        second = _model_text(self.redesign.network) if self.redesign else ""
        return self.template.render(
            title=self.title,
            version=__version__,
            units=units,
            warmup=network.warmup,
            result=result,
            findings=self.findings,
            cards=sorting.cards(network, result)
            | work.cards(network, result, self.findings.busiest),
            engines=self.engines,
            measured=self.measured,
            **self._limits(),
            most_rows=rows,
            on_items=self.film is not None,
            asked_engine=self.film is not None and not network.item_keys(),
            lateness=self._lateness(),
            filling={
                name for name, each in network.elements.items() if self.film and buffer_of(each)
            },
            step=STEP,
            diagram=diagram,
            replication=self.replication,
            replay_loss=interval(float(result.loss_fraction[self.replication]), None, share=True),
            notes=notes,
            megabytes=most_bytes / 1e6,
            charts=self.charts,
            redesign=self.redesign and self.redesign.beside(result, diagram, rows),
            sheets=tables.sheets(network, result, self.data, rows),
            model=self.model if len(model) < most_bytes / 10 else None,
            second_model=second if len(second) < most_bytes / 10 else "",
            model_bytes=len(model),
            model_hash=hashlib.sha256(model).hexdigest(),
            has_logs=any(file_tables(network.to_dict())),
            has_stations=bool(network.stations),
            rules=list(network.rules),
            data=scene.describe(network, diagram, self.end)
            | {
                "first": self.findings.focus,
                "views": views(network, result, diagram),
                **curves,
            },
            styles=Markup(markup.asset("drawing.css") + markup.asset("page.css")),
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        ).encode(errors="replace")
